"""The league table, for a terminal or a notebook."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from backtest.display.attribution_text import about_leaders
from backtest.display.text_table import TextTable, table_html, table_text
from backtest.display.verdict import Verdict, cautions, pooled_table, verdict_html
from backtest.display.verdict_text import THE_INDEX, pooled_answer, pooled_caption
from backtest.evaluation.benchmarks import accuracy_benchmark, has_index
from backtest.evaluation.league import league
from backtest.evaluation.pairs import Row
from backtest.evaluation.preferences import scorers_of
from backtest.storage.tables import ResultTables, bonds_of
from backtest.text import (
    as_html,
    counted,
    doubts_html,
    doubts_text,
    holding,
    number,
    percent,
    printable,
    wrapped,
)

ABOUT_EH = (
    "EH is the expectations hypothesis: it forecasts that each bond will beat cash by its own "
    "past average, whatever today's curve."
)

_ACTIVE_LEGEND = [
    ("Active", "The return a year over the index's, after the costs of both."),
    (
        "TE, IR",
        "Tracking error is its volatility. The information ratio is Active / TE.",
    ),
    ("p alone", "The chance of doing as well by luck, if this were the only test."),
]
_POOLED = {"accuracy": "R²", "money": "Gain", "active": "Active"}


class Summary(str):
    """The league table and the verdict as text, which a notebook shows as HTML.

    `table` has its figures: a row for each horizon, model and allocator, averaged over bonds.
    `html` is what a notebook shows.
    """

    table: pd.DataFrame
    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def summary(result: ResultTables, verdict: Verdict) -> Summary:
    table = league(result, verdict.benchmark)
    allocators = [name for name in table["allocator"].unique() if name]
    letters = dict(zip(allocators, _letters(len(allocators)), strict=True))
    blocks = [
        _block(result, rows, horizon, letters, verdict)
        for horizon, rows in table.groupby("horizon")
    ]
    model = accuracy_benchmark(result, verdict.benchmark)
    rival = THE_INDEX if model != verdict.benchmark else model
    legend = _legend(result, letters, model, rival)
    if letters and has_index(result):
        blocks += [_active_block(rows, h, letters, verdict) for h, rows in table.groupby("horizon")]
        legend[-1:-1] = _ACTIVE_LEGEND
    if has_eh(result):
        legend.append(("", ABOUT_EH))
    pooled = pooled_table(result, verdict)
    tests, said = [], []
    if len(pooled):
        tests = [_pooled_block(pooled, table, verdict)]
        said = [pooled_caption(verdict.level), pooled_answer(pooled, model)]
    said += about_leaders(result, table, verdict.benchmark).values()
    notes = _notes(result)
    sections = [
        doubts_text(verdict.doubts),
        *map(table_text, blocks),
        "\n".join(wrapped(text, f"{term:<8}") for term, text in legend),
        *map(table_text, tests),
        *map(wrapped, said),
        repr(verdict),
        "\n".join(wrapped(note, "Note: ") for note in notes),
    ]
    made = Summary("\n\n".join(section for section in sections if section))
    made.table = table
    made.html = "".join(
        [
            doubts_html(verdict.doubts),
            *map(table_html, blocks),
            *(f"<div><b>{as_html(term)}</b> {as_html(text)}</div>" for term, text in legend),
            *map(table_html, tests),
            *(f"<p>{as_html(text)}</p>" for text in said),
            verdict_html(verdict),
            *(f"<p>Note: {as_html(note)}</p>" for note in notes),
        ]
    )
    return made


def _letters(count: int) -> Sequence[str]:
    return ascii_uppercase[:count] if count <= 26 else [str(n + 1) for n in range(count)]


def from_par_yields(result: ResultTables) -> bool:
    """Whether these are zeros from a file of par yields, easily taken for coupon bonds."""
    zeros = bonds_of(result) == "zero"
    return zeros and bool(result.settings.get("market", {}).get("from_par_yields"))


def kind_of_bond(result: ResultTables) -> str:
    """What to call the bonds. Zeros are named only where they might be mistaken."""
    if bonds_of(result) == "par":
        return "par bond"
    return "zero-coupon bond" if from_par_yields(result) else "bond"


def has_eh(result: ResultTables) -> bool:
    """Whether the built-in EH ran under its own name, which a user may give to another model."""
    models = result.settings.get("models")
    return isinstance(models, dict) and str(models.get("EH")).startswith("EH(")


def block_title(result: ResultTables, horizon: int) -> str:
    forecasts = result.forecasts[result.forecasts["horizon"] == horizon]
    origins = forecasts.loc[forecasts["realised"].notna(), "origin"].drop_duplicates()
    title = holding(horizon, sorted(forecasts["maturity"].unique()), kind_of_bond(result))
    if origins.empty:
        return f"{title}: no settled decisions"
    return f"{title}: {counted(len(origins), 'decision')}, {origins.min()} to {origins.max()}"


def _block(
    result: ResultTables,
    table: pd.DataFrame,
    horizon: int,
    letters: dict[str, str],
    verdict: Verdict,
) -> TextTable:
    header = ["", "Model", "R²"]
    header += [f"{name} {letter}" for letter in letters.values() for name in ("Gain", "Sharpe")]
    rows = []
    for model, own in table.groupby("model", sort=False):
        first = own.iloc[0]
        failed = (own["status"] == "failed").all() and np.isnan(first["r2_os"])
        row = [
            "" if pd.isna(first["rank"]) else str(first["rank"]),
            printable(model)
            + " (benchmark)" * (model == verdict.benchmark)
            + " (suspect)" * (model in verdict.suspect),
            "failed" if failed else percent(first["r2_os"]),
        ]
        by_allocator = own.set_index("allocator").to_dict("index")
        for allocator in letters:
            row += _money_cells(by_allocator.get(allocator))
        rows.append(row)
    return TextTable(block_title(result, horizon), header, rows)


def _active_block(
    table: pd.DataFrame, horizon: int, letters: dict[str, str], verdict: Verdict
) -> TextTable:
    rows = []
    for own in table[table["allocator"] != ""].to_dict("records"):
        name = printable(own["model"]) + " (suspect)" * (own["model"] in verdict.suspect)
        figures = [own["status"], "", "", ""]
        if own["status"] == "ok":
            figures = [percent(own["active_return"]), percent(own["tracking_error"]).lstrip("+")]
            figures += [number(own["information_ratio"]), _p_cell(own["active_return_p"])]
        rows.append(["", name, letters[own["allocator"]], *figures])
    header = ["", "Model", "Investor", "Active", "TE", "IR", "p alone"]
    return TextTable(f"Against the index, held for {counted(horizon, 'month')}", header, rows)


def _p_cell(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)


def _pooled_block(pooled: pd.DataFrame, league: pd.DataFrame, verdict: Verdict) -> TextTable:
    questions = {q: _POOLED[q] for q in pooled["question"]}
    header = ["", "Model", *(cell for name in questions.values() for cell in (name, "p"))]
    rows = []
    for model, own in by_league(pooled, league).items():
        row = ["", printable(model) + " (suspect)" * (model in verdict.suspect)]
        # The benchmark has only an active return.
        for found in (own.get(question, {"status": ""}) for question in questions):
            ok = found["status"] == "ok"
            row += (
                [percent(found["gain"]), _p_cell(found["adjusted_p"])]
                if ok
                else [found["status"], ""]
            )
        rows.append(row)
    return TextTable("Pooled tests", header, rows)


def by_league(pooled: pd.DataFrame, league: pd.DataFrame) -> dict[str, dict[str, Row]]:
    """The pooled rows by model, in the league's order, and then by question."""
    models: dict[str, dict[str, Row]] = {model: {} for model in league["model"]}
    for row in pooled.to_dict("records"):
        models[row["model"]][row["question"]] = row
    return {model: own for model, own in models.items() if own}


