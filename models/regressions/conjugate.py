"""A regression with constant volatility and a diffuse prior, whose posterior is known exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities import Density, StudentT
from models.inference.least_squares import least_squares

LEVEL, INTERVAL = 0.9, (0.05, 0.95)


class PosteriorSummary(NamedTuple):
    """A posterior mean, and the ends of its 90% interval."""

    value: float
    lower: float = np.nan
    upper: float = np.nan


@dataclass(frozen=True)
class Belief:
    """What has been learned about one bond: its forecast, and what is behind it."""

    density: Density
    standardised_residuals: Array
    coefficients: list[PosteriorSummary]
    others: dict[str, PosteriorSummary]


def conjugate_belief(x: Array, y: Array, today: Array, horizon: int) -> Belief:
    """The Student-t predictive under the prior 1/σ², given the regressors `today`.

    Returns that overlap count 1/h each, which leaves the mean at least squares and widens the
    rest. However short the sample, it counts for three degrees of freedom, so that the forecast
    has a variance.
    """
    fit = least_squares(x, y)
    df = max(len(y) / horizon - fit.rank, 3.0)
    overlap = len(y) / (df + fit.rank)
    variance = fit.residuals @ fit.residuals / (overlap * df)
    scale = variance * (1 + overlap * fit.leverage(today))
    errors = np.sqrt(variance * overlap * fit.inverse_gram.diagonal())
    margins = special.stdtrit(df, INTERVAL[1]) * errors
    mean_sd = np.sqrt(variance * df / 2) / special.poch((df - 1) / 2, 0.5)
    ends = np.sqrt(variance * df / special.chdtri(df, INTERVAL))
    return Belief(
        StudentT(today @ fit.coefficients, scale, df),
        fit.residuals,
        [PosteriorSummary(b, b - m, b + m) for b, m in zip(fit.coefficients, margins, strict=True)],
        {"volatility": PosteriorSummary(mean_sd, *ends)},
    )
