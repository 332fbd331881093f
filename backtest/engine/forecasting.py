"""Forecasting: one model's run through the months. It knows nothing of investors."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from backtest.engine.plan import Plan
from datafeeds import DataWarning, History
from datafeeds.errors import ShortHistoryError
from models import Density, Model, Target
from models.core.calls import Forecast
from models.core.model import Window
from models.core.par_bonds import key_zeros, par_density
from models.core.runtime import NoForecastError, RunError, Runner

RUN_OUT = "No forecast is left for the last months, whose returns are not yet known."


class Failure(NamedTuple):
    """Why a model stopped at one horizon."""

    model: str
    cause: str

    def explained(self, plan: Plan) -> str:
        """The cause. Studies that share a run may differ in warm-up, and so in when to start."""
        warmup = plan.start - plan.first
        return re.sub(
            r"(?<=Start at )\d{4}-\d\d(?= or later\.$)",
            lambda month: str(pd.Period(month[0], "M") + warmup),
            self.cause,
        )


class ParForecast(Forecast):
    """A forecast of par bonds, with the model's own forecast of their key `zeros`."""

    zeros: Forecast


Track: TypeAlias = dict[tuple[int, int], Forecast | Failure | None]
"""A model's forecasts by row and horizon. A failure stands in the row where it happened, and None
in the last rows if the model had run out of forecasts."""


class Month:
    """What runs are given in one month: the history, and the tracks that they read."""

    def __init__(self, plan: Plan, row: int, tracks: Sequence[Track]) -> None:
        self.row, self.history, self.tracks = row, plan.market.at(plan.months[row]), tracks
        self.marginals: dict[tuple[int, int | None], Density] = {}
        """By horizon and bond. Allocators of one bond share its density, and so its scenarios."""


class ModelRun:
    """All the state of one model's run. It can be pickled between months, and then go on."""

    def __init__(self, model: Model, window: Window, seed: int, targets: Sequence[Target]) -> None:
        self.name = model.name
        self.targets = list(targets)
        """Those at which it has not stopped."""
        self.failed = False
        self._runner = Runner(model, [target.horizon for target in targets], window, seed)

    @property
    def copies(self) -> list[Model]:
        """The private copies of the model."""
        return self._runner.copies

    def step(self, plan: Plan, month: Month) -> Track:
        """The month's forecasts. `month.tracks` are those of the members."""
        return {
            (month.row, target.horizon): self.forecast(
                plan, month.row, month.history, target, month.tracks
            )
            for target in list(self.targets)
        }

    def forecast(
        self, plan: Plan, row: int, history: History, target: Target, members: Sequence[Track]
    ) -> Forecast | Failure | None:
        try:
            given = [_forecast_in(track[row, target.horizon]) for track in members]
            forecast = self._runner.forecast(history, key_zeros(target), given or None)
            return forecast if target.bonds == "zero" else _of_par(forecast, target, plan, row)
        except Exception as error:
            self.failed = True
            if isinstance(error, NoForecastError) and row + target.horizon > plan.last:
                warnings.warn(RUN_OUT, DataWarning, stacklevel=1)
                return None
            self.targets.remove(target)
            failure = Failure(
                self.name, _with_keys(self._runner.explain(error, history.month), error, target)
            )
            plan.stop_if_asked(self.name, row, target.horizon, failure.explained(plan), error)
            return failure


def density_in(track: Mapping[tuple[int, int], object], row: int, horizon: int) -> Density | None:
    """The density that was forecast, if one was."""
    entry = track.get((row, horizon))
    return entry.density if isinstance(entry, Forecast) else None


def of_zeros(forecast: Forecast) -> Forecast:
    """What the model itself gave, which is what a combination reads and a replay repeats."""
    return forecast.zeros if isinstance(forecast, ParForecast) else forecast


def keys_asked(target: Target) -> str:
    keys = list(key_zeros(target).maturities)
    return f"(For these par bonds, a model is asked for the zeros of {keys} months.)"


def _forecast_in(entry: Forecast | Failure | None) -> Forecast:
    if entry is None:
        raise NoForecastError(RUN_OUT)
    if isinstance(entry, Failure):
        raise RunError(f"lost its member {entry.model}: {entry.cause}")
    return of_zeros(entry)


def _of_par(zeros: Forecast, target: Target, plan: Plan, row: int) -> ParForecast:
    forecast = ParForecast(par_density(zeros.density, target, plan.yields[row]), zeros.recorded)
    forecast.zeros = zeros
    return forecast


def _with_keys(cause: str, error: Exception, target: Target) -> str:
    """The cause of a failure may be a bond that the user never named."""
    if target.bonds == "zero" or isinstance(error, RunError | ShortHistoryError | NoForecastError):
        return cause
    return cause if (said := keys_asked(target)) in cause else f"{cause} {said}"
