"""The first page of a report with an index: one fund, in words that need no glossary."""

from typing import Any

import numpy as np

from backtest.charts import fund
from backtest.charts.source import Source
from backtest.display import attribution_text, fund_text
from backtest.display.verdict import Verdict
from backtest.evaluation.active import performance
from backtest.evaluation.benchmarks import INDEX
from backtest.evaluation.funds import case_of, funds
from backtest.evaluation.gain_attribution import split
from backtest.evaluation.pairs import Pair, Row
from backtest.evaluation.years import calendar_returns
from backtest.report import tables
from backtest.report.attribution import yearly_causes
from backtest.report.plots import figure
from backtest.report.tables import Column
from backtest.text import CAUSES, bond_name, counted, escaped
from datafeeds import InputError

_MOST_VIEWS = 12
_YEARS = 10
_HOLDINGS = (
    Column("bond", "Bond", "text"),
    Column("weight", "Fund", "percent", digits=1),
    Column("index_weight", "Index", "percent", digits=1),
    Column("gap", "Difference", "gain", digits=1),
    Column("duration", "Duration", digits=1),
)
_FORECASTS = (
    Column("bond", "Bond", "text"),
    Column("mean", "Return", "gain"),
    Column("lower", "Bad case", "gain"),
    Column("upper", "Good case", "gain"),
    Column("change", "Move in yield, basis points", "bp", digits=1),
)


def pages(source: Source, verdict: Verdict) -> dict[str, dict[str, Any]]:
    """What the template needs for each fund, by its label."""
    tried = funds(source.with_durations(INDEX))
    able = [pair for pair in tried if pair.months and pair.status == "ok"]
    if not able:
        return {}
    best = max(able, key=lambda pair: performance(pair)["active_return"])
    others = [pair for pair in able[:_MOST_VIEWS] if pair is not best]
    shown = [pair for pair in able if pair is best or any(pair is own for own in others)]
    tests = verdict.table[verdict.table["question"] == "active"]
    tests = tests.set_index(["model", "allocator", "portfolio", "horizon"]).sort_index()
    found = {}
    for pair in shown:
        test = tests.loc[[(pair.key["model"], *case_of(pair))]].iloc[0].to_dict()
        test |= {"among": int(verdict.table["p"].notna().sum()), "level": verdict.level}
        found[fund_text.label(pair, tried)] = {
            "headline": fund_text.headline(pair, test, pair.key["model"] in verdict.suspect),
            "choice": fund_text.choice(pair, tried, able, source.names),
            "figures": fund_text.figures(pair, test),
            "view": _view(source, pair),
            "duration": figure(fund.duration(source, pair.key["model"], case_of(pair), "Fund")),
            "bars": figure(fund.active_returns(source, pair, "the index", caption=False)),
            "years": _years(pair),
            "causes": _causes(source, pair),
            "decisions": _decisions(pair),
            "basis": fund_text.basis(source.result, pair),
        }
    return found


def _view(source: Source, pair: Pair) -> str:
    """The last decision: what is held beside the index, and what the model expects."""
    model, (allocator, portfolio, horizon) = pair.key["model"], case_of(pair)
    lasting = source.durations[model, allocator, portfolio, horizon]
    month, rows = lasting["origin"][-1], []
    for n in source.bonds(horizon):
        row = _at(source.forecasts.get((model, horizon, n)), month)
        held = _at(source.positions.get((model, allocator, horizon, n)), month)
        if row:
            weight = held.get("weight", 0.0) if portfolio in ("joint", f"{n}m") else 0.0
            duration = row.get("duration", np.nan)
            row |= {"bond": bond_name(n), "duration": n / 12 if np.isnan(duration) else duration}
            rows.append(row | {"weight": weight, "change": row["yield_mean"] - row["yield_now"]})
    cash = {name: 1 - sum(row[name] for row in rows) for name in ("weight", "index_weight")}
    if max(map(abs, cash.values())) >= 5e-4:
        rows.append({"bond": "Cash", "duration": horizon / 12, **cash})
    own, index = lasting["duration"][-1], lasting["index_duration"][-1:]
    low, high = fund.duration_band(source.result, allocator, index)
    ahead = counted(horizon, "month").removeprefix("1 ")
    rows = [row | {"gap": row["weight"] - row["index_weight"]} for row in rows]
    said = fund_text.position(own, index[0], low[0], high[0])
    if horizon > 1:
        said = f"Each month one part in {horizon} is reinvested, and this is that part. {said}"
    holdings = tables.table(
        f"What the fund holds at the end of {fund_text.month_name(month)}",
        said,
        _HOLDINGS,
        rows,
    )
    forecasts = tables.table(
        f"What the model expects over the next {ahead}",
        "Returns are over cash. The model gives one chance in 20 to a return below the bad case, "
        "and the same to one above the good case.",
        _FORECASTS,
        [row for row in rows if "mean" in row],
    )
    return holdings + forecasts


