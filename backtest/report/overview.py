"""Tables that take in the whole study: the league, every target at a glance, and luck."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from backtest.charts.layout import PALETTE
from backtest.charts.portfolios import cumulative_cer
from backtest.charts.source import Source
from backtest.display.attribution_text import about_leaders
from backtest.display.summary import block_title, by_league
from backtest.display.verdict import Verdict, pooled_table, risks_charged
from backtest.display.verdict_text import pooled_answer, pooled_caption
from backtest.evaluation.benchmarks import has_index
from backtest.evaluation.league import league
from backtest.report import columns, tables
from backtest.report.plots import figure
from backtest.report.tables import Column
from backtest.report.views import chooser
from backtest.text import cell_name, counted, escaped, portfolio_name

# What fits across a printed page.
_MOST_CASES = 25
_MOST_FIGURES = 8
_MOST_COMPARISONS = 12
_LEADERS = 5
_MEASURES = {
    "accuracy": columns.R2,
    "money": columns.GAIN,
    "active": columns.ACTIVE,
}
_RANKING = "CER gain: what the {}investor would pay a year to switch from the benchmark."


def leagues(source: Source, verdict: Verdict) -> str:
    """For each horizon, the table and beside it how the leaders got there. Then its tests."""
    views, table = {}, league(source.result, source.benchmark)
    beside = [columns.SHARPE, *(columns.AGAINST_INDEX[1:4] if has_index(source.result) else ())]
    most = max(_MOST_FIGURES // (1 + len(beside)), 1)
    said = about_leaders(source.result, table, source.benchmark)
    for horizon, rows in table.groupby("horizon"):
        investors = [name for name in rows["allocator"].unique() if name]
        ranking = _RANKING.format("first " * (len(investors) > 1)) if investors else "R²."
        ranking = " ".join([ranking, *risks_charged(source.result)])
        title, _, months = block_title(source.result, horizon).partition(": ")
        words = title, f"{months.capitalize()}. Averages over bonds, ranked by {ranking}"
        parts = []
        for first in range(0, len(investors) or 1, most):
            some = investors[first : first + most]
            parts.append(_league(rows, some, beside, verdict, words))
            words = "", ""
        if investors:
            parts.append(_leaders(source, list(rows["model"].unique()), investors[0], horizon))
        lesson = tables.lesson(said.get(horizon, ""))
        views[counted(horizon, "month")] = f'{lesson}<div class="beside">{"".join(parts)}</div>'
    return chooser("Horizon", views) + _pooled(source, table, verdict)


def at_a_glance(verdict: Verdict, rival: str, allocator: str = "") -> str:
    """Each model's R² on every target, or with an allocator its gain in every portfolio."""
    rows = verdict.table[verdict.table["allocator"] == allocator]
    rows = rows[rows["question"] != "active"]
    cases = list(dict.fromkeys(zip(rows["horizon"], rows["portfolio"], strict=True)))
    if len(cases) < 2:
        return ""
    found = {(r["model"], r["horizon"], r["portfolio"]): r for r in rows.to_dict("records")}
    gains = rows.loc[(rows["status"] == "ok") & np.isfinite(rows["gain"]), "gain"].abs()
    # One disastrous model must not wash the colour out of the others.
    full = (gains.quantile(0.9) if len(gains) else 0) or 1
    title = f"CER gain a year, for {allocator}" if allocator else "Out-of-sample R²"
    caption = (
        f"In percent, against {rival}. Blue is better and orange worse. A figure in a "
        "frame wins after allowing for all that was tried."
    )
    parts = []
    for some in _pages(cases):
        horizons = pd.Series([horizon for horizon, _ in some]).value_counts(sort=False)
        spans = [_span(f"Held {counted(h, 'month')}", count) for h, count in horizons.items()]
        bonds = [Column("gain", portfolio or "all") for _, portfolio in some]
        head = [["<td></td>", *spans], [*map(tables.heading, [columns.MODEL, *bonds])]]
        body = [
            tables.line(model, (_shaded(found[model, *case], full) for case in some))
            for model in rows["model"].unique()
        ]
        parts.append(tables.frame(title, caption, head, body))
        title = caption = ""
    density = " dense" if len(cases) > _MOST_CASES // 2 else ""
    return f'<div class="glance{density}">{"".join(parts)}</div>'


def comparisons(verdict: Verdict, varied: Sequence[str] = ()) -> str:
    """The strongest tests. In a grid, each names its cell by the `varied` arguments."""
    tested = verdict.table.dropna(subset="p").sort_values("p", kind="stable")
    if tested.empty:
        return ""
    rows = [
        {
            **row,
            "what": _MEASURES[row["question"]].heading,
            "where": case_label(row["horizon"], row["portfolio"], row["allocator"])
            + f" · {cell_name({name: row[name] for name in varied})}" * bool(varied),
            "wins": "yes" if row["beats"] else "no",
            "note": "",
        }
        for row in tested.head(_MOST_COMPARISONS).to_dict("records")
    ]
    some = f"The {len(rows)} strongest of " if len(rows) < len(tested) else ""
    caption = (
        "Try enough models, bonds and investors, and one will look good by chance. So a model "
        f"wins only where its p-value among all of them is at most {verdict.level:g}."
    )
    return tables.table(
        some + counted(len(tested), "comparison"), caption, columns.COMPARISONS, rows
    )


