"""Both tables of attribution, worked out for the study in `example.py`."""

import math
from itertools import product

import numpy as np

from tests.backtest.evaluation.example import (
    CURVES,
    FIRST,
    MODELS,
    PORTFOLIOS,
    excess_return,
    investment,
    log_price,
)
from tests.backtest.evaluation.worked_forecasts import ALL, NAN
from tests.backtest.evaluation.worked_money import CASES, books, gain, monthly_worth

KEYS = (12, 24, 36)
NAMES = ("carry", "roll_down", "level", "slope", "curvature", "residual")


def prices(t, h, bond):
    """What 1 in the bond becomes as each cause is added, starting from the risk-free bond."""
    left, moves = bond - h, [CURVES[t + h][n] - CURVES[t][n] for n in KEYS]
    fits = [np.polyval(np.polyfit(np.log(KEYS), moves, k), math.log(left)) for k in range(3)]
    sales = [CURVES[t][bond], *(CURVES[t][left] + x for x in (0, *fits)), CURVES[t + h][left]]
    growth = [math.exp(-rate * left / 12 - log_price(t, bond)) for rate in sales]
    return [math.exp(-log_price(t, h)), *growth]


def attribution(h):
    for model, (allocator, portfolio), t in product(MODELS, CASES, ALL):
        bonds = PORTFOLIOS[allocator][portfolio]
        made = investment(model, t, h, bonds)
        parts = made.weights @ np.diff([prices(t, h, bond) for bond in bonds])
        yield dict(zip(NAMES, parts, strict=True)) | {"cost": -made.cost}


def gains(h, benchmark):
    years, year = np.array([(FIRST + t + h).year for t in ALL]), 12 / h
    for model, (allocator, portfolio) in product(MODELS, CASES):
        bonds = PORTFOLIOS[allocator][portfolio]
        ours, theirs = (books(name, h, allocator, portfolio) for name in (model, benchmark))
        durations = (np.array(bonds) - h) / 12
        gap = (ours.weights - theirs.weights) @ durations
        excess = [sum(math.expm1(excess_return(t, h, n)) for n in bonds) for t in ALL]
        earned = ours.safe * excess / durations.sum()
        before_costs = ours.wealth + ours.cost - theirs.wealth - theirs.cost
        whole = gain(allocator, ours.wealth, theirs.wealth, h)
        row = {
            **{"model": model, "allocator": allocator, "portfolio": portfolio, "horizon": h},
            **{"benchmark": benchmark, "months": len(years), "status": "ok", "note": ""},
            "gain": whole,
            "static": year * gap.mean() * earned.mean(),
            "timing": year * np.cov(gap, earned, ddof=0)[0, 1],
            "rest": year * (before_costs - gap * earned).mean(),
            "cost": year * (theirs.cost - ours.cost).mean(),
            "risk": whole - year * (ours.wealth - theirs.wealth).mean(),
            "duration_gap": gap.mean(),
            **dict.fromkeys(["best_year", "best_year_share", "best_year_duration_gap"], NAN),
            "gain_without_best_year": NAN,
        }
        if model != benchmark:
            lead = monthly_worth(allocator, ours) - monthly_worth(allocator, theirs)
            best = max(set(years), key=lambda each: lead[years == each].sum())
            others = years != best
            row |= {
                "best_year": int(best),
                "best_year_share": lead[~others].sum() / lead.sum() if whole > 0 else NAN,
                "best_year_duration_gap": gap[~others].mean(),
                "gain_without_best_year": gain(
                    allocator, ours.wealth[others], theirs.wealth[others], h
                ),
            }
        yield row
