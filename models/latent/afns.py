"""The arbitrage-free Nelson-Siegel model."""

from collections.abc import Iterator
from itertools import product
from types import SimpleNamespace
from typing import Unpack, cast

import numpy as np

from datafeeds.arguments import Array, as_choice
from models.latent.base import LatentFactorModel, Options
from models.latent.diffusion import FASTEST, Diffusion, diffusion_system
from models.latent.parameters import Parameter, Parameters
from models.latent.starting import cross_section, guess
from models.latent.system import Data, System

_REVERSION = np.array([[0.0, 0, 0], [0, 1, -1], [0, 0, 1]])
_SHORT_RATE = np.array([1.0, 1, 0])
# A factor's own shock and each that it shares, over the size that least squares gives them all.
_LARGEST_SHOCKS = np.where(np.eye(3), 3.0, 1.5)


class AFNS(LatentFactorModel):
    """Level, slope and curvature without arbitrage (Christensen, Diebold and Rudebusch, 2011).

    The factors are independent, or with `correlated=True` feed into each other and share shocks.
    The other options are those of `LatentFactorModel`.
    """

    state_names = ("level", "slope", "curvature")
    vectorised = True
    # Its shocks also shape its average curve, so it has more room than the other models.
    _most_volatility = 2.0

    def __init__(self, *, correlated: bool = False, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        self.correlated = as_choice(correlated, "correlated", (False, True))

    def parameters(self, data: Data) -> Parameters:
        return self._start(data, 0.6)

    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters:
        return self._start(data, np.exp(rng.uniform(np.log(0.15), np.log(2.5))))

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        variances = (p.volatility @ p.volatility.mT)[:, None]
        physical = Diffusion(np.matvec(p.reversion, p.mean), p.reversion, variances)
        return diffusion_system(physical, _pricing(p.decay, variances), 0, _SHORT_RATE, maturities)

    def _start(self, data: Data, decay: float) -> Parameters:
        pricing = _pricing(np.array([decay]), np.zeros((1, 1, 3, 3)))
        factors = cross_section(data, pricing.loadings(0, _SHORT_RATE, data.maturities)[1][0])
        allowed = np.eye(3, dtype=bool) | self.correlated
        parameters = guess(factors, allowed).parameters(allowed, np.tril(allowed), FASTEST)
        # The model has no free intercept, but huge shocks that die within days can bend its
        # average curve. The likelihood may prefer that, and the forecasts are then useless.
        volatility = parameters["volatility"]
        volatility.most = _LARGEST_SHOCKS * volatility.scale
        volatility.least = np.maximum(volatility.least, -volatility.most)
        np.fill_diagonal(parameters["reversion"].most, FASTEST)
        return {"decay": Parameter(decay, least=0.02, most=FASTEST), **parameters}

    def _rival_starts(self, data: Data, best: SimpleNamespace) -> Iterator[Parameters]:
        """Peaks with large shocks that die quickly lie far from least squares, near the bounds."""
        if not self.correlated:
            return
        volatility = cast(Parameter, self.parameters(data)["volatility"])
        sizes = volatility.most * [[0.35], [0.9], [0.9]]
        for shared in product((-1, 1), repeat=3):
            signs = np.eye(3)
            signs[np.tril_indices(3, -1)] = shared
            yield {"volatility": signs * sizes, "reversion": np.diag([0.1, 8, 11])}

    def _family(self) -> str:
        return type(self).__name__ + "-correlated" * self.correlated


def _pricing(decay: Array, variances: Array) -> Diffusion:
    return Diffusion(np.zeros((len(decay), 3)), decay[:, None, None] * _REVERSION, variances)