def case_label(horizon: int, portfolio: str, allocator: str = "") -> str:
    label = f"{portfolio_name(portfolio).capitalize()}, held {counted(horizon, 'month')}"
    return f"{label} · {allocator}" if allocator else label


def _league(
    rows: pd.DataFrame,
    investors: Sequence[str],
    beside: Sequence[Column],
    verdict: Verdict,
    words: tuple[str, str],
) -> str:
    """Each investor has a CER gain, and the figures `beside` it."""
    rank = Column("rank", "Rank", "count")
    money = [tables.heading(columns.GAIN, ' class="barred"'), *map(tables.heading, beside)]
    head = [[*map(tables.heading, [columns.MODEL, rank, columns.R2]), *money * len(investors)]]
    if investors:
        head.insert(0, ['<td colspan="3"></td>', *(_span(name, len(money)) for name in investors)])
    models: dict[str, dict[str, dict]] = {}
    for row in rows.to_dict("records"):
        models.setdefault(row["model"], {})[row["allocator"]] = row
    longest = rows.loc[(rows["status"] == "ok") & np.isfinite(rows["cer_gain"]), "cer_gain"].abs()
    body = []
    for model, own in models.items():
        first = next(iter(own.values()))
        failed = np.isnan(first["r2_os"]) and all(r["status"] == "failed" for r in own.values())
        cells = [tables.cell(first, rank)]
        cells.append(tables.alarm("failed") if failed else tables.cell(first, columns.R2))
        for row in (own.get(name, {"status": "ok"}) for name in investors):
            if row["status"] == "ok":
                bar = _bar(row.get("cer_gain", np.nan), longest.max())
                cells += [tables.cell(row, columns.GAIN, bar), *tables.cells(row, beside)]
            else:
                cells += [tables.alarm(row["status"], " bar"), *tables.cells(row, beside)]
        body.append(tables.line(model, cells, verdict.benchmark, verdict.suspect))
    return tables.frame(*words, head, body)


def _pooled(source: Source, ranked: pd.DataFrame, verdict: Verdict) -> str:
    pooled = pooled_table(source.result, verdict)
    if pooled.empty:
        return ""
    questions = {q: _MEASURES[q] for q in pooled["question"]}
    shown = {q: [gain._replace(name="gain"), *columns.POOLED] for q, gain in questions.items()}
    head = [
        ["<td></td>", *(_span(q.capitalize(), len(own)) for q, own in shown.items())],
        [*map(tables.heading, chain([columns.MODEL], *shown.values()))],
    ]
    body = []
    for model, own in by_league(pooled, ranked).items():
        rows = {q: {**row, "wins": "yes" if row["beats"] else "no"} for q, row in own.items()}
        cells = (cell for q in shown for cell in tables.cells(rows.get(q, {}), shown[q]))
        body.append(tables.line(model, cells, suspect=verdict.suspect))
    caption = f"{pooled_answer(pooled, source.forecaster)} {pooled_caption(verdict.level)}"
    notes = tables.notes(pooled.to_dict("records"), "model")
    return tables.frame("Is a place in the league more than luck?", caption, head, body, notes)


def _leaders(source: Source, ranked: list[str], investor: str, horizon: int) -> str:
    rivals = [name for name in ranked if name != source.benchmark]
    shown = rivals if len(rivals) <= len(PALETTE) else rivals[:_LEADERS]
    chart = cumulative_cer(source, shown, investor, horizon, source.bonds(horizon), average=True)
    caption = f"The cumulative CER gain over {source.rival}, averaged over bonds."
    title = "How the gains built up" if shown == rivals else f"The first {_LEADERS}, over time"
    return figure(replace(chart, title=title, caption=caption))


def _bar(gain: float, longest: float) -> str:
    if not (np.isfinite(gain) and longest > 0):
        return ' class="bar"'
    return f' class="bar {_side(gain)}" style="--size:{abs(gain) / longest:.2f}"'


def _shaded(row: dict, full: float) -> str:
    if row["status"] != "ok":
        return tables.alarm(row["status"])
    gain = row["gain"]
    style = f' class="heat {_side(gain)}{" wins" * row["beats"]}" '
    style += f'style="--size:{min(abs(gain) / full, 1):.2f}"'
    return tables.cell({"": 100 * gain}, Column("", "", digits=int(abs(gain) < 0.0995)), style)


def _side(gain: float) -> str:
    return "better" if gain > 0 else "worse"


def _span(text: str, width: int) -> str:
    return f'<th scope="colgroup" colspan="{width}">{escaped(text)}</th>'


def _pages(cases: list[tuple[int, str]]) -> list[list[tuple[int, str]]]:
    """Tables of a printable width, which part a horizon's bonds only if they must."""
    pages: list[list[tuple[int, str]]] = [[]]
    for horizon in sorted({horizon for horizon, _ in cases}):
        own = [case for case in cases if case[0] == horizon]
        for first in range(0, len(own), _MOST_CASES):
            some = own[first : first + _MOST_CASES]
            if len(pages[-1]) + len(some) > _MOST_CASES:
                pages.append([])
            pages[-1] += some
    return pages
