"""An outlook's tables as a page for a fund manager."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from backtest.display.blocks import Block, Bullets, FigureTable, fixed
from backtest.text import counted, listed

RETURN = {"mean": "return", "lower": "5%", "upper": "95%"}
YIELD = {
    "yield_now": "yield now",
    "yield_mean": "at sale",
    "yield_lower": "5%",
    "yield_upper": "95%",
}


class OneHorizon(NamedTuple):
    """An outlook's rows at one horizon."""

    forecasts: pd.DataFrame
    positions: pd.DataFrame
    trades: pd.DataFrame
    portfolios: pd.DataFrame
    limits: pd.DataFrame
    changes: pd.DataFrame


def horizon_blocks(rows: OneHorizon, month: pd.Period, *, from_holdings: bool) -> Iterator[Block]:
    horizon = rows.forecasts["horizon"].iloc[0]
    keys = ["quantity", "model", "allocator", "portfolio", "maturity"]
    moved = {
        tuple(row[key] for key in keys): row["change"] for row in rows.changes.to_dict("records")
    }
    yield _forecasts(rows.forecasts, moved, month)
    if yields := [
        f"{fixed(1e4 * change, 0, '+')} bp at {bond}m"
        for (quantity, *_, bond), change in moved.items()
        if quantity == "yield_now"
    ]:
        since, source = rows.changes[["since", "source"]].iloc[0]
        where = "the journal's last entry" if source == "journal" else "as replayed today"
        yield f"Changes are since {since}, {where}. Yields moved by {listed(yields)}."
    for allocator in rows.positions["allocator"].unique():
        own = OneHorizon(
            rows.forecasts, *(table[table["allocator"] == allocator] for table in rows[1:])
        )
        yield _weights(own, moved, from_holdings=from_holdings)
        if items := [*_band(own.portfolios), *_limits(own.limits)]:
            yield Bullets("Its limits", items)
    if horizon > 1 and len(rows.trades):
        yield (
            f"At this horizon a fund is {horizon} parts that take turns. These are the weights and "
            "trades of the part that is due this month."
        )


def failure_lines(failures: pd.DataFrame) -> list[str]:
    return [
        f"{' with '.join(filter(None, (row.allocator, row.model)))} failed at {row.origin}, "
        f"horizon {row.horizon}: {row.cause}"
        for row in failures.itertuples()
    ]


def _forecasts(rows: pd.DataFrame, moved: Mapping[Any, float], month: pd.Period) -> FigureTable:
    horizon, cells, last = rows["horizon"].iloc[0], [], None
    for row in rows.to_dict("records"):
        change = moved.get(("mean", row["model"], "", "", row["maturity"]), math.nan)
        cells.append(
            [row["model"] * (row["model"] != last), f"{row['maturity']}m"]
            + [fixed(100 * row[name]) for name in RETURN]
            + [fixed(100 * change, 2, "+")] * bool(moved)
            + [fixed(100 * row[name]) for name in YIELD]
        )
        last = row["model"]
    return FigureTable(
        f"Expected excess return over {counted(horizon, 'month')}, to {month + horizon}, and the "
        "bond's yield at its sale, with 90% intervals, in percent",
        ["model", "bond", *RETURN.values(), *["change"] * bool(moved), *YIELD.values()],
        cells,
    )


