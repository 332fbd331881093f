"""Experiments on why our figures differ from the paper's.

The trading rules here run over the months of the paper's text, whose last decision is in 2007-12.
"""

import numpy as np
import pandas as pd

import models
from datafeeds import Market
from examples.carriero_kapetanios_marcellino import design, published, tables
from examples.common import show

FIRST, LAST = design.OTHER_READINGS["1995-2008"]


def constant(market: Market) -> pd.DataFrame:
    """The BVAR under each prior on its constant, at a fixed tightness and at the chosen one."""
    bvars = [
        models.BVAR(maturities=design.YIELDS, constant=prior, name=f"{prior}, {label}", **tightness)
        for label, tightness in {"θ = 1e-5": {"tightness": 1e-5}, "θ chosen": {}}.items()
        for prior in ("flat", "shrunk")
    ]
    study = design.study(market, bvars)
    wins = tables.wins(study.replace(horizons=[1, 12]).run())
    traded = study.replace(remaining=published.MATURITIES, allocators=design.RULES).run()
    value = tables.value(traded.between(FIRST, LAST))
    ours = value.set_index(["model", "allocator", "maturity"])["sharpe"]
    paper = pd.concat(
        {rule: published.sharpe("1995-2008", rule).loc["BVAR"] for rule in ("sign", "size")}
    )
    gap = (ours.unstack(["allocator", "maturity"]) - paper).abs().mean(axis=1)
    wins = wins.add_prefix("wins at horizon ").rename_axis(columns=None)
    return wins.assign(**{"gap to Table III": gap})


def rounding(market: Market, maturity: int = 24) -> pd.DataFrame:
    """The size rule's Sharpe ratio for a VAR that fits every direction of the 18 yields."""
    solvers = {
        "singular values": lambda x, y: np.linalg.lstsq(x, y)[0],
        "normal equations": lambda x, y: np.linalg.solve(x.T @ x, x.T @ y),
    }
    exact, table = market.yields(design.YIELDS), {}
    for label, decimals in {"unrounded": 20, "four decimals": 4, "two decimals": 2}.items():
        yields = (100 * exact).round(decimals) / 100
        for name, solve in solvers.items():
            forecasts = pd.Series(np.nan, yields.index)
            for month in yields[FIRST:LAST].index:
                window = yields[:month].tail(design.WINDOW)
                x = np.column_stack([np.ones(len(window)), window])
                forecasts[month] = x[-1] @ solve(x[:-1], window[maturity].to_numpy()[1:])
            expected, realised = _returns(market, maturity, forecasts)
            bill = market.yields([1])[1]
            table[name, label] = _sharpe((expected - bill) * (realised - bill))
    return pd.Series(table).unstack(sort=False)


def short_rate(market: Market, maturity: int = 3) -> pd.Series:
    """The random walk's sign rule, under each reading of the short rate in eq. 46."""
    yields = market.yields([1, maturity])
    expected, realised = _returns(market, maturity, yields[maturity])
    today, later = yields[1], yields[1].shift(-1)
    readings = {
        "today's, which can be traded": (today, today),
        "next month's, as forecast when deciding": (today, later),
        "next month's, known when deciding": (later, later),
    }
    return pd.Series(
        {
            name: _sharpe(np.sign(expected - deciding) * (realised - paid))
            for name, (deciding, paid) in readings.items()
        }
    )


def show_all(market: Market) -> None:
    show(
        "The BVAR by the prior on its constant",
        constant(market),
        digits=3,
        note="Wins are the maturities, of 18, at which it beats the random walk. The gap is the "
        "mean\nabsolute one to its ten Sharpe ratios in Table III.",
    )
    show(
        "Sharpe ratio of a plain VAR's size rule at 24 months, by how percent yields are rounded",
        rounding(market),
        note=f"The paper has {published.sharpe('1995-2008', 'size').loc['VAR', 24]}.",
    )
    show(
        "Sharpe ratio of the random walk's sign rule at 3 months, by the short rate subtracted",
        short_rate(market),
        digits=3,
        note=f"The paper has {published.sharpe('1995-2008', 'sign').loc['RW', 3]}.",
    )


def _returns(market: Market, maturity: int, forecasts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The expected and the realised log return of eq. 45, by month of purchase."""
    yields = market.yields([maturity, maturity + 1])
    bought = (maturity + 1) * yields[maturity + 1]
    return bought - maturity * forecasts, bought - maturity * yields[maturity].shift(-1)


def _sharpe(profits: pd.Series) -> float:
    return profits[FIRST:LAST].mean() / profits[FIRST:LAST].std()
