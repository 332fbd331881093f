"""A closer look at the mean: bootstrap intervals, direction, and realised on predicted returns."""

import warnings

import numpy as np

from backtest.evaluation.accuracy import errors, hits, r2_os, squared_error_gain
from backtest.evaluation.bootstrap import block_length, resampling_weights
from backtest.evaluation.inference import (
    ROUNDING,
    conditional_test,
    require_months,
    require_testable,
)
from backtest.evaluation.pairs import Pair, Row
from backtest.storage.tables import Undefined
from models.inference.hac import standard_errors
from models.inference.least_squares import least_squares, with_constant

COLUMNS = (
    *("r2_os", "r2_os_lower", "r2_os_upper", "hit_ratio", "relative_hit_ratio"),
    *("relative_hit_ratio_p", "conditional_giacomini_white", "conditional_giacomini_white_p"),
    *("intercept", "intercept_se", "slope", "slope_se", "slope_p", "regression_r2"),
)


def diagnostics(pair: Pair, *, coverage: float, draws: int, seed: int) -> Row:
    gain = squared_error_gain(pair)
    row = {
        "r2_os": r2_os(pair),
        "hit_ratio": hits(pair.ours).mean(),
        "relative_hit_ratio": hits(pair.ours).mean() / hits(pair.theirs).mean(),
        **pair.compare("conditional_giacomini_white", conditional_test, gain),
        **(pair.attempt(regression, pair) or {}),
    }
    if not pair.is_benchmark:
        row |= pair.attempt(r2_interval, pair, coverage, draws, seed) or {}
        row |= pair.attempt(_hit_test, pair, draws, seed) or {}
    return row


def r2_interval(pair: Pair, coverage: float, draws: int, seed: int) -> Row:
    """Percentiles of the bootstrapped R², as in Sarno, Schneider and Wagner (2016), §4.2."""
    gain = squared_error_gain(pair)
    require_testable(gain, pair.horizon)
    weights = resampling_weights(pair.months, block_length(gain, pair.horizon), draws, seed)
    r2 = (weights @ gain) / (weights @ errors(pair.theirs) ** 2)
    lower, upper = np.quantile(r2, [(1 - coverage) / 2, (1 + coverage) / 2])
    return {"r2_os_lower": lower, "r2_os_upper": upper}


def _hit_test(pair: Pair, draws: int, seed: int) -> Row:
    """Two-sided: is the sign right more often, or less often, than the benchmark's?"""
    gain = hits(pair.ours) - hits(pair.theirs)
    if not gain.any():
        raise Undefined("no test of direction: the signs always equal the benchmark's")
    require_testable(gain, pair.horizon)
    weights = resampling_weights(pair.months, block_length(gain, pair.horizon), draws, seed)
    # The means are whole numbers of months over n, so ties are common and count as extreme.
    extreme = np.abs(weights @ gain - gain.mean()) >= abs(gain.mean()) - ROUNDING
    return {"relative_hit_ratio_p": (1 + extreme.sum()) / (1 + draws)}


def regression(pair: Pair) -> Row:
    """Realised on predicted returns with Hansen-Hodrick errors. Unbiased means slope 1."""
    from scipy.special import ndtr

    predicted, realised = pair.ours["mean"], pair.ours["realised"]
    require_months(pair.months, pair.horizon)
    if any(np.ptp(series) <= ROUNDING * np.abs(series).max() for series in (predicted, realised)):
        raise Undefined("no regression: the forecast or the return never changes")
    x = with_constant(predicted)
    fit = least_squares(x, realised)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        se = standard_errors(x, fit, pair.horizon - 1, kernel="hansen-hodrick")
    pair.notes += [str(warning.message).rstrip(".") for warning in caught]
    intercept, slope = fit.coefficients
    return {
        "intercept": intercept,
        "intercept_se": se[0],
        "slope": slope,
        "slope_se": se[1],
        "slope_p": 2 * ndtr(-abs(slope / se[1])),
        "regression_r2": 1 - fit.residuals.var() / realised.var(),
    }
