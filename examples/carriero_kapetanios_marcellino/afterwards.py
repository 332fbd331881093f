"""Whether the BVAR still beats the random walk after the paper's sample."""

import pandas as pd

from examples.carriero_kapetanios_marcellino import design, published, tables
from examples.common import show

NAMES = "RW", "BVAR", "BVAR(shrunk)"


def show_all(jobs: int) -> None:
    market = design.market(last=None)
    study = design.study(market, [m for m in design.forecasters() if m.name in NAMES])
    errors, sharpe = {}, {}
    # Each period has a market of its own, so that no return of the first ends in the second.
    periods = {
        "1995-2008": study.replace(market=design.market()),
        f"2009 to {market.months[-1]}": study.replace(start="2008-12"),
    }
    for label, period in periods.items():
        result = period.replace(horizons=[1, 3, 6, 12]).run(jobs)
        ratios = tables.by_horizon(result, "yield_msfe_vs_rw").mean().unstack(sort=False)
        both = {"wins of 18": tables.wins(result), "mean error ratio": ratios}
        errors[label] = pd.concat(both, axis=1).drop("RW")
        allocators = [design.RULES[1], design.HOLDERS[0]]
        traded = period.replace(allocators=allocators, remaining=published.MATURITIES).run(jobs)
        sharpe[label] = tables.sharpe(tables.value(traded), "size")
    show("Squared yield errors over the random walk's, by horizon", pd.concat(errors), digits=3)
    show("Monthly Sharpe ratios of the size rule", pd.concat(sharpe), digits=3)
