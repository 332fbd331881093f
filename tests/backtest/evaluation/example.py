"""A small study, and its books kept again in plain arithmetic, with nothing from the product."""

import math
import random
from functools import cache
from statistics import NormalDist, fmean
from types import SimpleNamespace

import numpy as np
import pandas as pd
import scoringrules

import models
import strategies
from backtest import Backtest
from datafeeds import Market

MODELS = ("EH", "Sharp", "Blunt")
BONDS = (24, 36)
SETTLED = 64
COST = 0.0005
FIRST = pd.Period("1990-02", "M")
# Each allocator's portfolios with their bonds, and its risk aversion.
PORTFOLIOS = {"Power": {"24m": (24,), "36m": (36,)}, "MV": {"joint": BONDS}}
AVERSION = {"Power": 4, "MV": 2}
# The share of the outcome that each model is told, its noise, and the width of its density.
HABITS = {
    1: {"EH": (0, 0.2, 1.2), "Sharp": (0.2, 0.3, 1), "Blunt": (0.1, 0.7, 0.6)},
    12: {"EH": (0, 0.2, 0.8), "Sharp": (0.5, 0.15, 0.6), "Blunt": (0.1, 0.5, 0.3)},
}


def _curves():
    """A level that wanders, and jumps in the first month so that every buyer starts with a loss."""
    rng, level, curves = random.Random(3), 0.0, []
    for month in range(SETTLED + 13):
        curves.append({n: level + n / 4000 + rng.gauss(0, 0.0005) for n in (1, 12, 23, 24, 35, 36)})
        level += 0.04 if month == 0 else rng.gauss(0, 0.003)
    return curves


CURVES = _curves()


def log_price(month, maturity):
    return -CURVES[month][maturity] * maturity / 12


def excess_return(month, horizon, bond):
    sale = log_price(month + horizon, bond - horizon)
    return sale - log_price(month, bond) + log_price(month, horizon)


@cache
def belief(model, month, horizon, bond):
    """A normal forecast. The rivals are told part of the outcome, so that there are gains."""
    rng, scale = random.Random(f"{model}{month}{horizon}{bond}"), bond / 4000 * horizon**0.4
    told, noise, width = HABITS[horizon][model]
    outcome = excess_return(month, horizon, bond) if 0 < month < SETTLED else 0
    # Errors that last, so that the lags of a long-run variance matter.
    error = math.sin(month / 4 + len(model) + ord(model[0])) + rng.gauss(0, 0.7)
    mean = 0.4 * scale if month == 0 else scale * (0.1 + noise * error) + told * outcome
    return NormalDist(mean, width * scale * rng.uniform(0.9, 1.1))


def weight(forecast):
    return 2 * forecast.mean / forecast.stdev


class Scripted(models.Model):
    def __init__(self, name):
        self.name = name

    def predict(self, history, target):
        month = (history.month - FIRST).n
        normals = [belief(self.name, month, target.horizon, n) for n in target.maturities]
        return models.Normal([n.mean for n in normals], np.diag([n.variance for n in normals]))


class Proportional(strategies.Allocator):
    def allocate(self, density, context):
        return 2 * density.mean / density.sd


def index_weights(month):
    """They change each month, and leave a tenth in cash."""
    return [0.45 + 0.2 * math.sin(month), 0.45 - 0.2 * math.sin(month)]


def index_frame(months):
    rows = [[*index_weights(month), 0.1] for month in range(len(months))]
    return pd.DataFrame(rows, months, [*BONDS, "cash"])


@cache
def run(horizon, index=False):
    months = pd.period_range(FIRST, periods=SETTLED + horizon)
    averse = strategies.MeanVariancePreference(AVERSION["MV"])
    return Backtest(
        Market(pd.DataFrame(CURVES[: len(months)], months)),
        [Scripted(name) for name in MODELS],
        [
            Proportional(name="Power", preference=strategies.PowerPreference(AVERSION["Power"])),
            Proportional(name="MV", preference=averse, portfolio="joint"),
        ],
        maturities=BONDS,
        horizons=horizon,
        start=FIRST,
        costs=COST,
        index=index_frame(months) if index else None,
    ).run()


