"""Bayesian estimation of the Gaussian model, with the states integrated out by the filter."""

import warnings
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array, as_count
from models.core.conversion import priced_today, returns_from_draws
from models.core.target import Target
from models.densities import Density
from models.inference.autoregression import cov_ahead, steps_ahead
from models.inference.kalman.filter import log_likelihoods
from models.inference.mcmc import Chains, diagnostics, metropolis
from models.latent.base import Options
from models.latent.coordinates import Coordinates, coordinates_of
from models.latent.ensemble import Ensemble
from models.latent.estimate import LEAST_PRECISION, LatentEstimate
from models.latent.gaussian import A0
from models.term_structure.base import ConvergenceWarning, require_posterior
from models.term_structure.estimate import Estimate

_CHAINS = 16
# The chains run on while an R-hat is above the first, and are reported if it ends above the second.
_GOOD_R_HAT, _LARGEST_R_HAT = 1.08, 1.1
# Warm chains whose log-likelihood is this far below a typical draw's start again from the peak.
_ASTRAY = 10.0
_FORECAST_DRAWS, _MOST_DRAWS = 100, 1_000_000
# With more yields than states, what the filter knew five years ago has no weight left today.
_MEMORY = 60


class BayesianA0(A0):
    """`A0` with parameter uncertainty (Sarno, Schneider and Wagner, 2016, §2.2).

    `estimator` is "likelihood", their standard estimation, or "extended". Sixteen chains make
    `draws` in all at each refit, by default once a year, and up to five times as many until they
    mix. They go on from the last refit's. `fit.parameters` has their diagnostics. The prior is
    flat, or 1/θ for a standard deviation, below the ceiling on volatility. The other options are
    those of `A0`, and `uncertainty` is always "parameters".
    """

    _defaults: ClassVar[Options] = {"refit_every": 12, "uncertainty": "parameters"}

    def __init__(
        self,
        factors: int = 3,
        *,
        draws: int = 8000,
        dynamics: str = "triangular",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(factors, dynamics=dynamics, **self._defaults | options)
        self.draws = as_count(draws, "draws", least=_FORECAST_DRAWS, most=_MOST_DRAWS)
        if self.estimator.error:
            raise InputError(
                'A posterior needs a likelihood. Use estimator="likelihood" or "extended", or A0.'
            )

    def _check_uncertainty(self) -> None:
        require_posterior(self.uncertainty, "A0")

    def _default_name(self) -> str:
        return super()._default_name().removesuffix("-uncertain")

    def predict(self, history: History, target: Target) -> Density:
        estimate, _, _, residuals = self._today(history, target.horizon)
        assert isinstance(estimate, PosteriorEstimate)
        states, uncertainty = estimate.ensemble.filtered(history)
        parts, horizon = estimate.ensemble.parts, target.horizon
        _, feedback = steps_ahead(parts["drift"], parts["feedback"], horizon)
        covs = cov_ahead(parts["feedback"], parts["covariance"], horizon)
        covs = covs + feedback @ uncertainty @ feedback.mT
        if self.pricing_errors == "persist":
            intercepts, slopes = estimate.ensemble.loadings(priced_today(target))
            today = intercepts + np.matvec(slopes, states)
        else:
            today = history.last(1).arrays.yields(priced_today(target))
        future = estimate.ensemble.expected_yields(history, target)
        slopes = estimate.ensemble.loadings(target.remaining)[1]
        covs = slopes @ covs @ slopes.mT + self._error_covariance(estimate, residuals, target)
        equal = np.full(len(states), 1 / len(states))
        return returns_from_draws(future, covs, equal, today, target)

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> "PosteriorEstimate":
        peak = super()._estimate(history, None, previous)
        earlier = previous if isinstance(previous, PosteriorEstimate) else None
        estimate = PosteriorEstimate(peak, self.draws, self.rng, earlier)
        self.record("largest_r_hat", estimate.r_hat.max())
        self.record("least_effective_draws", estimate.effective_draws.min())
        return estimate

    def _check(self, estimate: Estimate) -> None:
        if not estimate.converged:
            warnings.warn(
                f"The chains have not mixed: a split R-hat is above {_LARGEST_R_HAT}. "
                "Give more draws=, a longer window or fewer factors.",
                ConvergenceWarning,
                stacklevel=3,
            )
        self._check_finalists(estimate)


class PosteriorEstimate(LatentEstimate):
    """Draws from the posterior. Fitted values are those of the likelihood's maximum."""

    coordinates: Coordinates
    chains: Chains

    def __init__(
        self,
        peak: LatentEstimate,
        draws: int,
        rng: np.random.Generator,
        earlier: "PosteriorEstimate | None" = None,
    ) -> None:
        super().__init__(peak.objective, peak.minimum, peak.searched)
        self.disputed = peak.disputed
        chains = (earlier and self._warm_chains(earlier)) or self._cold_chains(rng)
        steps = -(-draws // _CHAINS)
        sample = metropolis(self._log_density, chains, steps=steps, r_hat=_GOOD_R_HAT, rng=rng)
        self.chains = sample.chains
        # The diagnostics that are reported are those of the parameters themselves.
        natural = self._parameters_of(sample.draws)
        self.r_hat, self.effective_draws = diagnostics(natural)
        self.converged = bool((self.r_hat < _LARGEST_R_HAT).all())
        self.draws = natural.transpose(1, 0, 2).reshape(-1, len(self.point))
        self.method = (
            f"{'extended' if self.problem.returns else 'standard'} Bayesian estimation "
            f"({len(self.draws)} draws, {sample.acceptance:.0%} accepted)"
        )
        thinned = self.draws[np.linspace(0, len(self.draws) - 1, _FORECAST_DRAWS).astype(int)]
        self.ensemble = Ensemble(self.problem, thinned, _MEMORY)

    def parameters(self) -> pd.DataFrame:
        lower, upper = np.quantile(self.draws, [0.05, 0.95], axis=0)
        table = {
            "estimate": self.draws.mean(axis=0),
            "standard_error": self.draws.std(axis=0),
            "lower": lower,
            "upper": upper,
            "r_hat": self.r_hat,
            "effective_draws": self.effective_draws.round(),
        }
        return pd.DataFrame(table, index=pd.Index(self.problem.space.labels(), name="parameter"))

    def _warm_chains(self, earlier: "PosteriorEstimate") -> Chains | None:
        """The last refit's, unless they are left far below the peak, as when a new one is found."""
        if earlier.problem.space.labels() != self.problem.space.labels():
            return None
        self.coordinates = coordinates_of(self.problem, earlier.coordinates.anchor)
        chains = earlier.chains.moved_to(self._log_density)
        heights = self._log_likelihoods(self.coordinates.parameters(chains.points)[0])
        # A typical draw is below the peak by half the number of parameters.
        near = np.median(heights) > -self.minimum.value - 0.5 * len(self.point) - _ASTRAY
        return chains if near and np.isfinite(heights).all() else None

    def _cold_chains(self, rng: np.random.Generator) -> Chains:
        """From the normal approximation at the peak."""
        space = self.problem.space
        # Rounding in the coordinates must not take a parameter at its bound beyond it.
        margin = 1e-9 * space.scale
        point = np.clip(self.point, space.least + margin, space.most - margin)
        self.coordinates = coordinates = coordinates_of(self.problem, point)
        slopes = coordinates.slopes(point) / space.scale[:, None]
        precision = self.objective.precision(self.point / space.scale)
        precision = slopes.T @ (precision + LEAST_PRECISION * np.eye(len(point))) @ slopes
        covariance = np.linalg.inv(precision + np.diag(1.0 * coordinates.logarithms))
        centre, curved = coordinates.of(point[None])[0], coordinates.curved
        return Chains.cold(
            self._log_density, centre, covariance, count=_CHAINS, rng=rng, curved=curved
        )

    def _parameters_of(self, draws: Array) -> Array:
        """Most draws repeat the one before, and need not be converted again."""
        rows = draws.transpose(1, 0, 2).reshape(-1, draws.shape[-1])
        new = np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)])
        batches = np.array_split(rows[new], -(-new.sum() // 256))
        points = np.concatenate([self.coordinates.parameters(batch)[0] for batch in batches])
        return points[new.cumsum() - 1].reshape(_CHAINS, len(draws), -1).transpose(1, 0, 2)

    def _log_density(self, coordinates: Array) -> Array:
        points, prior = self.coordinates.parameters(coordinates)
        values = prior + self._log_likelihoods(points)
        return np.where(np.isfinite(values), values, -np.inf)

    def _log_likelihoods(self, points: Array) -> Array:
        problem, values = self.problem, np.full(len(points), -np.inf)
        inside = ((points >= problem.space.least) & (points <= problem.space.most)).all(axis=1)
        if inside.any():
            systems = problem.systems(points[inside])
            values[inside] = log_likelihoods(problem.layout, systems, problem.observations)
            values[inside] -= problem.ceiling.penalties(systems)
        return values
