"""The forecasts of the members of a combination or a wrapper, in a backtest or outside one."""

from collections.abc import Sequence

from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.calls import Forecast, current_call
from models.core.model import Model, Window
from models.core.runtime import RunError, Runner, members_of, window_of
from models.core.target import Target


def member_forecasts(model: Model, history: History, target: Target) -> Sequence[Forecast]:
    """This month's forecast from each member. A backtest supplies them, or else they run here."""
    call = current_call(model)
    if call and call.members is not None:
        return call.members
    runs: dict[Target, Members] = vars(model).setdefault("_runners", {})
    if target not in runs:
        runs[target] = Members(members_of(model), model.window, target)
    return runs[target].forecast(history)


class Members:
    """A runner for every model below another. One that several levels hold runs once."""

    def __init__(self, members: Sequence[Model], window: Window, target: Target) -> None:
        self._target = target
        self._steps: list[tuple[Runner, list[int]]] = []
        # Holding each model keeps its id from being reused.
        places: dict[tuple[int, int | None], tuple[Model, int]] = {}

        def place(model: Model, inherited: Window) -> int:
            key = id(model), window_of(model, inherited)
            if key not in places:
                inputs = [place(member, key[1]) for member in members_of(model)]
                places[key] = model, len(self._steps)
                self._steps.append((Runner(model, [target.horizon], inherited, 0), inputs))
            return places[key][1]

        self._own = [place(member, window) for member in members]

    def forecast(self, history: History) -> list[Forecast]:
        """This month's forecast from each of the members that it was given."""
        made: list[Forecast] = []
        for runner, inputs in self._steps:
            try:
                given = [made[place] for place in inputs] or None
                made.append(runner.forecast(history, self._target, given))
            except InputError as error:
                cause = runner.explain(error, history.month)
                raise RunError(f"{runner.name} at {history.month}: {cause}") from error
        return [made[place] for place in self._own]
