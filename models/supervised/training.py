"""One bond's estimator: tuned on a purged split, fitted, and used until the next refit."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError, ShortHistoryError
from models.core.naming import describe
from models.core.plausibility import ConvergenceWarning
from models.regressions.predictors import Predictor
from models.regressions.revisions import component_blocks, converted
from models.supervised import estimators
from models.supervised.estimators import Choice, Regressor
from models.supervised.features import Features, Scaler

LEAST_TRAINING, LEAST_VALIDATION = 12, 6


class ScaledFit:
    """An estimator that was fitted on standardised signals and returns."""

    def __init__(
        self, estimator: Regressor, choice: Choice, x: Array, y: Array, reach: Array, seed: int
    ) -> None:
        self._x, self._y = Scaler.of(x, reach), Scaler.of(y)
        self._estimator = estimators.fitted(
            estimator, choice, self._x.scaled(x), self._y.scaled(y), seed
        )

    @property
    def ignores_signals(self) -> bool:
        return estimators.has_shrunk_to_zero(self._estimator)

    def predict(self, x: Array) -> Array:
        return self._y.unscaled(estimators.predicted(self._estimator, self._x.scaled(x)))


@dataclass(frozen=True)
class TrainedEstimator:
    """A fit, with the signals that it was fitted on."""

    fit: ScaledFit
    features: Features
    month: int
    """The ordinal of the month of the fit, which is the last row of the features."""
    chosen: int
    """The place of its parameters among `estimators.choices`."""
    validation_rmse: float

    def today(self, now: Features, month: int, predictors: Sequence[Predictor]) -> Array | None:
        """This month's signals on the fit's own footing, or None if one has gone or changed."""
        then, places = self.features, {name: place for place, name in enumerate(now.names)}
        if any(name not in places for name in then.names):
            return None
        x = now.x[:, [places[name] for name in then.names]]
        # A rolling window has dropped some months since.
        rows = then.rows + (len(x) - len(then.x)) - (month - self.month)
        rebuilt, earlier = x[rows[rows >= 0]], then.x[then.rows[rows >= 0]]
        blocks = component_blocks(predictors, then.sources)
        today, changed = converted(x[-1:], rebuilt, earlier, blocks)
        return None if changed.any() else today


def trained(
    estimator: Regressor,
    candidates: Mapping[str, Sequence[Any]] | None,
    features: Features,
    y: Array,
    *,
    until: Callable[[int], Array],
    validation: float,
    horizon: int,
    month: int,
    seed: int,
) -> TrainedEstimator:
    """The candidate with the least error in validation, fitted on all finished returns.

    `until` gives the signals that owe nothing to returns bought after a row.
    """
    x, rows, choices = features.x, features.rows, estimators.choices(candidates or {})

    def fit(choice: Choice, x: Array, rows: NDArray[np.intp]) -> ScaledFit:
        return ScaledFit(estimator, choice, x[rows], y[rows], features.reach, seed)

    chosen, error = 0, math.nan
    if candidates:
        early, late = purged_split(rows, horizon, validation, len(x))
        blind = until(int(early[-1]))
        errors = [
            np.mean((fit(c, blind, early).predict(blind[late]) - y[late]) ** 2) for c in choices
        ]
        chosen = _best(np.array(errors), choices)
        error = math.sqrt(errors[chosen])
    elif len(rows) < LEAST_TRAINING:
        needs = len(x) + LEAST_TRAINING - len(rows)
        raise ShortHistoryError(needs, len(x), "yields and predictors")
    final = fit(choices[chosen], x, rows)
    if not candidates and final.ignores_signals:
        warnings.warn(
            "The estimator's penalty removed every signal, so it forecasts the past mean. Signals "
            "and returns are standardised, so an alpha of 1 is large. Lower it, or tune it.",
            DataWarning,
            stacklevel=2,
        )
    return TrainedEstimator(final, features, month, chosen, error)


def purged_split(
    rows: NDArray[np.intp], horizon: int, share: float, months: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The last `share` of the `rows`, after those whose returns had finished when it began.

    That leaves out `horizon` - 1 months between the two, in a history of `months`.
    """

    def split(rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        late = rows[-max(round(share * len(rows)), LEAST_VALIDATION) :]
        return rows[rows + horizon <= late[0]] if len(late) else rows, late

    more = 0
    while len(split(np.append(rows, months - horizon + np.arange(more)))[0]) < LEAST_TRAINING:
        more += 1
    if more:
        what = "yields and predictors, to keep training and validation apart,"
        raise ShortHistoryError(months + more, months, what)
    return split(rows)


def _best(errors: Array, choices: Sequence[Choice]) -> int:
    """The first of those with the least error."""
    finite = np.isfinite(errors)
    if not finite.any():
        raise InputError(
            "every candidate in tune predicted NaN or infinity in validation. Regularise the "
            "estimator more, or lower its learning rate."
        )
    for place in np.flatnonzero(~finite).tolist():
        warnings.warn(
            f"The candidate {describe(choices[place])} predicted NaN or infinity in validation, "
            "so it was passed over.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return int(np.where(finite, errors, np.inf).argmin())
