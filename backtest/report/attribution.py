"""The report's section on where returns and gains came from."""

from collections.abc import Mapping

from backtest.charts.source import Source
from backtest.evaluation.benchmarks import is_index
from backtest.evaluation.gain_attribution import judges, split
from backtest.evaluation.pairs import Columns, Pair, Row
from backtest.report import columns, overview, tables
from backtest.report.views import chooser
from backtest.text import CAUSES, escaped
from datafeeds import InputError


def section(source: Source, first: str) -> str:
    """For each portfolio, its excess return by cause and its gain by source."""
    benchmark, passive = source.benchmark, is_index(source.result, source.benchmark)
    scorers, views = judges(source.result, benchmark), {}
    try:
        causes, missing = source.attributed(benchmark), ""
    except InputError as error:
        causes, missing = {}, f'<p class="note">{escaped(error)}</p>'
    what = "Active return" if passive else "CER gain"
    shown = [c for c in columns.SOURCES if not (passive and c.name == "risk")]
    shown.insert(
        1,
        columns.GAIN._replace(name="gain", heading=what)
        if scorers
        else columns.ACTIVE._replace(name="gain"),
    )
    for case, pairs in source.with_durations(benchmark).items():
        rows = [
            _row(pair, pair.attempt(split, [pair], scorers) if pair.months else None)
            for pair in pairs.values()
            if not pair.is_benchmark
        ]
        parts = [_by_cause(causes[case], source) if case in causes else missing]
        if rows:
            caption = f"A year, against {source.rival}: the whole, its parts, and its best year."
            parts.append(tables.table(f"{what}, by source", caption, shown, rows))
        views[overview.case_label(case[2], case[1], case[0])] = "".join(parts)
    return chooser("Portfolio", views, first) if len(source.result.ledger) else ""


def yearly_causes(side: Columns, horizon: int) -> Row:
    """The mean of each cause a year, and their `total`."""
    means = {name: 12 / horizon * side[name].mean() for name in CAUSES}
    return means | {"total": sum(means.values())}


def _by_cause(pairs: Mapping[str, Pair], source: Source) -> str:
    settled = [pair for pair in pairs.values() if pair.months]
    rows = [
        _row(pair, yearly_causes(pair.ours, pair.horizon) if pair.months else None)
        for pair in pairs.values()
    ]
    if settled and is_index(source.result, source.benchmark):
        longest = max(settled, key=lambda pair: pair.months)
        rows.append({"model": source.benchmark, **yearly_causes(longest.theirs, longest.horizon)})
    caption = (
        "A year. Carry and roll-down are what an unchanged curve would have paid. Level, slope and "
        "curvature come from its moves."
    )
    title = "Excess return, by cause"
    return tables.table(title, caption, columns.BY_CAUSE, rows, benchmark=source.benchmark)


def _row(pair: Pair, figures: Row | None) -> Row:
    about = {"model": pair.key["model"], "status": pair.status, "note": "; ".join(pair.notes)}
    return about | (figures or {})
