"""Sequential learning of a JSZ model (Dubiel-Teleszynski, Kalogeropoulos and Karouzakis, 2019)."""

import numpy as np
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_count, as_number
from models.affine.dynamics import Unrestricted
from models.affine.jsz.panel import FactorPanel, factor_panel
from models.affine.jsz.particles import LEVEL, ParticleEstimate, Particles
from models.affine.jsz.posterior import JSZPosterior
from models.affine.jsz.restrictions import ReducedRank, ZeroRule, restriction_label, rules_of
from models.affine.observed import ObservedFit
from models.affine.portfolios import Factors, Portfolios
from models.core.conversion import priced_today, returns_from_draws
from models.core.model import Window
from models.core.quantities import LOG_EVIDENCE, PHYSICAL_PERSISTENCE, TERM_PREMIUM
from models.core.target import Target
from models.densities import Density
from models.inference.smc.ibis import IBIS
from models.term_structure.base import AffineModel, recorded_maturities, require_posterior
from models.term_structure.estimate import Estimate

# Each particle holds a whole curve, and its term premia.
_MOST_PARTICLES = 100_000


class BayesianFit(ObservedFit):
    """Its `parameters` are posterior means, standard deviations and 95% intervals. Everything
    else is the model at the posterior mean."""

    _estimate: ParticleEstimate

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the yields. Differences between restrictions, on the
        same yields and factors, are log Bayes factors."""
        return self._estimate.log_evidence

    def _heading(self) -> list[str]:
        return [*super()._heading(), f"Log evidence {self.log_evidence:.2f}"]


class BayesianJSZ(AffineModel):
    """`JSZ` with uncertain parameters, learned month by month by a cloud of `particles`.

    `restriction` is "M0" to "M6", or a mask of the free risk prices. Each of those has a normal
    prior around zero, `prior_scale` times as wide as its least-squares standard error in the
    months up to the first forecast. The factor weights stay as they were in that month.
    `uncertainty` is always "parameters".
    """

    sequential = True
    _fit_class = BayesianFit

    def __init__(
        self,
        factors: Factors = 3,
        *,
        maturities: Maturities | None = None,
        restriction: str | ArrayLike = "M0",
        particles: int = 2000,
        prior_scale: float = 10.0,
        pricing_errors: str = "persist",
        refit_every: int = 1,
        name: str | None = None,
        window: Window = None,
        uncertainty: str = "parameters",
    ) -> None:
        super().__init__(
            pricing_errors=pricing_errors,
            refit_every=refit_every,
            name=name,
            window=window,
            uncertainty=uncertainty,
        )
        require_posterior(uncertainty, "JSZ")
        self.factors = factors
        self.maturities = maturities
        self.restriction = restriction
        self.particles = as_count(particles, "particles", least=100, most=_MOST_PARTICLES)
        self.prior_scale = as_number(prior_scale, "prior_scale", above=0)
        if isinstance(restriction, ReducedRank):
            raise InputError("BayesianJSZ takes zero restrictions only. For reduced rank, use JSZ.")
        self._portfolios = Portfolios(factors, maturities)
        (rule,) = rules_of(restriction, Unrestricted(), self._portfolios.count)
        assert isinstance(rule, ZeroRule)
        self._rule = rule

    def predict(self, history: History, target: Target) -> Density:
        estimate, state, _, residuals = self._today(history, target.horizon)
        assert isinstance(estimate, ParticleEstimate)
        known = np.append(1.0, state)
        future, covs = estimate.particles.forecast(target.horizon, target.remaining)
        if self.pricing_errors == "persist":
            today = estimate.particles.yields(priced_today(target)) @ known
            covs = covs + residuals.change_covariance(target)
        else:
            today = history.last(1).arrays.yields(priced_today(target))
            errors = estimate.particles.error_variances
            covs = covs + errors[:, None, None] * np.eye(len(target.remaining))
        return returns_from_draws(future @ known, covs, estimate.probabilities, today, target)

    def _default_name(self) -> str:
        return f"{type(self).__name__}-{restriction_label(self.restriction)}".rstrip("-")

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> ParticleEstimate:
        particles = None
        if isinstance(previous, ParticleEstimate):
            posterior, sampler, particles = previous.posterior, previous.sampler, previous.particles
            posterior.append(_months_since(previous, history))
            sampler.rng = self.rng
        else:
            maturities = self._portfolios.maturities(history)
            panel = factor_panel(history, maturities, self._portfolios, Unrestricted())
            posterior = JSZPosterior(panel, self._rule, self.prior_scale)
            sampler = IBIS(
                posterior,
                particles=self.particles,
                moves=posterior.moves,
                renewal=0.9,
                sweeps=5,
                rng=self.rng,
            )
        if sampler.update().stages or particles is None:
            particles = Particles(posterior, _admissible(sampler))
        return ParticleEstimate(
            posterior, sampler, particles, self._portfolios.names, history.month
        )

    def _record(self, estimate: Estimate, state: Array) -> None:
        assert isinstance(estimate, ParticleEstimate)
        maturities = recorded_maturities(estimate.maturities)
        premia = estimate.particles.term_premia(maturities) @ np.append(1.0, state)
        mean, lower, upper = estimate.summarise(premia)
        self.record(TERM_PREMIUM, mean, maturity=maturities, lower=lower, upper=upper, level=LEVEL)
        quantities = PHYSICAL_PERSISTENCE, "risk_neutral_persistence"
        summaries = estimate.summarise(estimate.particles.persistence)
        for quantity, mean, lower, upper in zip(quantities, *summaries, strict=True):
            self.record(quantity, mean, lower=lower, upper=upper, level=LEVEL)
        self.record(LOG_EVIDENCE, estimate.log_evidence)


def _admissible(sampler: IBIS) -> Array:
    """The particles, with those of no weight replaced: zero times an overflow is not zero."""
    return np.where(sampler.weights[:, None] > 0, sampler.theta, sampler.mean())


def _months_since(previous: ParticleEstimate, history: History) -> FactorPanel:
    months = history.month.ordinal - previous.month.ordinal + 1
    recent = history.last(months).covering(previous.maturities)
    recent.require(months)
    yields = recent.arrays.yields(previous.maturities)
    macro = Unrestricted().macro(recent)
    return FactorPanel(recent, recent, previous.maturities, yields, previous.weights, macro)
