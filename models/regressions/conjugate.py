"""A regression with constant volatility and a diffuse prior, whose posterior is known exactly."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities import Density
from models.densities.elliptical import t_of_each
from models.inference.regress_each import Regressions

LEVEL, INTERVAL = 0.9, (0.05, 0.95)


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


def conjugate_beliefs(fits: Regressions, today: Array, horizon: int) -> list[Belief]:
    """Each bond's Student-t predictive under the prior 1/σ², given its regressors `today`.

    Returns that overlap count 1/h each, which leaves the mean at least squares and widens the
    rest. However short the sample, it counts for three degrees of freedom, so that the forecast
    has a variance.
    """
    means, squares, dfs, summaries = np.vecdot(today, fits.coefficients).tolist(), [], [], []
    along = today[:, None] @ fits.root
    # A bond has few numbers, which plain floats handle more quickly than arrays.
    for count, rank, coefficients, misses, (leverage,), inverse_gram in zip(
        fits.counts,
        fits.ranks,
        fits.coefficients.tolist(),
        *(np.vecdot(each, each).tolist() for each in (fits.residuals, along, fits.root)),
        strict=True,
    ):
        df = max(count / horizon - rank, 3.0)
        overlap, (reach, *sds) = count / (df + rank), _multiples(df)
        variance = misses / (overlap * df)
        margins = [reach * math.sqrt(variance * overlap * entry) for entry in inverse_gram]
        slopes = [
            PosteriorSummary(b, b - m, b + m) for b, m in zip(coefficients, margins, strict=True)
        ]
        volatility = PosteriorSummary(*[math.sqrt(variance) * multiple for multiple in sds])
        squares.append(variance * (1 + overlap * leverage))
        dfs.append(df)
        summaries.append((slopes, {"volatility": volatility}))
    densities = t_of_each(means, squares, dfs)
    return [Belief(density, *own) for density, own in zip(densities, summaries, strict=True)]


@lru_cache(maxsize=8)
def _multiples(df: float) -> tuple[float, ...]:
    """An interval's reach in standard errors, and then σ's mean and interval over its estimate."""
    mean = math.sqrt(df / 2) / special.poch((df - 1) / 2, 0.5)
    ends = np.sqrt(df / special.chdtri(df, INTERVAL)).tolist()
    return float(special.stdtrit(df, INTERVAL[1])), float(mean), *ends