@cache
def forecast(model, month, horizon, bond):
    """One row of the table of forecasts."""
    normal, realised = belief(model, month, horizon, bond), excess_return(month, horizon, bond)

    def yield_at_sale(excess):
        return (log_price(month, horizon) - log_price(month, bond) - excess) * 12 / (bond - horizon)

    return SimpleNamespace(
        mean=normal.mean,
        sd=normal.stdev,
        lower=normal.inv_cdf(0.05),
        upper=normal.inv_cdf(0.95),
        realised=realised,
        log_score=-(normal.zscore(realised) ** 2 + math.log(2 * math.pi * normal.variance)) / 2,
        crps=float(scoringrules.crps_normal(realised, normal.mean, normal.stdev, backend="numpy")),
        pit=normal.cdf(realised),
        yield_now=CURVES[month][bond - horizon],
        yield_mean=yield_at_sale(normal.mean),
        yield_sd=yield_at_sale(0) - yield_at_sale(normal.stdev),
        yield_lower=yield_at_sale(normal.inv_cdf(0.95)),
        yield_upper=yield_at_sale(normal.inv_cdf(0.05)),
        yield_realised=CURVES[month + horizon][bond - horizon],
        energy_score=energy_score(model, month, horizon),
    )


@cache
def energy_score(model, month, horizon):
    """Of two independent normals. A vector's length is π/2 times its mean absolute projection,
    so the score is π/2 times the mean CRPS over all directions."""
    angles = np.linspace(0, math.pi, 200, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    normals = [belief(model, month, horizon, bond) for bond in BONDS]
    misses = [
        excess_return(month, horizon, b) - n.mean for b, n in zip(BONDS, normals, strict=True)
    ]
    sd = np.sqrt(directions**2 @ [normal.variance for normal in normals])
    crps = scoringrules.crps_normal(directions @ misses, 0, sd, backend="numpy")
    return math.pi / 2 * float(crps.mean())


@cache
def investment(model, month, horizon, bonds):
    """One row of the ledger, with the weights and what each became."""
    if model == "index":
        bonds, weights = BONDS, index_weights(month)
    else:
        weights = [weight(belief(model, month, horizon, bond)) for bond in bonds]
    before = [0] * len(bonds)
    if month >= horizon:
        before = investment(model, month - horizon, horizon, bonds).drifted
    safe = math.exp(-log_price(month, horizon))
    values = [
        held * math.exp(log_price(month + horizon, bond - horizon) - log_price(month, bond))
        for held, bond in zip(weights, bonds, strict=True)
    ]
    gross = sum(values) + (1 - sum(weights)) * safe
    turnover = sum(abs(new - old) for new, old in zip(weights, before, strict=True))
    return SimpleNamespace(
        weights=weights,
        drifted=[value / gross for value in values],
        profits=[value / safe - held for value, held in zip(values, weights, strict=True)],
        safe=safe,
        turnover=turnover,
        cost=COST * turnover,
        wealth=gross - COST * turnover,
    )


def columns(rows):
    """Rows as one array for each of their fields."""
    return SimpleNamespace(
        **{name: np.array([vars(r)[name] for r in rows]) for name in vars(rows[0])}
    )


def certainty_equivalent(allocator, wealths):
    if allocator == "Power":
        return fmean(wealth**-3 for wealth in wealths) ** (-1 / 3) if min(wealths) > 0 else 0
    return fmean(wealths) - float(np.var(wealths))


def influence(allocator, wealths):
    """The delta method: each month's first-order effect on the certainty equivalent."""
    if allocator == "Power":
        moment = np.mean(wealths**-3)
        return -(moment ** (-4 / 3)) / 3 * (wealths**-3 - moment)
    gaps = wealths - wealths.mean()
    return gaps - (gaps**2 - np.var(wealths))
