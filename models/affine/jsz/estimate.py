"""The estimates of a JSZ model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds import History
from datafeeds.arguments import Array
from models.affine.dynamics import Unrestricted
from models.affine.jsz.canonical import Curve
from models.affine.jsz.likelihood import Solution
from models.affine.jsz.multistart import Searches
from models.affine.jsz.panel import FactorPanel, observe
from models.affine.jsz.restrictions import Rule
from models.affine.observed import ObservedEstimate, PricingMeasure
from models.affine.uncertainty import regression_errors
from models.inference.least_squares import with_constant
from models.term_structure.estimate import Transition
from models.term_structure.pricing import widened


class JSZEstimate(ObservedEstimate):
    """`refit` solves the same problem on another panel, for standard errors."""

    searches: Searches
    rule: Rule

    def __init__(
        self,
        panel: FactorPanel,
        solution: Solution,
        factor_names: Sequence[str],
        physical: Unrestricted,
        refit: Callable[[FactorPanel], Solution] | None = None,
        horizon: int = 1,
    ) -> None:
        self._panel = panel
        self._solution = solution
        self._physical = physical
        self._refit = refit
        self._horizon = horizon
        self._tilted = panel.tilted(solution.tilt, solution.curve)
        self.maturities = tuple(panel.maturities)
        self.state_names = (*factor_names, *physical.macro_names)
        self.weights = self._tilted.weights
        self.fitted_states = self._tilted.states[:, 1:]
        self.pricing = pricing_measure(solution.curve)
        self.risk_neutral_feedback = self.pricing.dynamics.feedback
        self.dynamics = panel.dynamics(solution.drift, solution.curve.covariance)
        self.error_sds = np.sqrt(solution.error_variances)
        self.log_likelihood = float(solution.log_likelihood)
        self.recorded: dict[str, float] = {}
        """How the rank was chosen, for `result.learning`."""

    def states(self, history: History) -> Array:
        return self._observed(history) @ self._tilted.readout[1:].T

    def latest(self, history: History) -> tuple[Array, None]:
        return self._readout @ self._today(history), None

    def path(self, history: History) -> Array:
        return self._observed(history) @ self._readout.T

    def forecast(
        self, history: History, state: Array, uncertainty: Array | None, horizon: int
    ) -> tuple[Array, Array]:
        direct = self._solution.direct
        if direct is None:
            return super().forecast(history, state, uncertainty, horizon)
        # The macro variables price nothing, so their forecast is never read.
        factors = np.eye(len(state), len(direct))
        return factors @ direct @ self._today(history), factors @ self._direct_cov @ factors.T

    def parameters(self) -> pd.DataFrame:
        def without(kept: NDArray[np.bool_]) -> dict[str, float]:
            assert self._refit is not None
            panel, names = replace(self._panel, kept=kept), self.state_names[: self._panel.factors]
            return JSZEstimate(panel, self._refit(panel), names, self._physical).values()

        return self.jackknifed(
            self.values(), without, len(self._panel.yields), max(12, 2 * self._horizon)
        )

    def values(self) -> dict[str, float]:
        values, errors = curve_parameters(self._solution.curve), self.error_sds
        if np.ptp(errors) == 0:
            values["error_sd"] = errors[0]
        else:
            values |= {f"error_sd[{n}]": sd for n, sd in zip(self.maturities, errors, strict=True)}
        return values | self.drift_parameters()

    @property
    def _readout(self) -> Array:
        # Weights chosen to forecast can price today's curve badly, and such errors do not persist.
        return (self._tilted if self._solution.direct is None else self._panel).readout[1:]

    def _drift_errors(self) -> Array:
        """Given the risk-neutral drift, which the cross-section pins down far more tightly."""
        panel, drift, curve = self._tilted, self._solution.drift, self._solution.curve
        neutral = widened(curve.drift, drift.shape[1])
        chart = self.rule.chart(panel.transitions, drift, neutral, panel.shock_root)
        free = chart(1e-20j * np.eye(self.rule.size), neutral).imag
        errors = regression_errors(panel.transitions.x_root, curve.covariance, free)
        return panel.system_errors(drift, errors)

    @cached_property
    def _direct_cov(self) -> Array:
        """That of past forecast errors: a drift fitted to one horizon says little of the shocks."""
        panel = self._panel
        x, y = panel.pairs(panel.observed, panel.states[:, 1 : 1 + panel.factors], self._horizon)
        assert self._solution.direct is not None
        errors = y - x @ self._solution.direct.T
        return errors.T @ errors / len(errors)

    def _today(self, history: History) -> Array:
        """The last row of `_observed`. Only macro variables need the months before it."""
        if history is self._panel.source or self._panel.macro.size:
            return self._observed(history)[-1]
        return np.concatenate([[1.0], history.last(1).arrays.yields(self.maturities)[0]])

    def _observed(self, history: History) -> Array:
        if history is self._panel.source:
            return self._panel.observed
        return with_constant(np.hstack(observe(history, self.maturities, self._physical)[1:]))


def pricing_measure(curve: Curve) -> PricingMeasure:
    dynamics = Transition(curve.drift[..., 0], curve.drift[..., 1:], curve.covariance)
    return PricingMeasure(dynamics, -12 * curve.log_prices[..., 1, :])


def curve_parameters(curve: Curve) -> dict[str, Any]:
    """The risk-neutral eigenvalues, largest first, and the level, by name."""
    eigenvalues = np.sort(curve.eigenvalues).T[::-1]
    values = {f"eigenvalue[{rank + 1}]": value for rank, value in enumerate(eigenvalues)}
    return values | {"k_infinity": curve.k_infinity}
