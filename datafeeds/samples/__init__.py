"""The real data that ships with the package. README.md beside this file credits its sources."""

from importlib.resources import files

import pandas as pd

from datafeeds.market import Market


def sample() -> Market:
    """US zero-coupon yields from 1946-12 to 1991-02 (McCulloch and Kwon, 1993).

    The macro series `production` and `cpi` are revised data, seen after a month.
    """
    yields = _table("yields.csv").rename(columns=int)
    market = Market(yields, units="percent", name="McCulloch-Kwon US yields")
    return market.with_macro(_table("macro.csv"), lag=1)


def _table(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open("rb") as file:
        table = pd.read_csv(file, index_col="month")
    return table.set_axis(pd.PeriodIndex(table.index, freq="M"))
