"""Gaussian affine models of yields alone, in continuous and in discrete time.

Both are written as a cascade. Under the pricing measure each factor reverts at its own speed and
is pushed by the one before, the first by a constant, and the last is the short rate. This is a
lower-triangular rotation of Dai and Singleton's form, so it keeps triangular matrices triangular.
Unlike theirs it stays identified as a speed nears zero or two speeds meet, as they often do.
"""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice, permutations
from types import SimpleNamespace
from typing import Unpack

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count
from models.latent.base import MOST_FACTORS, LatentFactorModel, Options
from models.latent.ceiling import MOST_VOLATILITY
from models.latent.diffusion import FASTEST, Diffusion, diffusion_system
from models.latent.parameters import Parameter, Parameters
from models.latent.problem import LEAST_ERROR
from models.latent.starting import (
    Mask,
    cross_section,
    exactly_priced,
    guess,
    random_speeds,
    usual_speeds,
)
from models.latent.system import Data, System


class Cascade(LatentFactorModel):
    vectorised = True
    _most_volatility = MOST_VOLATILITY

    def __init__(self, factors: int, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        self.factors = as_count(factors, "factors", most=MOST_FACTORS)

    def parameters(self, data: Data) -> Parameters:
        return self._start(data, usual_speeds(self.factors))

    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters:
        return self._start(data, random_speeds(self.factors, rng))

    @abstractmethod
    def _start(self, data: Data, speeds: Array) -> Parameters: ...

    def _guess(self, data: Data, speeds: Array, feedback: Mask) -> dict[str, Parameter]:
        n = self.factors
        pricing = Diffusion(*cascade_drift(speeds[None], np.zeros(1)), np.zeros((1, 1, n, n)))
        factors = cross_section(data, pricing.loadings(0, np.eye(n)[-1], data.maturities)[1][0])
        rough = guess(factors, feedback)
        # The slowest factor is as likely to drift up as down.
        level = Parameter(speeds[0] * rough.mean[0], scale=0.05 * rough.spread[0])
        return {
            "speeds": Parameter(speeds, least=1e-4, most=FASTEST, scale=np.maximum(speeds, 0.1)),
            "level": level,
            **rough.parameters(feedback, np.tri(n, dtype=bool), FASTEST),
        }


class A0(Cascade):
    """The Gaussian model A0(n) in continuous time (Sarno, Schneider and Wagner, 2016, §2.1).

    Physical mean reversion is "triangular", as theirs is, or "full", the most that is identified.
    The other options are those of `LatentFactorModel`.
    """

    def __init__(
        self, factors: int = 3, *, dynamics: str = "triangular", **options: Unpack[Options]
    ) -> None:
        super().__init__(factors, **options)
        self.dynamics = as_choice(dynamics, "dynamics", ("triangular", "full"))

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        variances = (p.volatility @ p.volatility.mT)[:, None]
        physical = Diffusion(p.drift, p.reversion, variances)
        pricing = Diffusion(*cascade_drift(p.speeds, p.level), variances)
        return diffusion_system(physical, pricing, 0, np.eye(self.factors)[-1], maturities)

    def _start(self, data: Data, speeds: Array) -> Parameters:
        allowed = np.tri(self.factors, dtype=bool) | (self.dynamics == "full")
        parameters = self._guess(data, speeds, allowed)
        # As a factor nears a unit root its mean loses all meaning, but its drift does not.
        mean = parameters.pop("mean")
        drift = Parameter(parameters["reversion"].start @ mean.start, scale=mean.scale)
        return parameters | {"drift": drift}

    def _rival_starts(self, data: Data, best: SimpleNamespace) -> Iterator[Parameters]:
        if self.estimator.fitted_returns(data.maturities):
            # At another peak one factor gives up pricing the curve, to follow the fitted returns.
            for place in range(self.factors - 1):
                speeds = np.insert(usual_speeds(self.factors)[:-1], place, 8.0)
                errors = {"error_sd": 4 * best.error_sd} if hasattr(best, "error_sd") else {}
                yield {**self._start(data, speeds), **errors}
        if self.dynamics == "triangular":
            # Each order of the speeds restricts the physical dynamics in a way of its own.
            for order in islice(permutations(best.speeds), 1, None):
                yield self._start(data, np.array(order))

    def _family(self) -> str:
        return f"{type(self).__name__}({self.factors})" + "-full" * (self.dynamics == "full")


class AngPiazzesi(Cascade):
    """Ang and Piazzesi's (2003) model without macro factors, in discrete time.

    `risk_prices` are "time-varying" or "constant" (Carriero, Kapetanios and Marcellino, 2010,
    §3.8). Each yield has an error variance of its own, and the mean of the short rate is that of
    the shortest yield. The other options are those of `LatentFactorModel`.
    """

    def __init__(
        self, factors: int = 3, *, risk_prices: str = "time-varying", **options: Unpack[Options]
    ) -> None:
        super().__init__(factors, **options)
        self.risk_prices = as_choice(risk_prices, "risk_prices", ("time-varying", "constant"))

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        identity = np.eye(self.factors)
        drift, reversion = cascade_drift(p.speeds, p.level)
        physical = reversion if self.risk_prices == "constant" else p.reversion
        variances = p.volatility @ p.volatility.mT
        pricing = Diffusion(drift, reversion, variances[:, None])
        intercepts, loadings = pricing.loadings(0, identity[-1], maturities, euler=True)
        return System(
            intercepts=intercepts,
            loadings=loadings,
            drift=np.matvec(physical, p.mean) / 12,
            feedback=identity - physical / 12,
            covariance=variances / 12,
            error_sd=p.error_sd,
        )

    def _start(self, data: Data, speeds: Array) -> Parameters:
        n = self.factors
        parameters = self._guess(data, speeds, np.ones((n, n), bool))
        if self.risk_prices == "constant":
            del parameters["reversion"]
        mean = parameters["mean"]
        mean.start[-1], mean.free[-1] = data.filled_yields[:, 0].mean(), False
        errors = Parameter(np.full(len(data.maturities), 1e-3), least=LEAST_ERROR)
        return parameters | {"error_sd": errors}

    def _rival_starts(self, data: Data, best: SimpleNamespace) -> list[Parameters]:
        return [{"error_sd": sizes} for sizes in exactly_priced(data, self.factors, self.starts)]

    def _family(self) -> str:
        count = "" if self.factors == 3 else self.factors
        return f"{type(self).__name__}{count}" + "-constant" * (self.risk_prices == "constant")


def cascade_drift(speeds: Array, level: Array) -> tuple[Array, Array]:
    """The risk-neutral drift and mean reversion per year."""
    n = speeds.shape[-1]
    return level[:, None] * np.eye(n)[0], speeds[:, None, :] * np.eye(n) - np.eye(n, k=-1)
