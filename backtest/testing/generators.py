"""Hypothesis strategies for markets and densities. They shrink towards plain, small ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import models
from datafeeds import Market
from datafeeds.arguments import as_count
from datafeeds.arithmetic import nelson_siegel_loadings
from datafeeds.maturities import LONGEST

GRIDS = ((1, 3, 6, 12, 24, 36, 48, 60, 84, 120), (1, 2, 3, 5, 6, 11, 12, 36, 60, 120))
MACRO = tuple(f"series {number}" for number in range(1, 13))
SEEDS = st.integers(0, 2**16)
MOST_MONTHS = 2400


def markets(
    *, min_months: int = 132, max_months: int = 180, macro: Sequence[str] = MACRO
) -> st.SearchStrategy[Market]:
    """Noisy three-factor curves from 1 to 120 months, calm or wild, at high to negative rates.

    Each has a positive, wandering macro series for every name in `macro`. A market has at most
    2,400 months.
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
    )


def simulated_market(
    seed: int = 0,
    months: int = 132,
    level: float = 0.05,
    volatility: float = 0.002,
    maturities: Sequence[int] = GRIDS[0],
    macro: Sequence[str] = MACRO,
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
    if not macro:
        return market
    # Two years more at the start, so that growth rates exist from the first month.
    growth = economy.normal(0.002, 0.003, (months + 24, len(macro) + 1))
    levels = 100 * np.exp((growth[:, 1:] + growth[:, :1]).cumsum(axis=0))
    table = pd.DataFrame(levels, pd.period_range(index[0] - 24, index[-1]), list(macro))
    return market.with_macro(table, lag=1, transforms=5)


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
