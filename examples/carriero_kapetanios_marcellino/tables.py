"""The paper's measures, each a tidy table from a result, and how they are printed."""

import pandas as pd
from pandas.api.typing import SeriesGroupBy

from backtest import Result
from examples.carriero_kapetanios_marcellino import published
from examples.common import beside, show


def errors(result: Result, samples: dict | None = None) -> pd.DataFrame:
    """Yield errors by maturity at sale."""
    table = result.accuracy(by=samples).rename(columns={"regime": "sample"})
    table = table.assign(
        maturity=table["maturity"] - table["horizon"],
        msfe=table["yield_rmse"] ** 2,
        p=table["yield_giacomini_white_p"],
    )
    return table.filter(["sample", "model", "horizon", "maturity", "msfe", "p"])


def value(result: Result, samples: dict | None = None) -> pd.DataFrame:
    """Monthly Sharpe ratios by maturity at sale, and utility losses in percent."""
    table = result.economic_value(by=samples).rename(columns={"regime": "sample"})
    table = table.assign(
        maturity=pd.to_numeric(table["portfolio"].str.rstrip("m"), errors="coerce") - 1,
        sharpe=table["sharpe"] / 12**0.5,
        loss=100 * table["utility_loss"],
        p=table["utility_loss_p"],
        ruined=table["note"].str.contains("ruined"),
    )
    return table.filter(
        ["sample", "model", "allocator", "maturity", "sharpe", "loss", "p", "ruined"]
    )


def by_horizon(result: Result, measure: str) -> SeriesGroupBy:
    """A measure of accuracy at every maturity, grouped by model and horizon."""
    return result.accuracy().groupby(["model", "horizon"], sort=False, observed=True)[measure]


def wins(result: Result) -> pd.DataFrame:
    """At how many maturities each model has smaller squared errors than the random walk."""
    counts = by_horizon(result, "yield_msfe_vs_rw").agg(lambda ratios: (ratios < 1).sum())
    return counts.astype(int).unstack(sort=False)


def sharpe(table: pd.DataFrame, rule: str) -> pd.DataFrame:
    """A rule's Sharpe ratios in a table of `value`, by model and maturity, and buy-and-hold's."""
    ours = _by_maturity(table[table["allocator"] == rule], "sharpe")
    if len(held := table[table["allocator"] == "hold"]):
        ours.loc["Buy and hold"] = _by_maturity(held, "sharpe").iloc[0]
    return ours


def averaged(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of `errors` or `value` over bootstrap curves, on which nothing is tested."""
    keys = [key for key in ("model", "allocator", "horizon", "maturity") if key in table]
    means = table.drop(columns=["curve", "p"]).groupby(keys, sort=False, dropna=False).mean()
    return means.reset_index().assign(sample="bootstrap")


def show_errors(table: pd.DataFrame, sample: str) -> None:
    table = table[table["sample"] == sample]
    panels = {}
    for horizon, rows in table.groupby("horizon"):
        msfe = _by_maturity(rows, "msfe")
        ratios = (msfe / msfe.loc["RW"]).map(lambda r: f"{r:.2f}" if r < 1000 else f"{r:.0e}")
        cells = ratios + _by_maturity(rows, "p").map(_stars)
        cells.loc["RW"] = (1e4 * msfe.loc["RW"] ** 0.5).map("{:.0f}bp ".format)
        panels[horizon] = cells
    show(
        f"Squared yield errors over the random walk's, {sample}",
        pd.concat(panels, names=["horizon"]),
        note="The RW rows are its root mean squared errors.",
    )


def show_sharpe(table: pd.DataFrame, sample: str) -> None:
    table = table[table["sample"] == sample]
    for rule in ("sign", "size"):
        title = f"Monthly Sharpe ratios of the {rule} rule, {sample}"
        show(title, beside(sharpe(table, rule), published.sharpe(sample, rule)), digits=3)


def show_losses(table: pd.DataFrame) -> None:
    table = table[table["allocator"] == "fully invested"]
    loss, p, ruined = (_wide(table, "sample", measure) for measure in ("loss", "p", "ruined"))
    ours = loss.map("{:.2f}".format) + p.map(_stars).mask(ruined > 0, "r  ")
    show(
        "Utility loss of a fully invested portfolio, in percent a month",
        beside(ours, published.utility_loss()),
        note="The weights have no bounds, and often exceed 20 times wealth.\n"
        "r: some month, on some curve, lost everything. Such a portfolio is not tested.",
    )


def show_gaps(readings: dict[str, pd.DataFrame]) -> None:
    """How far the Sharpe ratios in each table of `value` are from the paper's."""
    gaps = {}
    for reading, table in readings.items():
        for (sample, rule), rows in table.groupby(["sample", "allocator"], sort=False):
            if rule in ("sign", "size"):
                gap = _by_maturity(rows, "sharpe") - published.sharpe(sample, rule)
                gaps[sample, reading, rule] = gap.abs().mean(axis=None)
    show(
        "Mean absolute gap to the paper's Sharpe ratios, by which months are evaluated",
        pd.Series(gaps).unstack([1, 2]),
        digits=3,
        note="By the text, decisions end in 2007-12 and the sub-samples divide at 2001-12.",
    )


def _wide(table: pd.DataFrame, columns: str, measure: str) -> pd.DataFrame:
    wide = table.pivot(index="model", columns=columns, values=measure)
    return wide.loc[table["model"].unique(), table[columns].unique()].rename_axis(columns=None)


def _by_maturity(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    return _wide(table, "maturity", measure).reindex(columns=published.MATURITIES)


def _stars(p: float) -> str:
    return f"{'*' * sum(p < level for level in (0.1, 0.05, 0.01)):<3}"
