"""The manual's tests, from its formulas and other libraries, with nothing from the product."""

import math

import numpy as np
from arch.bootstrap import StationaryBootstrap, optimal_block_length
from scipy import stats
from scipy.linalg import toeplitz

DRAWS, SEED = 100, 5


def newey_west(series, lags):
    """The long-run variance as a quadratic form, with weights that fade over `lags`."""
    gaps = series - series.mean()
    return gaps @ fading(len(gaps), lags) @ gaps / len(gaps)


def fading(months, lags):
    return toeplitz(np.maximum(1 - np.arange(months) / (lags + 1), 0))


def hansen_hodrick(series, lags):
    gaps = series - series.mean()
    return gaps @ toeplitz(1.0 * (np.arange(len(gaps)) <= lags)) @ gaps / len(gaps)


def overlap_variance(series, h):
    return max(newey_west(series, h - 1), hansen_hodrick(series, h - 1))


def t_test(series, h, variance, sides, df=None):
    n = len(series)
    t = series.mean() * math.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / variance)
    tail = stats.t(df or n / (2 * h - 1) - 1).sf
    return t, tail(t) if sides == 1 else 2 * tail(abs(t))


def mean_test(series, h, sides=1):
    lags = int(max(math.sqrt(len(series)), 1.5 * h))
    return t_test(series, h, max(overlap_variance(series, h), newey_west(series, lags)), sides)


def conditional_test(gain, h):
    moments = np.array([[gain[t], gain[t] * gain[t - h]] for t in range(h, len(gain))])
    total, spread = moments.sum(axis=0), moments.T @ fading(len(moments), 2 * h - 2) @ moments
    statistic = total @ np.linalg.inv(spread) @ total
    return statistic, stats.chi2(2).sf(statistic)


def block(series, h):
    return max(math.ceil(optimal_block_length(series)["stationary"].mean()), 2 * h - 1)


def resampled(series, h):
    """The months of each bootstrap draw."""
    sampler = StationaryBootstrap(block(series, h), np.arange(len(series)), seed=SEED)
    return [months for (months,), _ in sampler.bootstrap(DRAWS)]


def share_of_rotations(months, block):
    sampler = StationaryBootstrap(block, np.arange(months), seed=SEED)
    return np.mean([len(set(drawn)) == months for (drawn,), _ in sampler.bootstrap(DRAWS)])


def step_down(p, series):
    """Westfall and Young: how often the luckiest of a test and the weaker ones would do as well."""
    rng, adjusted, so_far = np.random.default_rng(1), {}, 0
    draws = rng.multivariate_normal(np.zeros(len(p)), np.corrcoef(series), 100_000)
    for test in np.argsort(p):
        weaker = [other for other in range(len(p)) if p[other] >= p[test]]
        so_far = max(so_far, np.mean(draws[:, weaker].max(axis=1) >= stats.norm.isf(p[test])))
        adjusted[test] = so_far
    return [adjusted[test] for test in range(len(p))]


def band_width(months, window, level):
    """What the largest standardised moving sum of white noise exceeds with chance `level`."""
    noise = np.random.default_rng(1).standard_normal((20_000, months))
    sums = [noise[:, first : first + window].sum(axis=1) for first in range(months - window + 1)]
    return np.quantile(np.abs(sums).max(axis=0), 1 - level) / math.sqrt(window)
