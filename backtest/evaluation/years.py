"""Returns by calendar year, as a fund reports them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.evaluation.pairs import Pair
from backtest.evaluation.paths import sleeve_wealth


def years_of(pair: Pair) -> NDArray[np.int64]:
    """The calendar year in which each investment was sold."""
    return 1970 + (pair.ours["origin"] + pair.horizon) // 12


def calendar_returns(pair: Pair) -> pd.DataFrame:
    """By year: the compounded returns, `ours` and `theirs`, their `gap`, and the `months` sold."""
    years, months = np.unique(years_of(pair), return_counts=True)
    table = pd.DataFrame({"months": months}, index=years)
    for name, side in (("ours", pair.ours), ("theirs", pair.theirs)):
        worth = np.append(1, sleeve_wealth(side, pair.horizon)[months.cumsum() - 1])
        # Nothing is left to earn a return after a ruin.
        table[name] = worth[1:] / np.where(worth[:-1] > 0, worth[:-1], np.nan) - 1
    return table.assign(gap=table["ours"] - table["theirs"])
