"""The regression-based affine model of Adrian, Crump and Moench (2013)."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_count
from models.affine.dynamics import Dynamics, Unrestricted, as_dynamics, dynamics_label, pattern_of
from models.affine.observed import (
    ObservedEstimate,
    ObservedFit,
    PricingMeasure,
    months_needed,
)
from models.affine.portfolios import principal_components
from models.core.model import Window
from models.inference.least_squares import least_squares, with_constant
from models.term_structure.base import AffineModel, ConvergenceWarning
from models.term_structure.estimate import (
    LEAST_VARIANCE,
    LOG_2PI,
    Estimate,
    Transition,
    persistence,
)
from models.term_structure.maturities import as_maturities
from models.term_structure.pricing import side_by_side

# Nothing ties the regressions to the yields, and an explosive recursion can leave them far behind.
_WORST_RMSE = 0.005
_MOST_FACTORS = 20


class ACM(AffineModel):
    """Three regressions on the principal components of the yields at `maturities`.

    `bonds` are those whose one-month returns identify the risk prices. The defaults are every
    maturity from 3 to 120 months, and the bonds of 6, 12, 18, ... months among them.
    `dynamics` is "unrestricted", "triangular" or a `Dynamics`. It leaves prices as they are.
    With `uncertainty="parameters"`, error in the estimated dynamics widens the density.
    """

    _fit_class = ObservedFit

    def __init__(
        self,
        factors: int = 5,
        *,
        maturities: Maturities | None = None,
        bonds: Maturities | None = None,
        pricing_errors: str = "persist",
        refit_every: int = 1,
        name: str | None = None,
        window: Window = None,
        dynamics: str | Dynamics = "unrestricted",
        uncertainty: str = "shocks",
    ) -> None:
        super().__init__(
            pricing_errors=pricing_errors,
            refit_every=refit_every,
            name=name,
            window=window,
            uncertainty=uncertainty,
        )
        self.factors = as_count(factors, "factors", most=_MOST_FACTORS)
        self.maturities = as_maturities(maturities)
        self.bonds = as_maturities(bonds, "bonds")
        if self.bonds and min(self.bonds) < 2:
            raise InputError("A one-month bond has no excess return. Give bonds from 2 months up.")
        self._require_enough(self.maturities, self.bonds)
        self.dynamics = dynamics
        self._dynamics = as_dynamics(dynamics)
        if pattern_of(self._dynamics).macro_names:
            raise InputError("ACM has no macro variables among its states. For those, use JSZ.")

    def _default_name(self) -> str:
        return self._labelled(type(self).__name__, dynamics_label(self._dynamics))

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> "ACMEstimate":
        maturities = self.maturities or (
            previous.maturities if previous else _up_to_ten_years(history)
        )
        bonds = self.bonds or tuple(range(6, max(maturities) + 1, 6))
        self._require_enough(maturities, bonds)
        covered = history.covering([1, max(*maturities, *bonds)])
        covered.require(months_needed(self.factors))
        rates = covered.arrays.yields((1, *maturities))
        weights = principal_components(rates[:, 1:], self.factors)
        returns = covered.arrays.excess_returns(1, bonds)
        for factors in range(self.factors, 0, -1):
            estimate = ACMEstimate(_Sample(history, maturities, rates, returns), weights[:factors])
            if estimate.converged or persistence(estimate.risk_neutral_feedback) <= 1:
                break
        if type(self._dynamics) is not Unrestricted:
            estimate.follow(self._dynamics, history, self)
        return estimate

    def _check(self, estimate: Estimate) -> None:
        if len(estimate.state_names) < self.factors:
            problem = (
                f"With {self.factors} factors the regressions did not converge on the yield "
                "curve, as their prices exploded, so fewer factors were used."
            )
        elif not estimate.converged:
            problem = (
                "The regressions did not converge on the yield curve: a fitted yield misses by "
                f"over {1e4 * _WORST_RMSE:.0f} basis points."
            )
        else:
            return
        warnings.warn(f"{problem} A longer window may help.", ConvergenceWarning, stacklevel=3)

    def _require_enough(
        self, maturities: Sequence[int] | None, bonds: Sequence[int] | None
    ) -> None:
        for name, months in (("maturities", maturities), ("bonds", bonds)):
            if months is not None and len(months) < self.factors:
                raise InputError(
                    f"{self.factors} factors need at least as many {name}, and there are "
                    f"{len(months)}: {list(months)}. Give more {name}= or fewer factors."
                )


class _Sample(NamedTuple):
    history: History
    maturities: tuple[int, ...]
    rates: Array
    """The one-month rate, and then the yields at `maturities`."""
    returns: Array


class ACMEstimate(ObservedEstimate):
    """`kept` marks the months whose outcomes count, when a jackknife leaves some out."""

    method = "three regressions"

    def __init__(
        self, sample: _Sample, weights: Array, kept: NDArray[np.bool_] | None = None
    ) -> None:
        _, maturities, rates, returns = self._sample = sample
        self.maturities = maturities
        self.weights = weights
        self.state_names = tuple(f"PC{factor + 1}" for factor in range(len(weights)))
        kept = np.ones(len(rates), dtype=bool) if kept is None else kept
        states = self.fitted_states = rates[:, 1:] @ weights.T
        regressors = with_constant(states)
        before, after = regressors[:-1][kept[1:]], states[1:][kept[1:]]

        # As in the New York Fed's estimates, the factors revert to their sample mean.
        mean = states[kept].mean(axis=0)
        feedback = least_squares(before, after).coefficients[1:].T
        intercept = mean - feedback @ mean
        shocks = after - intercept - before[:, 1:] @ feedback.T
        covariance = np.atleast_2d(np.cov(shocks.T))
        self.dynamics = Transition(intercept, feedback, covariance)

        returns = returns[kept[1:]]
        fit = least_squares(np.hstack([before, shocks]), returns)
        premia, exposures = np.hsplit(fit.coefficients.T, [1 + len(weights)])
        self._noise = float(np.mean(fit.residuals**2)) + LEAST_VARIANCE

        premia[:, 0] += 0.5 * ((exposures @ covariance * exposures).sum(axis=1) + self._noise)
        risk_prices = least_squares(exposures, premia).coefficients
        self.risk_neutral_feedback = feedback - risk_prices[:, 1:]
        rate = least_squares(regressors[kept], rates[kept, 0])
        self.pricing = PricingMeasure(
            Transition(intercept - risk_prices[:, 0], self.risk_neutral_feedback, covariance),
            rate.coefficients,
        )
        self.log_likelihood = -0.5 * (
            len(shocks) * np.linalg.slogdet(2 * np.pi * np.e * covariance)[1]
            + returns.size * (LOG_2PI + 1 + np.log(self._noise))
        )

        errors = side_by_side(*self.loadings(maturities)) @ regressors.T
        errors -= rates[:, 1:].T
        self.error_sds = np.sqrt(np.vecdot(errors, errors) / len(states) + LEAST_VARIANCE)
        # Bills are left out of the verdict: no model fits a noisy short end.
        judged = np.array(maturities) >= min(12, max(maturities))
        self.converged = bool(self.error_sds[judged].max() < _WORST_RMSE)

    def states(self, history: History) -> Array:
        return self.fitted_states if history is self._sample.history else super().states(history)

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        return self._with_noise(super().loadings(maturities), maturities)

    def expectations(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        """Their risk-neutral yields, which keep the convexity of bond prices."""
        loadings = self.risk_neutral_yields(maturities, self.dynamics.covariance)
        return self._with_noise(loadings, maturities)

    def parameters(self) -> pd.DataFrame:
        def without(kept: NDArray[np.bool_]) -> dict[str, float]:
            return ACMEstimate(self._sample, self.weights, kept).values()

        return self.jackknifed(self.values(), without, len(self.fitted_states))

    def values(self) -> dict[str, float]:
        names = (f"short_rate[{name}]" for name in ("constant", *self.state_names))
        rate = dict(zip(names, self.pricing.short_rate, strict=True))
        return rate | {"return_error_sd": np.sqrt(self._noise)} | self.drift_parameters()

    def _with_noise(
        self, loadings: tuple[Array, Array], maturities: Sequence[int]
    ) -> tuple[Array, Array]:
        """Return errors add half their variance to a log price in each month but the last."""
        return loadings[0] - 6 * self._noise * (1 - 1 / np.array(maturities)), loadings[1]


def _up_to_ten_years(history: History) -> tuple[int, ...]:
    """As far as the curve has reached throughout the last five years."""
    recent = history.last(60)
    curves = recent.arrays.yields(range(3, min(recent.maturities[-1], 120) + 1))
    return tuple((3 + np.flatnonzero(np.isfinite(curves).all(axis=0))).tolist())
