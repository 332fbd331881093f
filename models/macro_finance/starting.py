"""The kinds of parameter that the macro-finance models share, their bounds, and their starts."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from datafeeds.arguments import Array
from models.latent.diffusion import FASTEST
from models.latent.parameters import Parameter
from models.latent.starting import random_speeds
from models.latent.system import Data


class Roles(NamedTuple):
    """The parts that growth and inflation play in the curve. Each choice has a peak of its own."""

    weights: Array
    """In the rule, as shares of the short rate's standard deviation."""
    slow: Array
    """The risk-neutral speeds of the long-run components, or of the variables if they have none."""
    fast: Array
    """The risk-neutral speeds at which the variables revert to those components."""

    @classmethod
    def usual(cls) -> Self:
        """Inflation takes the part of a level factor, and growth that of a slope factor."""
        return cls(np.array([0.5, 0.5]), np.array([0.3, 0.02]), np.array([0.6, 1.5]))

    @classmethod
    def random(cls, rng: np.random.Generator) -> Self:
        weights = rng.uniform(0.2, 1, 2) * rng.choice([1, -1], 2, p=[0.7, 0.3])
        slow = rng.permutation(random_speeds(2, rng))
        return cls(weights, slow, np.exp(rng.uniform(np.log(0.2), np.log(4), 2)))

    def neighbours(self, *, exchange: bool) -> Iterator[Self]:
        """With a weight's sign changed, the variables' speeds traded, or any two exchanged."""
        for signs in ([-1, 1], [1, -1]):
            yield self._replace(weights=self.weights * signs)
        yield self._replace(slow=self.slow[::-1], fast=self.fast[::-1])
        for first, second in combinations(range(4), 2) if exchange else ():
            speeds = np.concatenate([self.slow, self.fast])
            speeds[[first, second]] = speeds[[second, first]]
            yield self._replace(slow=speeds[:2], fast=speeds[2:])


def speed(start: Array) -> Parameter:
    """Speeds of mean reversion per year, for a monthly persistence between zero and one."""
    return Parameter(start, least=1e-4, most=FASTEST, scale=np.maximum(start, 0.1))


def volatility(start: Array) -> Parameter:
    """Standard deviations of shocks per year."""
    start = np.maximum(start, 1e-3)
    return Parameter(start, least=1e-4, scale=start)


def drift(start: Array, scale: ArrayLike) -> Parameter:
    """Risk-neutral drifts per year. Unbounded, those of two like states run apart and cancel."""
    return Parameter(start, least=-1, most=1, scale=scale)


def filled_series(data: Data) -> Array:
    """For starting values: the macro series with each gap filled from the nearest month."""
    return pd.DataFrame(data.series).ffill().bfill().to_numpy()
