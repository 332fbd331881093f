"""A scikit-learn regressor, trained in real time."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count, as_number
from datafeeds.errors import DataWarning, InputError
from datafeeds.history import History
from models.core.model import Model, Window
from models.core.naming import describe
from models.core.target import Target
from models.densities import Density
from models.regressions.predictors import Predictor, as_predictors, design, label_of
from models.supervised.estimators import as_candidates, as_regressor, choices, name_of
from models.supervised.features import Features, as_trained_until, usable
from models.supervised.training import TrainedEstimator, trained
from models.wrappers.calibrated import Calibration


@dataclass
class Schedule:
    """What has been learned for one target."""

    calibration: Calibration
    due: int
    """The ordinal of the month of the next refit."""
    month: int = 0
    """That of the last forecast."""
    curve: bytes = b""
    """That month's yields, which show whether a later history continues this one."""
    bonds: dict[int, TrainedEstimator] = field(default_factory=dict)


class Supervised(Model):
    """Forecast each bond's excess return with any scikit-learn regressor.

    Each bond has a copy of `estimator`, trained on the returns that have finished. Signals and
    returns are standardised by the training months, and reach it as arrays. Its forecast is the
    mean of a joint Student-t, whose width is learned from settled errors as in `Calibrated`.

    Args:
        estimator: A regressor, or a pipeline that ends in one. It is copied and never changed. Any
            `random_state` in it that is None is drawn from the model's own stream.
        predictors: One or a list, as for `Regression`.
        tune: Maps the estimator's parameters to candidates. Every combination is fitted on the
            earlier returns and judged on the latest, with h - 1 months left out between them. The
            one with the least squared error is fitted on all, and recorded.
        refit_every: The months between fits, from the first decision. If a signal goes or is
            redefined in between, there is one more fit, with a warning.
        validation: The share of the finished returns on which candidates are judged.
        clip: Hold each signal within this many standard deviations, or None for none. "panels"
            holds at 3 those of a function that gives more than ten. `MacroPanel` clips its own.
        name: By default the estimator's and the predictors', as in "Ridge-Forwards".
        window: A number of months, "expanding", or None for the backtest's own.

    Example:
        >>> import datafeeds, models
        >>> from sklearn.linear_model import Ridge
        >>> model = models.Supervised(Ridge(), models.Forwards(), tune={"alpha": [1, 100]})
        >>> density = model.predict(datafeeds.sample().at("1990-12"), models.Target(12, [24, 60]))
        >>> model.name, len(density)
        ('Ridge-Forwards', 2)
    """

    _copied = ("estimator", "tune")

    def __init__(
        self,
        estimator: Any,
        predictors: Predictor | Sequence[Predictor],
        tune: Mapping[str, Iterable[Any]] | None = None,
        refit_every: int = 12,
        *,
        validation: float = 0.2,
        clip: float | Literal["panels"] | None = "panels",
        name: str | None = None,
        window: Window = None,
    ) -> None:
        self.estimator = as_regressor(estimator)
        self.predictors = as_predictors(predictors)
        self.tune = as_candidates(tune, self.estimator)
        self.refit_every = as_count(refit_every, "refit_every")
        self.validation = as_number(validation, "validation", above=0, most=0.9)
        if isinstance(clip, str):
            as_choice(clip, "clip, if not a number or None,", ("panels",))
        elif clip is not None:
            as_number(clip, "clip", above=0)
        self.clip = clip
        self._schedules: dict[Target, Schedule] = {}
        super().__init__(name=name, window=window)

    def predict(self, history: History, target: Target) -> Density:
        history.require(target.horizon + 1)
        made = design(self.predictors, history, target, ragged=True)
        returns = history.arrays.excess_returns(target.horizon, target.maturities)
        schedule, month = self._schedule(history, target), history.month.ordinal
        if month >= schedule.due:
            schedule.bonds, schedule.due = {}, month + self.refit_every
        mean = []
        for bond, y in enumerate(returns.T):
            features = usable(made, bond, y, self.predictors, self.clip)
            mean.append(self._mean(features, y, history, target, bond, schedule))
        return schedule.calibration.density(self, history, np.array(mean))

    def _default_name(self) -> str:
        return f"{name_of(self.estimator)}-{label_of(self.predictors)}"

    def _schedule(self, history: History, target: Target) -> Schedule:
        """Outside a backtest, a call may bring an earlier month or another market."""
        month, schedule = history.month.ordinal, self._schedules.get(target)
        yields = history.arrays.yields(target.maturities)
        age = month - schedule.month if schedule else -1
        if not (
            schedule and 0 < age < len(yields) and yields[-1 - age].tobytes() == schedule.curve
        ):
            schedule = self._schedules[target] = Schedule(Calibration(target), due=month)
        schedule.month, schedule.curve = month, yields[-1].tobytes()
        return schedule

    def _mean(
        self,
        features: Features,
        y: Array,
        history: History,
        target: Target,
        bond: int,
        schedule: Schedule,
    ) -> float:
        maturity, month = target.maturities[bond], schedule.month
        own = schedule.bonds.get(maturity)
        today = own.today(features, month, self.predictors) if own else None
        if own is None or today is None:
            if own is not None:
                warnings.warn(
                    "A signal that the estimator was fitted on has gone or been redefined, so it "
                    "was fitted again ahead of its schedule.",
                    DataWarning,
                    stacklevel=2,
                )
            own = schedule.bonds[maturity] = trained(
                self.estimator,
                self.tune,
                features,
                y,
                until=lambda row: as_trained_until(row, features, self.predictors, history, target),
                validation=self.validation,
                horizon=target.horizon,
                month=month,
                seed=int(self.rng_for(maturity).integers(2**63)),
            )
            today = features.x[-1:]
        mean = own.fit.predict(today).item()
        if not math.isfinite(mean):
            raise InputError(
                f"{name_of(self.estimator)} predicted {mean} for the {maturity}-month bond. "
                "Regularise it more, or lower its learning rate."
            )
        self._record_fit(own, month, maturity)
        return mean

    def _record_fit(self, own: TrainedEstimator, month: int, maturity: int) -> None:
        values: dict[str, Any] = {}
        if self.tune:
            places = choices({key: range(len(listed)) for key, listed in self.tune.items()})
            for key, place in places[own.chosen].items():
                values |= _chosen(key, self.tune[key], place)
            values["validation_rmse"] = own.validation_rmse
        values |= {"signals": len(own.features.names), "months_since_fit": month - own.month}
        for quantity, value in values.items():
            self.record(quantity, value, maturity=maturity)


def _chosen(key: str, candidates: Sequence[Any], place: int) -> dict[str, float]:
    """A number as it is. Other candidates each get a quantity, which is 1 if it was chosen."""
    if all(isinstance(each, Real) and not isinstance(each, bool) for each in candidates):
        return {f"chosen: {key}": candidates[place]}
    texts = [describe(each) for each in candidates]
    if len(set(texts)) < len(texts):
        texts = [f"{text} #{number}" for number, text in enumerate(texts, start=1)]
    return {f"chosen: {key}={text}": float(k == place) for k, text in enumerate(texts)}
