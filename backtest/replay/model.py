"""A result's forecasts as a model."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.forecasting import keys_asked
from backtest.engine.log import Scored
from backtest.engine.plan import Plan
from backtest.replay.recording import Recording, correlated
from backtest.storage.archive import Occasion
from backtest.storage.markets import MarketData
from datafeeds import DataWarning, History, InputError, Market
from models import Density, Model, Target
from models.core.calls import Forecast, current_call
from models.core.par_bonds import key_zeros
from models.core.runtime import missing_forecast


class Replay(Model):
    """Gives a model's densities and recorded values again. Make one with `Result.replay`."""

    window = "expanding"
    sequential = True
    """No window can change forecasts that are made, so it refuses one of its own."""

    def __init__(self, recording: Recording) -> None:
        self.name = recording.model
        self.recording = recording

    def __repr__(self) -> str:
        recording = self.recording
        return (
            f"<approximate replay of {recording.description}>"
            if recording.loss
            else recording.description
        )

    def predict(self, history: History, target: Target) -> Density:
        self._check_curve(history)
        maturities, (density, recorded) = self._forecast(history.month, target)
        if self.recording.loss:
            warnings.warn(self.recording.loss, DataWarning, stacklevel=2)
        if (call := current_call(self)) and call.recorded is not None:
            # What was recorded for every horizon at once never depended on the bonds.
            dropped = set(maturities) - set(target.maturities)
            call.recorded += [e for e in recorded if not (e.horizon and e.maturity in dropped)]
        if maturities != target.maturities:
            density = density.marginal([maturities.index(n) for n in target.maturities])
        return correlated(density, history, target) if self.recording.as_normals else density

    def check(self, targets: Sequence[Target]) -> None:
        """Refuse, before a run, `targets` that were not forecast."""
        for target in targets:
            if target.horizon in self.recording.failures:
                continue
            try:
                self._sets_with(key_zeros(target))
            except InputError as error:
                if target.bonds == "zero":
                    raise
                raise InputError(f"{error} {keys_asked(target)}") from None

    def evidence_data(self) -> dict[str, Any]:
        return {
            key: _Described(text) for key, text in self.recording.provenance.evidence_data.items()
        }

    def _caveats(self) -> Sequence[str]:
        return [*self.recording.provenance.caveats, *filter(None, [self.recording.loss])]

    def _forecast(self, month: pd.Period, target: Target) -> tuple[tuple[int, ...], Forecast]:
        horizon, forecasts = target.horizon, self.recording.stored.forecasts
        failed, cause = self.recording.failures.get(horizon, (np.inf, ""))
        sets = (
            self._sets_with(target) if horizon in self.recording.stored.bonds or not cause else []
        )
        for maturities in sets:
            if (occasion := Occasion(month.ordinal, horizon, maturities)) in forecasts:
                return maturities, forecasts[occasion]
        if month.ordinal >= failed or not sets:
            raise InputError(cause)
        origins = [own.origin for own in forecasts if own.horizon == horizon and own[2] in sets]
        missing = f"The replay of {self.recording.model} has no forecast made in {month}."
        raise missing_forecast(missing, month, origins, horizon, "Run the model for that month")

    def _sets_with(self, target: Target) -> list[tuple[int, ...]]:
        """The sets of bonds, forecast together, that hold the target's."""
        bonds = self.recording.stored.bonds
        sets = [own for own in bonds.get(target.horizon, ()) if set(target.maturities) <= set(own)]
        if not sets:
            held = [
                f"{list(own)} at horizon {h}" for h, several in bonds.items() for own in several
            ]
            raise InputError(
                f"The replay of {self.recording.model} has no forecast of maturities "
                f"{list(target.maturities)} together at horizon {target.horizon}. "
                f"Choose from its {'; '.join(held) or 'result another model'}."
            )
        return sorted(sets, key=lambda own: own != target.maturities)

    def _check_curve(self, history: History) -> None:
        """A backtest has checked the whole market. This guards a call from anywhere else."""
        if (curve := self.recording.data.curves.get(history.month.ordinal)) is not None:
            try:
                same = abs(history.last(1).arrays.yields(curve[0])[0] - curve[1]).max() < 1e-9
            except InputError:
                same = False
            if not same:
                raise _other_market(self.recording.model, f"their curves of {history.month} differ")


def check_replays(models: Sequence[Model], market: Market, targets: Sequence[Target]) -> None:
    """Refuse, before a run, a replay among `models` that is of other data or other targets."""
    if not (replays := [model for model in models if isinstance(model, Replay)]):
        return
    data = MarketData.of_market(market)
    for own, replay in {replay.recording.data: replay for replay in reversed(replays)}.items():
        if difference := own.difference(data):
            raise _other_market(replay.recording.model, difference)
    for replay in replays:
        replay.check(targets)


def known_scores(model: Model, plan: Plan) -> Scored:
    """The scores that need not be worked out again, if `model` is a replay."""
    if not isinstance(model, Replay):
        return {}
    return model.recording.scores.scored(model.recording.stored, plan)


def _other_market(model: str, difference: str) -> InputError:
    return InputError(
        f"The replay of {model} comes from a market whose data differs from this one's: "
        f"{difference}. Give it the market of its own run, or run the model on this one."
    )


class _Described(str):
    """A setting that is known only by its description."""

    def __repr__(self) -> str:
        return str(self)
