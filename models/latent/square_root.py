"""Affine models in which some factors are square-root processes that drive volatility."""

from types import SimpleNamespace
from typing import Unpack

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count
from models.latent.base import MOST_FACTORS, LatentFactorModel, Options
from models.latent.ceiling import MOST_VOLATILITY
from models.latent.diffusion import FASTEST, Diffusion, diffusion_system
from models.latent.parameters import Parameter, Parameters
from models.latent.starting import cross_section, guess, random_speeds, usual_speeds
from models.latent.system import Data, System


class SquareRoot(LatentFactorModel):
    """Dai and Singleton's (2000) A_m(n), by the quasi-likelihood of a Kalman filter.

    The first m factors are square-root processes of unit volatility. The others are a cascade, as
    in `A0`, whose shocks' covariance rises with the first m. `risk_prices` are "essential"
    (Duffee, 2002) or "extended" (Cheridito, Filipović and Kimmel, 2007). The other options are
    those of `LatentFactorModel`. Admissibility is a set of bounds, so it holds at every estimate.
    """

    _volatile: int
    vectorised = True
    _most_volatility = MOST_VOLATILITY

    def __init__(
        self, factors: int = 3, *, risk_prices: str = "essential", **options: Unpack[Options]
    ) -> None:
        super().__init__(**options)
        self.factors = as_count(factors, "factors", least=self._volatile, most=MOST_FACTORS)
        self.risk_prices = as_choice(risk_prices, "risk_prices", ("essential", "extended"))

    def parameters(self, data: Data) -> Parameters:
        return self._start(data, usual_speeds(self.factors), chained=True)

    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters:
        speeds = random_speeds(self.factors, rng)
        shuffled, chained = rng.random(2) < 0.5
        return self._start(data, rng.permutation(speeds) if shuffled else speeds, chained)

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        m, n = self._volatile, self.factors
        variances = np.zeros((len(p.drift), m + 1, n, n))
        variances[:, range(1, m + 1), range(m), range(m)] = 1
        variances[..., m:, m:] = p.volatility @ p.volatility.mT
        drift, reversion = p.drift, p.reversion
        if self.risk_prices == "essential":
            # A square-root factor's price of risk is proportional to it, and moves only its speed.
            root = np.arange(n) < m
            drift = np.where(root, p.pricing_drift, drift)
            tied = root[:, None] & ~np.eye(n, dtype=bool)
            reversion = np.where(tied, p.pricing_reversion, reversion)
        physical = Diffusion(drift, reversion, variances)
        pricing = Diffusion(p.pricing_drift, p.pricing_reversion, variances)
        return diffusion_system(physical, pricing, p.rate_intercept, p.rate_loadings, maturities)

    def _start(self, data: Data, speeds: Array, chained: bool) -> Parameters:
        """A Gaussian fit, with the first m factors shifted above zero and scaled."""
        m, n = self._volatile, self.factors
        root, diagonal = np.arange(n) < m, np.eye(n, dtype=bool)
        pricing = np.diag(speeds) - np.eye(n, k=-1) * (chained | ~root)
        rate = np.eye(n)[-1] if chained else np.maximum(np.eye(n)[-1], root)
        flat = Diffusion(np.zeros((1, n)), pricing[None], np.zeros((1, 1, n, n)))
        factors = cross_section(data, flat.loadings(0, rate, data.maturities)[1][0])
        rough = guess(factors, diagonal | ~root[:, None])

        shift = np.zeros(n)
        for i in range(m):
            pushed = -pricing[i, :i] @ shift[:i] / speeds[i]
            shift[i] = (
                max(-factors[:, i].min(), pushed, 0) + (0.5 if m < n else 0.05) * rough.spread[i]
            )
        if m < n:
            # Shift the cascade to leave no constant in the short rate, and one in the drift.
            later = np.cumprod(np.concatenate([[1], speeds[:m:-1]]))[::-1]
            shift[m:] = -(rate @ shift) * later
        mean, sizes = rough.mean + shift, np.linalg.norm(rough.root, axis=1)
        unit = np.where(root, sizes**2 / np.where(root, mean, 1), 1)
        spread, across = rough.spread / unit, unit / unit[:, None]
        pricing_drift, mean = pricing @ shift / unit, mean / unit

        extended = self.risk_prices == "extended"
        # Extended risk prices need Feller's condition, which keeps a factor away from zero.
        least_drift = np.where(root, 0.501 if extended else 1e-3, -np.inf)
        pricing_drift, pricing = np.maximum(pricing_drift, least_drift), pricing * across
        reversion = np.where(root[:, None], pricing * ~diagonal, rough.reversion * across)
        reversion[range(m), range(m)] = ((pricing_drift - reversion @ mean) / mean)[:m]
        reversion[m:, m:] += np.eye(n - m) * max(
            0.05 - np.linalg.eigvals(reversion[m:, m:]).real.min(initial=1), 0
        )

        among, gaussian = root & root[:, None], np.tile(~root[:, None], n)
        most = np.where(diagonal, FASTEST, np.where(among, 0, np.inf))
        shocks = np.linalg.cholesky((rough.root @ rough.root.T)[m:, m:])
        shares = np.sqrt(np.concatenate([[0.5], 0.5 / (m * mean[:m])]))[:, None, None]
        return {
            # Without these limits on it and on the drift, the search can run off towards a
            # Gaussian model, which is the limit of factors infinitely far from zero.
            "rate_intercept": Parameter(0, least=0, free=m == n, scale=0.05),
            "rate_loadings": Parameter(
                rate * unit,
                free=root,
                least=np.where(root, 0, -np.inf),
                scale=0.02 / spread,
            ),
            "pricing_drift": Parameter(
                pricing_drift,
                free=np.arange(n) <= m,
                least=least_drift,
                most=np.where(root, 100, np.inf),
                scale=0.2 * spread,
            ),
            "pricing_reversion": Parameter(
                pricing,
                free=root | diagonal,
                least=np.where(diagonal, np.where(root, -0.5, 1e-4), -np.inf),
                most=most,
                scale=0.5 * spread[:, None] / spread,
            ),
            "drift": Parameter(
                np.where(extended | ~root, reversion @ mean, 0),
                free=extended | ~root,
                least=least_drift,
                scale=spread,
            ),
            "reversion": Parameter(
                np.where(extended | gaussian | diagonal, reversion, 0),
                free=gaussian | diagonal | (among & extended),
                least=np.where(among & diagonal, 1e-4, -np.inf),
                most=most,
                scale=spread[:, None] / spread,
            ),
            "volatility": Parameter(
                shares * shocks, free=np.tri(n - m, dtype=bool), scale=shares * sizes[m:, None]
            ),
        }

    def _family(self) -> str:
        extended = "-extended-affine" if self.risk_prices == "extended" else ""
        return f"{type(self).__name__}({self.factors}){extended}"


class A1(SquareRoot):
    """A1(n): one of n `factors` drives volatility. `risk_prices` are "essential" or "extended"."""

    _volatile = 1


class A2(SquareRoot):
    """A2(n): two of n `factors` drive volatility. `risk_prices` are "essential" or "extended"."""

    _volatile = 2


class A3(SquareRoot):
    """A3(n): three of n `factors` drive volatility. `risk_prices` are "essential" or "extended"."""

    _volatile = 3