def _weights(rows: OneHorizon, moved: Mapping[Any, float], *, from_holdings: bool) -> FigureTable:
    """For each model what it would hold, the trade that gets there, and the change of view."""
    allocator = rows.positions["allocator"].iloc[0]
    bonds = list(rows.forecasts["maturity"].unique())
    joint = rows.positions["portfolio"].iloc[0] == "joint"
    # Cash, duration and cost are of one portfolio, so they have a column only if there is one.
    single = (joint or len(bonds) == 1) and bool(len(rows.portfolios))
    charged = bool(rows.portfolios["cost"].any())
    extra = (["cash", "duration"] + ["cost, bp"] * charged) * single
    cells = []

    def add(name: str, label: str, by_bond: Mapping[Any, float], *totals: float) -> None:
        sign = "+" * (label in ("trade", "change"))
        shares = [by_bond.get(bond, math.nan) for bond in bonds]
        if all(map(math.isnan, shares)):
            return
        cash = (0 if sign else 1) - sum(shares)
        figures = [fixed(100 * share, 1, sign) for share in shares]
        if single:
            figures += [fixed(100 * cash, 1, sign), fixed(totals[0], 2, sign)]
            figures += [fixed(1e4 * totals[1]) if totals[1:] else ""] * charged
        cells.append([name, label, *figures])

    def column(table: pd.DataFrame, name: str) -> dict[Any, float]:
        return dict(zip(table["maturity"], table[name], strict=True))

    if len(rows.portfolios):
        first = rows.portfolios.iloc[0]
        add("index", "", column(rows.trades, "index_weight"), first["index_duration"])
        if from_holdings:
            add("you", "hold", column(rows.trades, "held"), first["held_duration"])
    for model, own in rows.positions.groupby("model", sort=False):
        trades, totals = (t[t["model"] == model] for t in (rows.trades, rows.portfolios))
        duration, held, cost = (
            totals[name].sum() for name in ("duration", "held_duration", "cost")
        )
        change = {
            bond: moved.get(("weight", model, allocator, portfolio, bond), math.nan)
            for bond, portfolio in column(own, "portfolio").items()
        }
        key = "duration", model, allocator, own["portfolio"].iloc[0], None
        add(str(model), "weight", column(own, "weight"), duration)
        add("", "trade", column(trades, "trade"), duration - held, cost)
        if charged and not single:
            costs = dict(zip(trades["maturity"], totals["cost"], strict=True))
            cells.append(["", "cost, bp", *(fixed(1e4 * costs.get(n, math.nan)) for n in bonds)])
        add("", "change", change, moved.get(key, math.nan))
    title = f"{allocator} would hold, in percent of wealth, "
    title += "as one portfolio" if joint else "each bond as a portfolio of its own"
    if len(rows.trades):
        start = "your holdings" if from_holdings else "the replay's own weights, after drift"
        title += f". Trades are from {start}" + ", and duration is in years" * single
    return FigureTable(title, ["model", "", *(f"{bond}m" for bond in bonds), *extra], cells)


def _band(portfolios: pd.DataFrame) -> Iterator[str]:
    bands = portfolios[["duration_lower", "duration_upper", "index_duration"]].drop_duplicates()
    if len(bands) == 1:
        lower, upper, index = bands.iloc[0]
        ends = [f"at least {lower:.2f}"] * (not math.isnan(lower))
        ends += [f"at most {upper:.2f}"] * (not math.isnan(upper))
        beside = "" if math.isnan(index) else f", and the index's is {index:.2f}"
        if ends:
            yield f"Duration must be {' and '.join(ends)} years{beside}."


def _limits(limits: pd.DataFrame) -> Iterator[str]:
    """Each limit once, after the models for which it binds."""
    binding: dict[str, list[str]] = {}
    for (state, limit), rows in limits.groupby(["state", "limit"], sort=False):
        # A one-bond portfolio is named, unless the limit's own words name its bond.
        named = rows["portfolio"].iloc[0] != "joint" and "bond is" not in str(limit)
        if state != "binds":
            bonds = f" ({', '.join(rows['portfolio'].unique())})" * named
            yield f"Your holdings break {limit}{bonds}."
            continue
        whose = [
            f"{model}" + f" ({', '.join(own['portfolio'])})" * named
            for model, own in rows.groupby("model", sort=False)
        ]
        binding.setdefault(listed(whose), []).append(str(limit))
    yield from (f"For {whose}, {'; '.join(own)}." for whose, own in binding.items())
