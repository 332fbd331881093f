"""What the estimates of all Gaussian models with observed factors have in common."""

import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.affine.dynamics import Dynamics, FactorHistory
from models.affine.uncertainty import EstimationError, regression_errors
from models.core.model import Model
from models.core.plausibility import PlausibilityWarning
from models.core.target import Target
from models.inference.least_squares import with_constant
from models.term_structure.estimate import Estimate, Transition
from models.term_structure.fit import AffineFit
from models.term_structure.pricing import (
    Batch,
    price_loadings,
    side_by_side,
    widened,
    yield_loadings,
)

_REPLICATES = 40
# Four times in variance: twice in size.
_FAR = 4.0


@dataclass(frozen=True)
class PricingMeasure:
    """The factors' risk-neutral dynamics, and the short rate per year on (1, factors)."""

    dynamics: Transition
    short_rate: Array

    def log_prices(self, longest: int) -> tuple[Array, Array]:
        dynamics, rate = self.dynamics, self.short_rate / 12
        return price_loadings(
            dynamics.intercept, dynamics.feedback, dynamics.covariance, rate[0], rate[1:], longest
        )


class ObservedEstimate(Estimate):
    """The states are the pricing factors, followed by any variables that price nothing."""

    pricing: PricingMeasure
    weights: Array
    error_sds: Array
    """At `maturities`."""
    fitted_states: Array
    """In the months that the dynamics were estimated on."""
    _prices: tuple[Array, Array] | None = None
    _replaced: Transition | None = None
    """The model's own dynamics, if it follows others."""

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        if self._prices is None or len(self._prices[0]) <= max(maturities):
            self._prices = self.pricing.log_prices(max(*maturities, *self.maturities))
        intercepts, slopes = yield_loadings(*self._prices, maturities)
        return intercepts, widened(slopes, len(self.state_names))

    def error_sd(self, maturities: Sequence[int]) -> Array:
        order = np.argsort(self.maturities)
        return np.interp(maturities, np.array(self.maturities)[order], self.error_sds[order])

    def states(self, history: History) -> Array:
        return history.covering(self.maturities).arrays.yields(self.maturities) @ self.weights.T

    def latest(self, history: History) -> tuple[Array, None]:
        return self.states(history.last(1))[0], None

    def estimation_covariance(self, history: History, state: Array, target: Target) -> Array:
        slopes = self.loadings(target.remaining)[1]
        return slopes @ self._error.covariance(self.dynamics, state, target.horizon) @ slopes.T

    @cached_property
    def _error(self) -> EstimationError:
        likeliest = self._replaced or self.dynamics
        return EstimationError(likeliest, self._drift_errors(), self.fitted_states)

    def _drift_errors(self) -> Array:
        """Those of the likeliest dynamics, by default least squares."""
        x_root = np.linalg.qr(with_constant(self.fitted_states[:-1]), mode="r")
        return regression_errors(np.asarray(x_root), self.dynamics.covariance)

    def follow(self, dynamics: Dynamics, history: History, model: Model) -> None:
        """Take the physical drift and feedback from `dynamics`. Prices and shocks stay."""
        states, own = self.fitted_states, self.dynamics
        months = history.last(len(states))
        factors = FactorHistory(
            states.copy(), self.state_names, months, self.loadings, model.rng, model.record
        )
        given = _checked(deepcopy(dynamics).estimate(factors), dynamics, states.shape[1])
        self.dynamics, self._replaced = Transition(*given, own.covariance), own
        errors = (states[1:] - each.expected(states[:-1], 1) for each in (own, self.dynamics))
        before, after = (np.vdot(e.T, np.linalg.solve(own.covariance, e.T)) for e in errors)
        self.log_likelihood -= (after - before) / 2
        if after > _FAR * before:
            warnings.warn(
                f"Under {dynamics.name} the factors' past errors are more than twice those of "
                "least squares, so intervals are too narrow. Check that its drift and feedback "
                "are monthly, and that feedback[i, j] is the effect of factor j on factor i.",
                PlausibilityWarning,
                stacklevel=4,
            )

    def jackknifed(
        self,
        estimates: dict[str, float],
        refit: Callable[[NDArray[np.bool_]], dict[str, float]],
        months: int,
        block: int = 12,
    ) -> pd.DataFrame:
        """Estimates beside standard errors from a moving-block jackknife.

        `refit` estimates on the months that a mask keeps. Leaving out whole blocks allows for
        persistent pricing errors and overlapping returns, which the likelihood's curvature ignores.
        """
        block = min(block, months // 4)
        rows = np.arange(months)
        firsts = np.unique(np.linspace(1, months - block, _REPLICATES).round())
        replicates = pd.DataFrame(
            [refit((rows < first) | (rows >= first + block)) for first in firsts]
        )
        errors = replicates.std(ddof=0) * (months - block) / np.sqrt(months * block)
        table = pd.DataFrame(
            {"estimate": estimates, "standard_error": errors}, index=list(estimates)
        )
        table.loc[table["standard_error"] < 1e-13, "standard_error"] = np.nan
        if self._replaced:
            # `Dynamics.estimate` takes whole histories, so no block can be left out.
            table.loc[table.index.str.startswith(("drift", "risk_price")), "standard_error"] = (
                np.nan
            )
        return table.rename_axis("parameter")

    def drift_parameters(self) -> dict[str, Any]:
        physical, neutral = (
            side_by_side(dynamics.intercept, dynamics.feedback)
            for dynamics in (self.dynamics, self.pricing.dynamics)
        )
        return drift_parameters(physical, neutral, self.dynamics.covariance, self.state_names)


class ObservedFit(AffineFit):
    """The fit of a model whose factors are portfolios of yields."""

    _estimate: ObservedEstimate

    @property
    def weights(self) -> pd.DataFrame:
        """The portfolios, as factors by maturities."""
        weights = self._estimate.weights
        index = pd.Index(self._estimate.state_names[: len(weights)], name="factor")
        return pd.DataFrame(weights, index, pd.Index(self.maturities, name="maturity"), copy=True)


def drift_parameters(
    physical: Batch, risk_neutral: Batch, covariance: Batch, names: Sequence[str]
) -> dict[str, Any]:
    """The physical drift, the risk prices and the shocks' Cholesky factor, by name."""
    factors, regressors = risk_neutral.shape[-2], ("constant", *names)
    # A risk price that a restriction sets to zero should read 0, not rounding error.
    prices = (physical[..., :factors, :] - widened(risk_neutral, len(regressors))).round(14)
    values = {}
    for label, matrix in (("drift", physical), ("risk_price", prices)):
        for row, column in np.ndindex(matrix.shape[-2:]):
            values[f"{label}[{names[row]}, {regressors[column]}]"] = matrix[..., row, column][()]
    root = np.linalg.cholesky(covariance)
    for row, column in np.transpose(np.tril_indices(len(names))).tolist():
        values[f"shock[{names[row]}, {names[column]}]"] = root[..., row, column][()]
    return values


def _checked(given: Any, dynamics: Dynamics, size: int) -> tuple[Array, Array]:
    """What `dynamics` returned for `size` factors, as arrays of its own."""
    source = f"{type(dynamics).__name__}.estimate"
    try:
        drift, feedback = (np.array(part).astype(float, casting="same_kind") for part in given)
    except (TypeError, ValueError):
        raise InputError(
            f"{source} must return two arrays of real numbers, as in `return drift, feedback`, "
            f"not {given!r:.80}."
        ) from None
    if (drift.shape, feedback.shape) != ((size,), (size, size)):
        raise InputError(
            f"{source} returned a drift of shape {drift.shape} and a feedback of shape "
            f"{feedback.shape}. With {size} factors they must be {(size,)} and {(size, size)}."
        )
    if not (np.isfinite(drift).all() and np.isfinite(feedback).all()):
        raise InputError(f"{source} returned NaN or infinity. Return finite numbers.")
    return drift, feedback


def months_needed(states: int) -> int:
    """Enough to estimate a VAR of that size, and its covariance, with a quarter left out."""
    return max(24, 6 * states)
