"""What a cloud of JSZ parameters says about the future, and about the model."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from models.affine.jsz.estimate import curve_parameters, pricing_measure
from models.affine.jsz.likelihood import ahead, composed
from models.affine.jsz.posterior import JSZPosterior
from models.affine.observed import ObservedEstimate, drift_parameters
from models.inference.autoregression import cov_ahead
from models.inference.quantiles import weighted_quantile
from models.inference.smc.ibis import IBIS
from models.term_structure.estimate import Transition, persistence
from models.term_structure.pricing import price_loadings, side_by_side, yield_loadings

LEVEL = 0.95
"""The probability inside a posterior interval."""


class Particles:
    """Each particle's model. Particles stand still in most months, so what they imply is kept."""

    def __init__(self, posterior: JSZPosterior, theta: Array) -> None:
        self._posterior = posterior
        self._theta = theta.copy()
        self.curve = posterior.curve(theta)
        self.drift = posterior.drift(theta, self.curve.drift)
        self.error_variances = np.exp(theta[:, posterior.variance])
        self._forecasts: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self._premia: dict[tuple[int, ...], Array] = {}

    @cached_property
    def persistence(self) -> Array:
        """Columns are physical and risk-neutral."""
        physical = persistence(self.drift[..., 1:])
        return np.column_stack([physical, self.curve.eigenvalues.max(axis=1)])

    def yields(self, maturities: Sequence[int]) -> Array:
        """Their coefficients on (1, factors)."""
        if max(maturities) >= self.curve.log_prices.shape[1]:
            self.curve = self._posterior.curve(self._theta, max(maturities))
        return self.curve.yields_at(maturities)

    def forecast(self, horizon: int, maturities: Sequence[int]) -> tuple[Array, Array]:
        """The model's yields after `horizon` months: means on (1, factors), and covariance."""
        key = (horizon, *maturities)
        if key not in self._forecasts:
            yields = self.yields(maturities)
            shocks = cov_ahead(self.drift[..., 1:], self.curve.covariance, horizon)
            cov = yields[..., 1:] @ shocks @ yields[..., 1:].mT
            self._forecasts[key] = composed(yields, ahead(self.drift, horizon)), cov
        return self._forecasts[key]

    def term_premia(self, maturities: Sequence[int]) -> Array:
        """Their coefficients on (1, factors)."""
        key = tuple(maturities)
        if key not in self._premia:
            rate, drift = self.yields([1])[:, 0] / 12, self.drift
            certain = np.zeros_like(self.curve.covariance[0])
            prices = price_loadings(
                drift[..., 0], drift[..., 1:], certain, rate[:, 0], rate[:, 1:], max(key)
            )
            self._premia[key] = self.yields(key) - side_by_side(*yield_loadings(*prices, key))
        return self._premia[key]


class ParticleEstimate(ObservedEstimate):
    """The model at the posterior mean, beside the particles. Next month's takes over `sampler`."""

    method = "sequential Monte Carlo"

    def __init__(
        self,
        posterior: JSZPosterior,
        sampler: IBIS,
        particles: Particles,
        names: tuple[str, ...],
        month: pd.Period,
    ) -> None:
        self.posterior = posterior
        self.sampler = sampler
        self.particles = particles
        self.month = month
        self.probabilities = sampler.weights.copy()
        self.log_evidence = sampler.log_evidence
        self.state_names = names
        self.weights = posterior.form.weights
        self.maturities = tuple(posterior.form.maturities.tolist())

        mean = sampler.mean()
        curve = posterior.curve(mean)
        drift = posterior.drift(mean, curve.drift)
        self.pricing = pricing_measure(curve)
        self.risk_neutral_feedback = self.pricing.dynamics.feedback
        self.dynamics = Transition(drift[:, 0], drift[:, 1:], curve.covariance)
        self.error_sds = np.full(len(self.maturities), np.exp(mean[posterior.variance] / 2))
        months = posterior.everything()
        self.log_likelihood = float(posterior.log_likelihood(mean, posterior.price(mean), months))

    def summarise(self, values: Array) -> tuple[Array, Array, Array]:
        """The posterior mean and 95% interval of `values`, which has a row for each particle."""
        tail = (1 - LEVEL) / 2
        lower, upper = weighted_quantile(values, self.probabilities, [tail, 1 - tail])
        return self.probabilities @ values, lower, upper

    def parameters(self) -> pd.DataFrame:
        particles = self.particles
        curve, (physical, neutral) = particles.curve, particles.persistence.T
        draws = pd.DataFrame(
            {"persistence[physical]": physical, "persistence[risk_neutral]": neutral}
            | curve_parameters(curve)
            | {"error_sd": np.sqrt(particles.error_variances)}
            | drift_parameters(particles.drift, curve.drift, curve.covariance, self.state_names)
        )
        mean, lower, upper = self.summarise(draws.to_numpy())
        sd = np.sqrt(self.probabilities @ (draws.to_numpy() - mean) ** 2)
        columns = {"estimate": mean, "standard_error": sd, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, index=draws.columns.rename("parameter"))
        table.loc[sd == 0, ["standard_error", "lower", "upper"]] = np.nan
        return table