def _money_cells(figures: dict[str, Any] | None) -> list[str]:
    if figures is None:
        return ["", ""]
    if figures["status"] != "ok":
        return [figures["status"], ""]
    return [percent(figures["cer_gain"]), number(figures["sharpe"])]


def _legend(
    result: ResultTables, letters: dict[str, str], model: str, benchmark: str
) -> list[tuple[str, str]]:
    minds = {
        name: f", who weighs return against {'tracking error' if own.is_active else 'total risk'}"
        for name, own in (scorers_of(result) if has_index(result) else {}).items()
    }
    legend = [("R²", f"How much less squared error than {model}, out of sample.")]
    if letters:
        legend += [
            ("Gain", f"What the investor would pay a year to follow it in place of {benchmark}."),
            ("Sharpe", "The portfolio's excess return per unit of risk, a year."),
            *(
                (letter, f"The investor {name}{minds.get(name, '')}")
                for name, letter in letters.items()
            ),
        ]
    order = "Gain A" if letters else "R²"
    return [*legend, ("", f"Higher is better. Figures are averages over bonds, ranked by {order}.")]


def _notes(result: ResultTables) -> list[str]:
    notes = list(result.settings.get("market", {}).get("notes", ()))
    notes += cautions(result)
    # An allocator that fails tends to do so everywhere, so its first failure stands for all.
    failures = result.failures.sort_values("origin", kind="stable")
    shown = failures[(failures["allocator"] == "") | ~failures["allocator"].duplicated()]
    for row in shown.to_dict("records"):
        who = f"{row['model']} with {row['allocator']}" if row["allocator"] else row["model"]
        when = "" if pd.isna(row["origin"]) else f" at {row['origin']}"
        notes.append(f"{who} failed{when}: {row['cause']}")
    if len(shown) < len(failures):
        notes.append(f"The failures table lists all {len(failures)} failures.")
    if len(result.warnings):
        notes.append(
            f"The run gave {counted(len(result.warnings), 'warning')}: see its warnings table."
        )
    return list(dict.fromkeys(notes))
