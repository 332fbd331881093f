"""A fitted model's pricing errors by month: the risk that they add, and a check of its shocks."""

import warnings
from collections.abc import Sequence

import numpy as np

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.core.conversion import priced_today, yields_from_returns
from models.core.plausibility import PlausibilityWarning
from models.core.target import Target
from models.term_structure.estimate import LEAST_VARIANCE, Estimate
from models.term_structure.volatility import data_variances, model_variances, monthly_variances

_FEWEST_CHANGES = 12
# The errors of a smoothed curve are collinear, and an allocator would lever up on that.
_OWN_SHARE = 0.1
# Four times in variance: twice in volatility.
_FAR = 4.0


class Residuals:
    """The market's yields less those of `estimate`, in the months that it was fitted on."""

    def __init__(self, estimate: Estimate, history: History) -> None:
        self._estimate = estimate
        self._states = estimate.path(history)
        self._history = history.last(len(self._states))
        self._covariances: dict[Target, Array] = {}

    def change_covariance(self, target: Target) -> Array:
        """The mean square of the part of each error at sale that those at purchase do not imply.

        It is what pricing errors add to a forecast of yields that expects them to persist.
        """
        if target not in self._covariances:
            self._covariances[target] = self._change_covariance(target)
        return self._covariances[target]

    def check_volatility(self) -> None:
        """Warn if some fitted yield has over twice, or under half, the volatility of the data."""
        estimate, maturities = self._estimate, self._estimate.maturities
        covariance = estimate.dynamics.forecast(np.maximum(self._states, 0).mean(axis=0), 1)[1]
        shocks = model_variances(estimate.loadings(maturities)[1], covariance)
        data = data_variances(self._history.arrays.yields(maturities))
        if (shocks > _FAR * data).any():
            problem = "more than twice as volatile as it has been, so intervals are too wide"
        elif (_FAR * shocks < data).any() and self._too_calm(shocks):
            problem = "less than half as volatile as it has been, so intervals are too narrow"
        else:
            return
        warnings.warn(
            f"The fitted model makes some yield {problem}, and convexity may distort expected "
            "returns. Try another window, other maturities or another number of factors.",
            PlausibilityWarning,
            stacklevel=4,
        )

    def _too_calm(self, shocks: Array) -> bool:
        """What the factors leave out, such as noise in bills, is counted among the errors."""
        maturities = self._estimate.maturities
        total = shocks + monthly_variances(self._errors(maturities))
        return bool(
            (_FAR * total < monthly_variances(self._history.arrays.yields(maturities))).any()
        )

    def _change_covariance(self, target: Target) -> Array:
        horizon, today = target.horizon, priced_today(target)
        implied = yields_from_returns(np.zeros(1), self._errors(today), target)
        changes = self._errors(target.remaining)[horizon:] - implied[:-horizon]
        changes = changes[~np.isnan(changes).any(axis=1)]
        if len(changes) < _FEWEST_CHANGES:
            # Too few to measure, so take the model at its word: errors are independent.
            each = yields_from_returns(np.zeros(1), np.diag(self._estimate.error_sd(today)), target)
            return each.T @ each + np.diag(self._estimate.error_sd(target.remaining) ** 2)
        squares = changes.T @ changes / len(changes)
        own = np.diag(_OWN_SHARE * squares.diagonal() + LEAST_VARIANCE)
        return (1 - _OWN_SHARE) * squares + own

    def _errors(self, maturities: Sequence[int]) -> Array:
        try:
            yields = self._history.arrays.yields(maturities)
        except InputError:
            # The model prices bonds that the market has never quoted.
            return np.full((len(self._states), len(maturities)), np.nan)
        return yields - self._estimate.yields(self._states, maturities)
