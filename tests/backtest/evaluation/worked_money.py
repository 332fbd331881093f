"""Every table that judges portfolios, worked out for the study in `example.py`."""

import math
import statistics
from itertools import product

import numpy as np
from scipy.optimize import bisect

from tests.backtest.evaluation import textbook
from tests.backtest.evaluation.example import (
    AVERSION,
    FIRST,
    MODELS,
    PORTFOLIOS,
    certainty_equivalent,
    columns,
    excess_return,
    influence,
    investment,
)
from tests.backtest.evaluation.worked_forecasts import ALL, NAN

CASES = [(allocator, name) for allocator in PORTFOLIOS for name in PORTFOLIOS[allocator]]


def books(model, h, allocator, portfolio, months=ALL):
    return columns([investment(model, t, h, PORTFOLIOS[allocator][portfolio]) for t in months])


def gain(allocator, ours, theirs, h):
    ratio = certainty_equivalent(allocator, ours) / certainty_equivalent(allocator, theirs)
    return (ratio - 1) * 12 / h


def monthly_worth(allocator, side):
    return certainty_equivalent(allocator, side.wealth) + influence(allocator, side.wealth)


def break_even_cost(allocator, ours, theirs):
    def left(cost):
        mine, benchmarks = (
            certainty_equivalent(allocator, side.wealth - cost * side.turnover)
            for side in (ours, theirs)
        )
        return mine - max(benchmarks, 0) if mine > 0 else -1

    if left(0) <= 0:
        return 0
    too_high = next((cost for cost in np.linspace(0, 0.1, 101) if left(cost) <= 0), None)
    return math.inf if too_high is None else bisect(left, 0, too_high, xtol=1e-13)


def wealth_path(wealths, h):
    """The start, and then the worth of the h sleeves after each settlement."""
    sleeves, path = [1 / h] * h, [1]
    for month, wealth in enumerate(wealths):
        sleeves[month % h] *= wealth
        path.append(sum(sleeves))
    return path


def falls(path):
    return [1 - path[t] / max(path[: t + 1]) for t in range(1, len(path))]


def economic_value(h, months=ALL, benchmark="EH", risk_aversion=None):
    for model, (allocator, portfolio) in product(MODELS, CASES):
        ours, theirs = (books(name, h, allocator, portfolio, months) for name in (model, benchmark))
        bonds, aversion = PORTFOLIOS[allocator][portfolio], risk_aversion or AVERSION[allocator]
        returns = np.array([[excess_return(t, h, bond) for bond in bonds] for t in ALL])
        losses = [_utility_losses(side, returns, months, aversion) for side in (ours, theirs)]
        excess, year = ours.wealth - ours.safe, 12 / h
        sd = math.sqrt(sum((excess - excess.mean()) ** 2) / (len(months) - 1))
        mppm = [_mppm(side.wealth / side.safe, aversion) for side in (ours, theirs)]
        row = {
            **{"model": model, "allocator": allocator, "portfolio": portfolio, "horizon": h},
            **{"benchmark": benchmark, "months": len(months), "status": "ok", "note": ""},
            "cer": year * (certainty_equivalent(allocator, ours.wealth) - 1),
            "cer_gain": gain(allocator, ours.wealth, theirs.wealth, h),
            "excess_return": year * excess.mean(),
            "volatility": math.sqrt(year) * sd,
            "sharpe": math.sqrt(year) * excess.mean() / sd,
            "theta": year * _mppm(ours.wealth / theirs.wealth, aversion),
            "mppm_gain": year * (mppm[0] - mppm[1]),
            "fleming_fee": year * _fee(ours.wealth, theirs.wealth, aversion),
            "utility_loss": losses[0].mean(),
            "foresight_share": ours.profits.sum() / abs(ours.profits).sum(),
            "turnover": year * ours.turnover.mean(),
            "max_drawdown": max(falls(wealth_path(ours.wealth, h))),
            **dict.fromkeys(["cer_gain_p", "utility_loss_p", "break_even_cost"], NAN),
        }
        if model != benchmark:
            lead = monthly_worth(allocator, ours) - monthly_worth(allocator, theirs)
            row["cer_gain_p"] = textbook.mean_test(lead, h)[1]
            row["utility_loss_p"] = textbook.mean_test(losses[0] - losses[1], h, 2)[1]
            row["break_even_cost"] = break_even_cost(allocator, ours, theirs)
        yield row


def active_performance(h, months=ALL):
    for model, (allocator, portfolio) in product(MODELS, CASES):
        ours, index = (books(name, h, allocator, portfolio, months) for name in (model, "index"))
        gaps = ours.wealth - index.wealth
        mean, sd = sum(gaps) / len(gaps), statistics.stdev(gaps)
        t, p = textbook.mean_test(gaps, h)
        yield {
            **{"model": model, "allocator": allocator, "portfolio": portfolio, "horizon": h},
            **{"months": len(months), "status": "ok", "note": ""},
            **{"active_return": 12 / h * mean, "tracking_error": math.sqrt(12 / h) * sd},
            **{"information_ratio": math.sqrt(12 / h) * mean / sd},
            **{"active_return_t": t, "active_return_p": p},
        }


def paths(h):
    for model, (allocator, portfolio) in product(MODELS, CASES):
        ours, theirs = (books(name, h, allocator, portfolio) for name in (model, "EH"))
        path = wealth_path(ours.wealth, h)
        for t, fall in enumerate(falls(path)):
            mine, benchmarks = ours.wealth[: t + 1], theirs.wealth[: t + 1]
            yield {
                **{"model": model, "allocator": allocator, "portfolio": portfolio, "horizon": h},
                **{"origin": FIRST + t, "month": FIRST + t + h},
                "wealth": path[t + 1],
                "drawdown": fall,
                "cumulative_profit": (sum(mine) - sum(ours.safe[: t + 1])) / h,
                "cer_gain": gain(allocator, mine, benchmarks, h),
                "cumulative_cer": math.log(math.prod(mine) / math.prod(benchmarks)) / h,
            }


def _utility_losses(side, returns, months, aversion):
    """The variance is that of this month's weights, had they been held in every month."""
    variance = np.array([np.var(returns @ weights) for weights in side.weights])
    earned = np.log(side.safe) + (side.weights * returns[months]).sum(axis=1) - side.cost
    return aversion / 2 * variance - earned


def _mppm(growth, aversion):
    return math.log(np.mean(growth ** (1 - aversion))) / (1 - aversion)


def _fee(ours, theirs, aversion):
    def utility(wealth):
        return np.mean(wealth - aversion / (2 * (1 + aversion)) * wealth**2)

    # Beyond the fee that puts mean wealth at the peak of utility, a higher fee is always worse.
    at_peak = ours.mean() - (1 + aversion) / aversion
    return bisect(lambda fee: utility(ours - fee) - utility(theirs), at_peak, 1, xtol=1e-14)