def _at(series: dict[str, Any] | None, month: int) -> Row:
    if series is None or month not in series["origin"]:
        return {}
    place = series["origin"].searchsorted(month)
    return {name: values[place] for name, values in series.items()}


def _years(pair: Pair) -> str:
    # The latest is first, since a phone shows only the first few.
    years = calendar_returns(pair)[::-1].head(_YEARS)
    part = years["months"][years["months"] < 12]
    shown = [Column(str(y), f"{y}{'*' * (y in part.index)}", "gain") for y in years.index]
    rows = [
        {"name": name, **years[column].rename(str).to_dict()}
        for name, column in (("Fund", "ours"), ("Index", "theirs"), ("Difference", "gap"))
    ]
    head = [["<td></td>", *(f'<th scope="col">{column.heading}</th>' for column in shown)]]
    body = [tables.line(row["name"], tables.cells(row, shown)) for row in rows]
    some = ", ".join(f"{counted(months, 'month')} of {year}" for year, months in part.items())
    notes = [f"* Part of a year: {some}."] * bool(some)
    if pair.horizon > 1:
        notes.append(
            f"A return counts in the year of the sale, {pair.horizon} months after the purchase. "
            "So these lag the returns that a fund would report at market prices."
        )
    return tables.frame("", "", head, body, notes)


def _causes(source: Source, pair: Pair) -> str:
    title = "What the market paid, a year"
    try:
        own = source.attributed(INDEX)[case_of(pair)][pair.key["model"]]
    except InputError as error:
        return f'<div><h3>{title}</h3><p class="note">{escaped(error)}</p></div>'
    ours, theirs = (yearly_causes(side, pair.horizon) for side in (own.ours, own.theirs))
    names = {name: cause.plain for name, cause in CAUSES.items()} | {"total": "Return over cash"}
    rows = [
        {"name": text, "ours": ours[k], "theirs": theirs[k], "gap": ours[k] - theirs[k]}
        for k, text in names.items()
    ]
    headings = {"ours": "Fund", "theirs": "Index", "gap": "Difference"}
    return _summed(title, headings, rows)


def _decisions(pair: Pair) -> str:
    row = split([pair], None)
    names = {
        "static": f"Being {attribution_text.stance(row['duration_gap'])} on average",
        "timing": "Timing: when it was longer or shorter",
        "rest": "Which bonds it held for that duration",
        "cost": "Costs beyond those of the index",
        "gain": "Active return",
    }
    rows = [{"name": text, "gap": row[name]} for name, text in names.items()]
    table = _summed("What the fund's decisions added, a year", {"gap": "Over the index"}, rows)
    said = attribution_text.best_year(row, "the index")
    return f"<div>{table}{tables.lesson(said)}</div>"


def _summed(title: str, headings: dict[str, str], rows: list[Row]) -> str:
    """A table whose last row is the sum of the others, and which therefore does not sort."""
    shown = [Column(name, heading, "gain") for name, heading in headings.items()]
    head = [["<td></td>", *(f'<th scope="col">{heading}</th>' for heading in headings.values())]]
    body = [tables.line(row["name"], tables.cells(row, shown)) for row in rows]
    return f'<div class="summed">{tables.frame(title, "", head, body)}</div>'
