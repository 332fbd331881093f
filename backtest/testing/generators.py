"""Hypothesis strategies for markets and densities. They shrink towards plain, small ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import models
from datafeeds import Market
from datafeeds.arguments import as_choice, as_count
from datafeeds.arithmetic import nelson_siegel_loadings
from datafeeds.maturities import LONGEST
from datafeeds.surveys.answers import ANSWER
from datafeeds.surveys.dataset import Surveys

GRIDS = ((1, 3, 6, 12, 24, 36, 48, 60, 84, 120), (1, 2, 3, 5, 6, 11, 12, 36, 60, 120))
MACRO = tuple(f"series {number}" for number in range(1, 13))
SEEDS = st.integers(0, 2**16)
MOST_MONTHS = 2400


def markets(
    *,
    min_months: int = 132,
    max_months: int = 180,
    macro: Sequence[str] = MACRO,
    curves: Sequence[str] = (),
    surveys: bool = True,
) -> st.SearchStrategy[Market]:
    """Noisy three-factor curves from 1 to 120 months, calm or wild, at high to negative rates.

    Each has a positive, wandering macro series for every name in `macro`, and another market's
    curve for every name in `curves`. With `surveys`, it has quarterly surveys of TBILL and TBOND,
    and yearly ones of BILL10 and CPI10. A market has at most 2,400 months.
    """
    min_months = as_count(min_months, "min_months", most=MOST_MONTHS)
    max_months = as_count(max_months, "max_months", most=MOST_MONTHS)
    return st.builds(
        simulated_market,
        seed=SEEDS,
        months=st.integers(min_months, max(min_months, max_months)),
        level=st.sampled_from([0.05, 0.12, 0.005]),
        volatility=st.sampled_from([0.002, 0.0007, 0.005]),
        maturities=st.sampled_from(GRIDS),
        macro=st.just(tuple(macro)),
        curves=st.just((curves,) if isinstance(curves, str) else tuple(curves)),
        surveys=st.just(as_choice(surveys, "surveys", (True, False))),
    )


def simulated_market(
    seed: int = 0,
    months: int = 132,
    level: float = 0.05,
    volatility: float = 0.002,
    maturities: Sequence[int] = GRIDS[0],
    macro: Sequence[str] = MACRO,
    curves: Sequence[str] = (),
    surveys: bool = False,
) -> Market:
    """Nelson-Siegel factors that revert to a rising curve with long rate `level`."""
    curve, noise, economy = np.random.default_rng(seed).spawn(3)
    factors = curve.normal(0, volatility, (months, 3)) * [1, 1.2, 2]
    for month in range(1, months):
        factors[month] += [0.98, 0.95, 0.9] * factors[month - 1]
    loadings = np.array([np.ones(len(maturities)), *nelson_siegel_loadings(maturities, 0.06)])
    yields = (factors + np.array([level, -0.01, 0])) @ loadings
    yields += noise.normal(0, volatility / 10, yields.shape)
    index = pd.period_range("1990-01", periods=months, freq="M")
    name = f"simulated, seed {seed}, level {level:g}, volatility {volatility:g}"
    market = Market(pd.DataFrame(yields, index, maturities), units="decimal", name=name)
    for number, label in enumerate(curves, 1):
        other = simulated_market(seed + number * 2**17, months, level, volatility, maturities, ())
        market = market.with_curve(label, other)
    if surveys:
        market = market.with_surveys(simulated_surveys(market, seed))
    if not macro:
        return market
    # Two years more at the start, so that growth rates exist from the first month.
    growth = economy.normal(0.002, 0.003, (months + 24, len(macro) + 1))
    levels = 100 * np.exp((growth[:, 1:] + growth[:, :1]).cumsum(axis=0))
    table = pd.DataFrame(levels, pd.period_range(index[0] - 24, index[-1]), list(macro))
    return market.with_macro(table, lag=1, transforms=5)


def simulated_surveys(market: Market, seed: int = 0) -> Surveys:
    """Noisy forecasts that rates will revert to their past means, released in the middle month."""
    rng, months = np.random.default_rng([seed, 1]), market.months.asi8
    rates = 100 * market.arrays.yields([3, 120])
    means = rates.cumsum(axis=0) / np.arange(1, len(rates) + 1)[:, None]
    rows = np.flatnonzero(months % 3 == 1)
    quarters = [(3 * ahead - 1, 3 * ahead + 1) for ahead in range(5)]
    questions = {"TBILL": (0, quarters), "TBOND": (1, quarters)}
    questions |= {"BILL10": (0, [(-1, 118)]), "CPI10": (1, [(-1, 118)])}
    answers = {}
    for name, (rate, spans) in questions.items():
        asked = rows[months[rows] % 12 == 1] if len(spans) == 1 else rows
        asked, (start, end) = asked[:, None], np.transpose(spans)
        kept = 0.97 ** ((start + end) / 2)
        own = np.empty((len(asked), len(spans)), ANSWER)
        own["survey"], own["start"], own["end"] = (months[asked] + k for k in (0, start, end))
        own["released"] = own["survey"].astype("M8[M]").astype("M8[D]") + 20
        own["value"] = kept * rates[asked, rate] + (1 - kept) * means[asked, rate]
        own["value"] += rng.normal(0, 0.1, own.shape)
        answers[name] = own.ravel()
    return Surveys(answers)


def densities(bonds: int = 1) -> st.SearchStrategy[models.Density]:
    """Normal, Student-t, mixed and drawn returns of up to 1,200 `bonds`, of realistic sizes."""
    return _densities(as_count(bonds, "bonds", most=LONGEST))


@st.composite
def _densities(draw: st.DrawFn, bonds: int) -> models.Density:
    rng = np.random.default_rng(draw(SEEDS))
    sd = draw(st.sampled_from([0.01, 0.001, 0.05])) * (1 + np.arange(bonds) / 2)
    correlation = draw(st.sampled_from([0.5, 0.0, 0.98]))
    cov = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(bonds))
    sharpe = draw(st.sampled_from([0.1, 0.0, -0.1, 0.5, -0.5]))
    mean = sd * sharpe * rng.uniform(0.8, 1.2, bonds)
    normal = models.Normal(mean, cov)
    kind = draw(st.sampled_from(["normal", "student", "mixture", "draws"]))
    if kind == "student":
        return models.StudentT(mean, cov, draw(st.sampled_from([30, 8, 4])))
    if kind == "mixture":
        return models.Mixture([normal, models.Normal(mean - sd, 4 * cov)], [0.9, 0.1])
    return models.Draws(normal.sample(200, rng)) if kind == "draws" else normal
