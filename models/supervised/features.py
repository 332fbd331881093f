"""From a month's signals to an estimator's features: which count, and how they are scaled.

A predictor with many signals is a panel. Its gaps are filled, where those of any other predictor
cost the month, as they do in `Regression`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.history import History
from models.core.target import Target
from models.regressions.first_stage import factor_without
from models.regressions.predictors import Design, Predictor, is_built_in, names_of

FEW = 10
"""The most signals of a predictor that is no panel."""
PANEL_CLIP = 3.0


class Features(NamedTuple):
    """One bond's usable signals."""

    x: Array
    """Months by signals, to the decision month."""
    names: list[str]
    sources: list[int]
    rows: NDArray[np.intp]
    """The months to learn from: each has its signals, and a finished return."""
    reach: Array
    """The standard deviations at which each signal is clipped."""


def usable(
    made: Design, bond: int, y: Array, predictors: Sequence[Predictor], clip: float | str | None
) -> Features:
    """The signals that cover half of their predictor's months, and the months that have them."""
    x, sources, names = made.x[bond, :, 1:], np.array(made.sources), np.array(made.names)
    known, whole = np.isfinite(x), np.isfinite(y)
    kept, reach = np.zeros(len(names), dtype=bool), np.full(len(names), np.inf)
    for place, label in enumerate(names_of(predictors)):
        own = np.flatnonzero(sources == place)
        past, today, panel = known[: len(y), own], known[-1, own], len(own) > FEW
        long = 2 * past.sum(axis=0) >= np.count_nonzero(past.any(axis=1))
        if not (long & today).any():
            raise InputError(
                f"the predictor {label} has no signal with a past and a finite value for the "
                "decision month. Start later, or lag a series that is published late."
            )
        used = kept[own] = long & (today | panel)
        whole &= past[:, used].any(axis=1) if panel else past[:, used].all(axis=1)
        if not used.all():
            _warn(
                f"{'Some signals' if panel else ', '.join(names[own[~used]])} of the predictor "
                f"{label} had to be left out, for want of a value in the decision month or in half "
                "of the earlier ones."
            )
        if not today[used].all():
            _warn(
                f"Some signals of the predictor {label} have no value for the decision month, so "
                "their means stand in. For macro data, MacroPanel() fills such gaps better."
            )
        if clip == "panels":
            reach[own] = PANEL_CLIP if panel and not is_built_in(predictors[place]) else np.inf
        elif clip is not None:
            reach[own] = clip
    x = np.where(known, x, np.nan)[:, kept]
    return Features(
        x, names[kept].tolist(), sources[kept].tolist(), np.flatnonzero(whole), reach[kept]
    )


def as_trained_until(
    row: int, features: Features, predictors: Sequence[Predictor], history: History, target: Target
) -> Array:
    """The signals, with CP and LN fitted to no return that was bought after the month in `row`.

    As they come they are fitted to the validation returns too, and so would win any validation.
    """
    x = features.x.copy()
    for place in set(features.sources):
        factor = factor_without(predictors[place], history, target, len(history) - 1 - row)
        if factor is not None:
            x[:, features.sources.index(place)] = factor
    return x


@dataclass(frozen=True)
class Scaler:
    """Standardises and clips as the training months say. A gap becomes their mean."""

    mean: Array
    sd: Array
    reach: Array | float

    @classmethod
    def of(cls, training: Array, reach: Array | float = np.inf) -> Self:
        known = ~np.isnan(training)
        count = np.maximum(known.sum(axis=0), 1)
        mean = np.where(known, training, 0).sum(axis=0) / count
        sd = np.sqrt(np.where(known, (training - mean) ** 2, 0).sum(axis=0) / count)
        # Nothing can be learned about a signal that never moved, so it is held at zero.
        return cls(mean, np.where(sd > 1e-12 * abs(mean), sd, 0), reach)

    def scaled(self, values: Array) -> Array:
        scores = (values - self.mean) / np.where(self.sd > 0, self.sd, np.inf)
        return np.nan_to_num(scores).clip(-self.reach, self.reach)

    def unscaled(self, scores: Array) -> Array:
        return self.mean + self.sd * scores


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
