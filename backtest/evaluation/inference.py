"""Tests on series of h-month outcomes that start a month apart, and so overlap."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from backtest.storage.tables import Undefined
from datafeeds.arguments import Array, as_number
from models.inference.hac import default_lags, long_run_variance

# Two models that agree to this share of their size differ only by rounding.
ROUNDING = 1e-10

FEWEST_MONTHS = 12


class Significance(NamedTuple):
    statistic: float
    p: float


@dataclass(frozen=True)
class MeanEstimate:
    """A mean, its standard error, and the degrees of freedom of their ratio."""

    mean: float
    se: float
    df: float

    def test(self, sides: int) -> Significance:
        from scipy.special import stdtr

        t = self.mean / self.se
        p = stdtr(self.df, -t) if sides == 1 else 2 * stdtr(self.df, -abs(t))
        return Significance(t, float(p))

    def detectable(self, level: float, power: float) -> float:
        """About the true mean that a one-sided test at `level` finds with probability `power`."""
        from scipy.special import stdtrit

        # The usual shifted t, since inverting the noncentral one can take minutes in a far tail.
        return self.se * float(stdtrit(self.df, power) - stdtrit(self.df, level))


def as_level(level: float) -> float:
    return as_number(level, "level", above=0, most=0.5)


def difference(first: Array, second: Array) -> Array:
    """`first - second`, and exactly zero when rounding is all that separates them."""
    gap = first - second
    size = np.abs(gap).max(initial=0)
    same = np.isfinite(size) and size <= ROUNDING * np.abs(first).max(initial=0)
    return np.zeros_like(gap) if same else gap


def require_months(months: int, horizon: int) -> None:
    """A test needs a year of months, and four holding periods that do not overlap."""
    needed = max(FEWEST_MONTHS, 4 * horizon)
    if months < needed:
        raise Undefined(f"too few months to test: {months}, and horizon {horizon} needs {needed}")


def require_testable(series: Array, horizon: int) -> None:
    if not np.isfinite(series).all():
        raise Undefined("no test: some losses are missing or infinite")
    if not series.any():
        raise Undefined("no test: identical losses in every month")
    require_months(len(series), horizon)
    if np.ptp(series) <= ROUNDING * np.abs(series).max():
        raise Undefined("no test: zero variance")


def mean_test(series: Array, horizon: int, *, sides: int = 1) -> Significance:
    """Is the mean above zero, or with `sides=2` not zero?"""
    return mean_estimate(series, horizon).test(sides)


def mean_estimate(series: Array, horizon: int, months: float | None = None) -> MeanEstimate:
    """The mean and its error. `months` is how many the variance rests on, if fewer than all.

    Loss differences are correlated through overlap, and also because forecasts are persistent.
    Newey-West's variance allows for both but is too small on average, and Hansen-Hodrick's can
    come out near zero, so this takes the larger.
    """
    require_testable(series, horizon)
    lags = max(default_lags(len(series), horizon), math.isqrt(len(series)))
    persistent = float(long_run_variance(series, lags))
    return _estimate(series, horizon, max(persistent, *_variances(series, horizon)), months)


def clark_west(adjusted: Array, horizon: int) -> Significance:
    """One-sided. Under its null only overlap correlates the series: at h = 1, the plain t-test."""
    require_testable(adjusted, horizon)
    return _estimate(adjusted, horizon, max(_variances(adjusted, horizon))).test(1)


def frequency_test(events: Array, horizon: int, *, probability: float) -> Significance:
    """Do these zeros and ones have this mean? Two-sided, with the variance that the null implies.

    The sample only says how much overlap inflates it. With no variation, assume the most: h times.
    """
    require_months(len(events), horizon)
    inflation = max(1, max(_variances(events, horizon)) / events.var()) if events.var() else horizon
    variance = probability * (1 - probability) * inflation
    return _estimate(events - probability, horizon, variance).test(2)


def diebold_mariano(series: Array, horizon: int) -> Significance:
    """The two-sided test exactly as Harvey, Leybourne and Newbold (1997) give it."""
    require_testable(series, horizon)
    _, variance = _variances(series, horizon)
    if variance <= 0:
        raise Undefined("no Diebold-Mariano test: its variance estimate is not positive")
    return replace(_estimate(series, horizon, variance), df=len(series) - 1).test(2)


def conditional_test(series: Array, horizon: int) -> Significance:
    """Giacomini and White's (2006) test, on a constant and the last difference then known."""
    from scipy.special import chdtrc

    require_testable(series, horizon)
    scaled = series / series.std()
    moments = np.column_stack([scaled[horizon:], scaled[horizon:] * scaled[:-horizon]])
    cov = long_run_variance(moments, 2 * (horizon - 1), demean=False)
    if np.linalg.matrix_rank(cov) < 2:
        raise Undefined("no conditional test: its covariance is singular")
    mean = moments.mean(axis=0)
    statistic = float(len(moments) * mean @ np.linalg.solve(cov, mean))
    return Significance(statistic, float(chdtrc(2, statistic)))


def _variances(series: Array, horizon: int) -> tuple[float, float]:
    """Newey-West's and Hansen-Hodrick's long-run variances, with h - 1 lags."""
    fading = float(long_run_variance(series, horizon - 1))
    if horizon == 1:
        return fading, fading
    # Equal weights are the difference of two triangles. Unlike the kernel of that name, this
    # stays negative where it is negative.
    shorter = float(long_run_variance(series, horizon - 2))
    return fading, horizon * fading - (horizon - 1) * shorter


def _estimate(
    series: Array, horizon: int, variance: float, months: float | None = None
) -> MeanEstimate:
    """With Harvey, Leybourne and Newbold's correction of the standard error.

    The variance has about one degree of freedom for each stretch of 2h - 1 months.
    """
    n = months or len(series)
    effective = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) * len(series) / n
    return MeanEstimate(
        float(series.mean()), math.sqrt(variance / effective), n / (2 * horizon - 1) - 1
    )
