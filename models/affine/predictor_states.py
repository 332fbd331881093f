"""A regression's predictors as states of an affine model, beside its pricing factors."""

import warnings

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning
from datafeeds.history import History
from models.core.target import Target
from models.regressions.predictors import Predictor, design
from models.regressions.revisions import component_blocks, converted, require_same_signals

TARGET = Target(12, 60)
"""What predictors are given. A state is the same for every bond and horizon."""


class PredictorStates:
    """The signals as they were at a fit, and their later values on the same footing."""

    def __init__(self, predictors: tuple[Predictor, ...], history: History) -> None:
        made = design(predictors, history, TARGET)
        self.names = tuple(made.names)
        self._predictors, self._source, self._fitted = predictors, history, made.x[0, :, 1:]
        self._blocks = component_blocks(predictors, made.sources)

    def values(self, history: History) -> Array:
        """Months by signals, with NaN where one has no value."""
        if history is self._source:
            return self._fitted
        made = design(self._predictors, history, TARGET)
        require_same_signals(made.names, self.names, "An affine model")
        values = made.x[0][:, [1 + made.names.index(name) for name in self.names]]
        _, now, then = np.intersect1d(
            history.months.asi8, self._source.months.asi8, return_indices=True
        )
        values, changed = converted(values, values[now], self._fitted[then], self._blocks)
        for name in np.compress(changed, self.names):
            warnings.warn(
                f"The past of {name} has changed beyond recognition since the last fit, so the "
                "dynamics do not suit its new values. Use refit_every=1.",
                DataWarning,
                stacklevel=2,
            )
        return np.where(np.isfinite(values), values, np.nan)
