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
from models.inference.kalman.filter import log_likelihood
from models.inference.mcmc import diagnostics, metropolis
from models.latent.base import Options
from models.latent.ensemble import Ensemble
from models.latent.estimate import LEAST_PRECISION, LatentEstimate
from models.latent.gaussian import A0
from models.term_structure.base import ConvergenceWarning, require_posterior
from models.term_structure.estimate import Estimate

_CHAINS = 8
_SIZES = ("volatility", "error_sd", "return_error_sd")
_LARGEST_R_HAT = 1.1
_FORECAST_DRAWS, _MOST_DRAWS = 100, 1_000_000
# With more yields than states, what the filter knew five years ago has no weight left today.
_MEMORY = 60


class BayesianA0(A0):
    """`A0` with parameter uncertainty (Sarno, Schneider and Wagner, 2016, §2.2).

    `estimator` is "likelihood", their standard estimation, or "extended". Eight chains make `draws`
    in all at each refit, by default once a year. `fit.parameters` has their diagnostics. The prior
    is flat, or 1/θ for a standard deviation, below the ceiling on volatility. The other options
    are those of `A0`, and `uncertainty` is always "parameters".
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
        estimate = PosteriorEstimate(
            super()._estimate(history, None, previous), self.draws, self.rng
        )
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

    def __init__(self, peak: LatentEstimate, draws: int, rng: np.random.Generator) -> None:
        super().__init__(peak.objective, peak.minimum, peak.searched)
        self.disputed = peak.disputed
        space = self.problem.space
        point = self.point / space.scale
        # A prior of 1/θ is flat in the logarithm. On a speed it would make the posterior improper.
        positive = (space.least > 0) & [label.startswith(_SIZES) for label in space.labels()]
        centre = np.where(positive, np.log(np.where(positive, self.point, 1)), point)
        stretch = np.where(positive, point, 1)
        precision = self.objective.precision(point)
        precision = precision * np.outer(stretch, stretch) + np.diag(
            np.where(positive, 1.0, LEAST_PRECISION)
        )

        def natural(points: Array) -> Array:
            return np.where(positive, np.exp(np.minimum(points, 50)), points * space.scale)

        chains = metropolis(
            lambda points: self._log_likelihoods(natural(points)),
            centre,
            np.linalg.inv(precision),
            chains=_CHAINS,
            sweeps=-(-draws // _CHAINS),
            rng=rng,
        )
        self.r_hat, self.effective_draws = diagnostics(chains.draws)
        self.converged = bool((self.r_hat < _LARGEST_R_HAT).all())
        self.draws = natural(chains.draws).transpose(1, 0, 2).reshape(-1, len(centre))
        self.method = (
            f"{'extended' if self.problem.returns else 'standard'} Bayesian estimation "
            f"({len(self.draws)} draws, {chains.acceptance:.0%} accepted)"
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

    def _log_likelihoods(self, points: Array) -> Array:
        problem, values = self.problem, np.full(len(points), -np.inf)
        inside = ((points >= problem.space.least) & (points <= problem.space.most)).all(axis=1)
        if inside.any():
            systems = problem.systems(points[inside])
            values[inside] = [
                log_likelihood(problem.layout, each, problem.observations)
                - problem.ceiling(each)[0]
                for each in systems
            ]
        return values
