"""What a model takes as predictors, the built-in ones or a user's own, and how they are named.

Each gives one signal or several. `design` lays them side by side, where a month's row is paired
with the return bought in it.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.target import Target
from models.regressions.classic_predictors import BUILT_IN, LudvigsonNg, ludvigson_ng
from models.regressions.curve_predictors import (
    Forwards,
    ReturnMomentum,
    YieldChanges,
    YieldComponents,
)
from models.regressions.macro_panel import MacroPanel
from models.regressions.signals import (
    ONLY,
    BuiltInPredictor,
    Signals,
    built_in_signals,
    is_separable,
    users_signals,
)
from models.regressions.trend_cycle import TrendCycle

Predictor: TypeAlias = str | Callable[[History, Target], Any]

# A class's name stands for its defaults, which is short to write in a study file.
_CLASSES: dict[str, Callable[[], BuiltInPredictor]] = {
    kind.__name__: kind
    for kind in (Forwards, MacroPanel, ReturnMomentum, TrendCycle, YieldChanges, YieldComponents)
}


def as_predictors(predictors: Predictor | Iterable[Predictor]) -> tuple[Predictor, ...]:
    """One or several predictors, each with a name of its own."""
    several = isinstance(predictors, list | tuple)
    listed: tuple[Any, ...] = tuple(predictors) if several else (predictors,)  # type: ignore[arg-type]
    listed = tuple(_CLASSES[p]() if isinstance(p, str) and p in _CLASSES else p for p in listed)
    advice = f"Use {', '.join(map(repr, [*BUILT_IN, *_CLASSES]))}, or a function (history, target)"
    if not listed:
        raise InputError(f"A regression needs a predictor. {advice}; for none, use EH().")
    for predictor in listed:
        if isinstance(predictor, type):
            raise InputError(f"{predictor.__name__} is a class. Write {predictor.__name__}().")
        if not callable(predictor) and not (isinstance(predictor, str) and predictor in BUILT_IN):
            shown = repr(predictor) if isinstance(predictor, str) else type(predictor).__name__
            if isinstance(predictor, str) and ":" in predictor:
                advice = f'In a study file, write {{ function = "{predictor}" }}'
            raise InputError(f"{shown} is not a predictor. {advice}, and a list for several.")
        if sum(other is predictor or other == predictor for other in listed) > 1:
            raise InputError(f"The predictor {_name(predictor)} is listed twice. Give it once.")
    return listed


def names_of(predictors: Iterable[Predictor]) -> list[str]:
    """A label for each predictor. Functions that share a name, as lambdas do, are numbered."""
    names = [_name(predictor) for predictor in predictors]
    return [
        f"{name}{names[:place].count(name) + 1}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


class Design(NamedTuple):
    """The regressors of one month, each of which is one signal of one predictor."""

    x: Array
    """Bonds by months by regressors, a constant first."""
    names: list[str]
    """Of the regressors after the constant."""
    sources: list[int]
    """For each name, the place in the list of the predictor that gave it."""


def design(
    predictors: tuple[Predictor, ...], history: History, target: Target, *, ragged: bool = False
) -> Design:
    """The regressors. Only the last month is sure to be whole, and if `ragged` not even that.

    A signal bears its predictor's label, or its own name if it is one of several. Where two names
    would be the same, the label comes before the signal's.
    """
    history.last(1).covering((target.horizon, *target.maturities, *target.remaining))
    labels = names_of(predictors)
    found = [
        (place, key, values)
        for place, predictor in enumerate(predictors)
        for key, values in signals_of(predictor, history, target).items()
    ]
    uses = Counter(["constant", *(key or labels[place] for place, key, _ in found)])
    names = [
        f"{labels[place]}.{key}" if uses[key] > 1 else key or labels[place]
        for place, key, _ in found
    ]
    x = np.ones((len(target.maturities), len(history), 1 + len(found)))
    for column, (place, key, values) in enumerate(found, start=1):
        x[:, :, column] = values.T
        # One signal of several may be out for a while. A predictor with no other cannot be.
        if not (ragged and key) and not np.isfinite(x[:, -1, column]).all():
            raise InputError(
                f"the predictor {_name(predictors[place])} has no finite value "
                f"{f'of {key} ' if key else ''}for the decision month. "
                "Start later, or lag a series that is published late: "
                "series.reindex(history.months).shift(1)."
            )
    return Design(x, names, [place for place, _, _ in found])


def signals_of(predictor: Predictor, history: History, target: Target) -> Signals:
    """What one predictor gives this month."""
    if isinstance(predictor, str):
        return {ONLY: BUILT_IN[predictor](history, target)}
    if isinstance(predictor, LudvigsonNg):
        return {ONLY: ludvigson_ng(history, target, predictor)}
    if isinstance(predictor, BuiltInPredictor):
        return built_in_signals(predictor, history, target)
    return users_signals(predictor(history, target), _name(predictor), history, target)


def is_built_in(predictor: Predictor) -> bool:
    """Whether it is all ours. A function of the user's sees the whole target, and may mix bonds."""
    if isinstance(predictor, BuiltInPredictor):
        return is_separable(predictor)
    return isinstance(predictor, str | LudvigsonNg)


def label_of(predictors: tuple[Predictor, ...]) -> str:
    """For a model's default name. The paper's own predictors run together, as in its tables."""
    papers = all(isinstance(each, str | LudvigsonNg) for each in predictors)
    return ("" if papers else "+").join(names_of(predictors))


def _name(predictor: Predictor) -> str:
    if isinstance(predictor, str):
        return predictor
    if isinstance(predictor, LudvigsonNg):
        return "LN"
    if isinstance(predictor, BuiltInPredictor):
        return predictor.name
    named = getattr(predictor, "func", predictor)
    return getattr(named, "__name__", type(named).__name__).strip("<>")
