"""A grid for a terminal or a notebook: how robust each gain is, and what it depends on."""

import pandas as pd

from backtest.display.grid_verdict import JudgedGrid
from backtest.display.summary import Summary
from backtest.display.text_table import TextTable, table_html, table_text
from backtest.display.verdict import verdict_html
from backtest.display.verdict_text import TITLES, pooled_answer
from backtest.evaluation.robustness import influence, robustness
from backtest.text import as_html, counted, doubts_html, doubts_text, percent, printable, wrapped

GAINS = {"money": "CER gain a year", "accuracy": "Out-of-sample R²", "active": "Return a year"}
LEGEND = (
    "A specification is a cell, a horizon and, for money, an investor. Its gain is an average over "
    "bonds. Ahead is the share of specifications with a gain above zero, and a model that failed "
    "or was ruined in one is not ahead there."
)


def grid_summary(grid: JudgedGrid) -> Summary:
    verdict, pooled = grid.verdict(0.05, "comparison"), grid.verdict(0.05, "model")
    table = robustness(grid.specifications)
    tables = [
        _table(rows, str(question), grid.against(str(question)), verdict.suspect)
        for question, rows in table.groupby("question", sort=False)
    ]
    said = [LEGEND, *what_matters(influence(grid.specifications, grid.varied))] * bool(tables)
    said += [pooled_answer(pooled.table, grid.against("accuracy"))] * bool(tables)
    sections = [
        doubts_text(verdict.doubts),
        *map(table_text, tables),
        *map(wrapped, said),
        repr(verdict),
        "\n".join(wrapped(note, "Note: ") for note in grid.notes),
    ]
    made = Summary("\n\n".join(filter(None, sections)))
    made.table = table
    made.html = "".join(
        [
            doubts_html(verdict.doubts),
            *map(table_html, tables),
            *(f"<p>{as_html(text)}</p>" for text in said),
            verdict_html(verdict),
            *(f"<p>Note: {as_html(note)}</p>" for note in grid.notes),
        ]
    )
    return made


def what_matters(influences: pd.DataFrame) -> list[str]:
    """For each question, a sentence on the choice that moves its gains most."""
    return [
        f"For {TITLES[row.question].lower()}, the choice of {row.choice} matters most. Changing it "
        f"alone typically moves a gain by {100 * row.spread:.2f} points, and changes its sign in "
        f"{row.flips:.0%} of cases."
        for row in influences.drop_duplicates("question").itertuples()
    ]


def _table(rows: pd.DataFrame, question: str, benchmark: str, suspect: list[str]) -> TextTable:
    lines = [
        [
            str(place),
            printable(row.model)
            + " (suspect)" * (row.model in suspect)
            + f" (lost {row.lost})" * bool(row.lost),
            f"{row.ahead:.0%}",
            *map(percent, (row.worst, row.median, row.best)),
        ]
        for place, row in enumerate(rows.itertuples(), start=1)
    ]
    count = counted(int(rows["specifications"].max()), "specification")
    header = ["", "Model", "Ahead", "Worst", "Median", "Best"]
    return TextTable(f"{GAINS[question]} over {benchmark}, in {count}", header, lines)
