"""A latent-factor model at its estimates."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array
from datafeeds.errors import DataWarning
from models.core.target import Target
from models.inference.kalman.filter import Filtered, Observations
from models.inference.optimise import Minimum
from models.latent.ensemble import Ensemble
from models.latent.objectives import FilterLikelihood, FilterLoss, FilterObjective
from models.latent.problem import StateSpaceProblem
from models.latent.system import filled_along_rows
from models.term_structure.estimate import Estimate, Transition

LEAST_PRECISION = 0.01
"""A parameter that the data leave open is taken to lie within about ten of its scales."""


class LatentEstimate(Estimate):
    """The states are filtered afresh from each history, at fixed parameters."""

    disputed = False
    """Whether this month's search also ended at a peak nearly as high, with another forecast."""
    first_step: "LatentEstimate | None" = None
    """In estimation by two steps, the estimates that this one held fixed."""

    def __init__(
        self,
        objective: FilterObjective,
        minimum: Minimum,
        searched: pd.Period,
        peak: Minimum | None = None,
    ) -> None:
        self.objective, self.minimum = objective, minimum
        self.peak = peak or minimum
        """The likelihood's maximum, which is where estimation by loss starts."""
        self.searched = searched
        """The month of the last search from many starts."""
        self.problem: StateSpaceProblem = objective.problem
        self.point, self.converged = minimum.point, minimum.converged
        self.maturities = self.problem.data.maturities
        n = self.problem.layout.states
        self.state_names = self.problem.model.state_names or tuple(f"x{i + 1}" for i in range(n))
        self.system = self.problem.systems(self.point[None])[0]
        parts = self.problem.layout.unpack(self.system)
        slopes = None
        if volatile := self.problem.layout.volatile:
            slopes = np.concatenate([parts["covariance_slopes"], np.zeros((n - volatile, n, n))])
        self.dynamics = Transition(parts["drift"], parts["feedback"], parts["covariance"], slopes)
        filtered = self.problem.filter(self.system)
        self.log_likelihood = filtered.log_likelihood
        self._error_sds = np.sqrt(parts["variances"][: len(self.maturities)])
        self._loadings: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self._forecast_cov: Array | None = None
        self.method = "extended " if self.problem.returns else "maximum "
        self.method += "quasi-likelihood" if volatile else "likelihood"
        if isinstance(objective, FilterLoss):
            ahead = (
                f"{objective.horizon}-month forecasts" if objective.horizon else "today's yields"
            )
            self.method = f"the {'absolute' if objective.absolute else 'squared'} error of {ahead}"
            if objective.horizon:
                self._measure_forecast_errors(filtered.states, objective.horizon)

    @cached_property
    def values(self) -> dict[str, Array]:
        """Every parameter by name, the fixed ones too."""
        return vars(self.problem.space.values(self.point))

    @cached_property
    def risk_neutral_feedback(self) -> Array:  # type: ignore[override]
        given = self.problem.matrices(self.point[None], self.maturities)
        if "risk_neutral_feedback" in given:
            return given["risk_neutral_feedback"].reshape(self.dynamics.feedback.shape)
        # Without arbitrage, each forward rate's loadings are the one before times this matrix.
        months = np.arange(1, max(*self.maturities, 24) + 1)
        forwards = np.diff(self.loadings(months.tolist())[1] * months[:, None], axis=0, prepend=0)
        return np.asarray(np.linalg.lstsq(forwards[:-1], forwards[1:], rcond=1e-10)[0], float)

    def shock_loadings(self, state: Array) -> Array:
        given = self.problem.matrices(self.point[None], self.maturities)
        if "shock_loadings" in given:
            return given["shock_loadings"].reshape(self.dynamics.feedback.shape)
        return super().shock_loadings(state)

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        if (key := tuple(maturities)) not in self._loadings:
            intercepts, slopes = self.problem.loadings(self.point[None], key)
            self._loadings[key] = intercepts[0], slopes[0]
        return self._loadings[key]

    def error_sd(self, maturities: Sequence[int]) -> Array:
        return np.interp(maturities, self.maturities, self._error_sds)

    def filter(self, history: History) -> Filtered:
        """The filter over all that `history` holds, finished returns included."""
        return Filtered(self.problem.layout, self.system, self.problem.observe(history))

    def states(self, history: History) -> Array:
        filtered, values = self._without_returns(history)
        self._check_signs(filtered, values, slice(None))
        return filtered.states

    def path(self, history: History) -> Array:
        return self._without_returns(history)[0].states

    def latest(self, history: History) -> tuple[Array, Array | None]:
        observations = self.problem.observe(history)
        filtered = Filtered(self.problem.layout, self.system, observations)
        self._check_signs(filtered, observations.values, slice(-1, None))
        return filtered.states[-1].copy(), filtered.covariance().copy()

    def forecast(
        self, history: History, state: Array, uncertainty: Array | None, horizon: int
    ) -> tuple[Array, Array]:
        mean = self.dynamics.expected(state, horizon)
        if self._forecast_cov is not None:
            return mean, self._forecast_cov
        volatile = np.arange(len(state)) < self.problem.layout.volatile
        admissible = np.where(volatile, np.maximum(state, 0), state)
        return mean, self.dynamics.forecast(admissible, horizon, uncertainty)[1]

    def estimation_covariance(self, history: History, state: Array, target: Target) -> Array:
        """By the delta method. The states are filtered again at each parameter's neighbours, so
        the result does not depend on how the model scales or rotates them."""
        ensemble, root = self._neighbours
        up, down = np.split(ensemble.expected_yields(history, target), 2)
        moves = root @ (up - down)
        if not np.isfinite(moves).all():
            raise InputError(
                "The likelihood is not finite around the estimates, so their error cannot be "
                "measured. Bound the parameters with least= and most=, or leave out uncertainty=."
            )
        own = moves.T @ moves
        step = self.first_step
        return own + step.estimation_covariance(history, state, target) if step else own

    @cached_property
    def _neighbours(self) -> tuple[Ensemble, Array]:
        """The model a step up and down in each parameter, and the matrix that turns the differences
        between them into the effects of independent errors of one standard deviation."""
        scale = self.problem.space.scale
        point = self.point / scale
        up, down, widths = self.objective.neighbours(point)
        precision = self.objective.precision(point) + LEAST_PRECISION * np.eye(len(point))
        root = np.linalg.inv(np.linalg.cholesky(precision)) / widths
        return Ensemble(self.problem, np.vstack([up, down]) * scale), root

    def parameters(self) -> pd.DataFrame:
        """Standard errors are from the likelihood's curvature. A bound or a loss gives none."""
        space = self.problem.space
        errors = np.full(len(self.point), np.nan)
        inside = np.flatnonzero(
            np.minimum(self.point - space.least, space.most - self.point) > 1e-9 * space.scale
        )
        if isinstance(self.objective, FilterLikelihood):
            hessian = self.objective.hessian(self.point / space.scale)[np.ix_(inside, inside)]
            known = hessian.diagonal() > 0
            inside, hessian = inside[known], hessian[np.ix_(known, known)]
            sizes = np.sqrt(hessian.diagonal())
            variances = np.linalg.pinv(hessian / np.outer(sizes, sizes)).diagonal()
            errors[inside] = np.sqrt(np.where(variances > 0, variances, np.nan)) / sizes
        table = {"estimate": self.point, "standard_error": errors * space.scale}
        return pd.DataFrame(table, index=pd.Index(space.labels(), name="parameter"))

    def _without_returns(self, history: History) -> tuple[Filtered, Array]:
        """The filter and what it observes. A return is known only after its month of purchase."""
        values = self.problem.observe(history).values
        values[:, len(self.maturities) + len(self.problem.data.series_names) :] = np.nan
        return Filtered(self.problem.layout, self.system, Observations(values)), values

    def _measure_forecast_errors(self, states: Array, horizon: int) -> None:
        """A forecast loss uses the shocks only to tune the filter, so take risk from its errors."""
        forecasts = self.yields(self.dynamics.expected(states[:-horizon], horizon), self.maturities)
        errors = self.problem.data.yields[horizon:] - forecasts
        loadings, seen = self.loadings(self.maturities)[1], ~np.isnan(errors)
        errors = filled_along_rows(errors[seen.any(axis=1)])
        surprises = np.linalg.lstsq(loadings, errors.T, rcond=1e-8)[0]
        self._forecast_cov = surprises @ surprises.T / len(errors)
        rest = (errors - surprises.T @ loadings.T)[seen[seen.any(axis=1)]]
        self._error_sds = np.full(len(loadings), np.sqrt(np.mean(rest**2)))

    def _check_signs(self, filtered: Filtered, values: Array, months: slice) -> None:
        """Say so when the curve needs a square-root factor that is clearly below zero."""
        if not (volatile := self.problem.layout.volatile):
            return
        sds = np.sqrt(np.abs(filtered.covariance(months).diagonal(axis1=1, axis2=2)))
        states, yields = filtered.states[months], values[months, : len(self.maturities)]
        below = (states < -3 * sds)[:, :volatile].any(axis=1)
        negative = (yields[below] < 0).any()
        intercepts, slopes = self.loadings(self.maturities)
        if volatile == states.shape[1] and min(intercepts.min(), slopes.min()) >= 0:
            negative = (yields < 0).any()
        if below.any() or negative:
            warnings.warn(
                f"This square-root model cannot fit {'negative' if negative else 'these'} yields: "
                "they need a volatility factor below zero, which counts as zero in the variance. "
                "A Gaussian model, such as A0 or AFNS, has no such floor.",
                DataWarning,
                stacklevel=4,
            )
