"""A regression with constant volatility and a diffuse prior, whose posterior is known exactly."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities import Density
from models.inference.regress_each import Regressions

LEVEL, INTERVAL = 0.9, (0.05, 0.95)
_SIDES = np.array([0.0, -1.0, 1.0])


class PosteriorSummary(NamedTuple):
    """A posterior mean, and the ends of its 90% interval."""

    value: float
    lower: float = np.nan
    upper: float = np.nan


class Belief(NamedTuple):
    """What has been learned about one bond: its forecast, and what is behind it."""

    density: Density
    coefficients: list[PosteriorSummary]
    others: dict[str, PosteriorSummary]


def posterior_figures(fits: Regressions, today: Array, horizon: int) -> Array:
    """Each regression's posterior under the prior 1/σ², given its regressors `today`.

    A row has triples: the Student-t predictive's mean, squared scale and degrees of freedom, and
    then a `PosteriorSummary` of each coefficient and of σ.

    Returns that overlap count 1/h each, which leaves the mean at least squares and widens the
    rest. However short the sample, it counts for three degrees of freedom, so that the forecast
    has a variance.
    """
    df = np.maximum(fits.counts / horizon - fits.ranks, 3.0)
    overlap, multiples = fits.counts / (df + fits.ranks), np.array([*map(_multiples, df.tolist())])
    along, squares = (today[:, None] @ fits.root)[:, 0], np.vecdot(fits.residuals, fits.residuals)
    variance = squares / (np.maximum(overlap, 1e-300) * df)
    margins = multiples[:, :1] * np.sqrt((squares / df)[:, None] * np.vecdot(fits.root, fits.root))
    figures = np.empty((len(df), today.shape[1] + 2, 3))
    figures[:, 0, 0], figures[:, 0, 2] = np.vecdot(today, fits.coefficients), df
    figures[:, 0, 1] = variance * (1 + overlap * np.vecdot(along, along))
    figures[:, 1:-1] = fits.coefficients[..., None] + margins[..., None] * _SIDES
    figures[:, -1] = np.sqrt(variance)[:, None] * multiples[:, 1:]
    return figures


@lru_cache(maxsize=8192)
def _multiples(df: float) -> tuple[float, ...]:
    """An interval's reach in standard errors, and then σ's mean and interval over its estimate."""
    mean = math.sqrt(df / 2) / special.poch((df - 1) / 2, 0.5)
    ends = [math.sqrt(df / special.chdtri(df, level)) for level in INTERVAL]
    return special.stdtrit(df, INTERVAL[1]), mean, *ends
