"""The report of a grid: how robust each gain is, and which choice matters most."""

import pandas as pd

from backtest.display.grid_summary import GAINS, LEGEND, what_matters
from backtest.display.grid_verdict import JudgedGrid
from backtest.display.verdict import Verdict
from backtest.display.verdict_text import pooled_answer
from backtest.evaluation.gain_attribution import gain_attribution
from backtest.evaluation.robustness import choices, influence, robustness, stacked
from backtest.report import columns, overview, page, tables
from backtest.report.specification_curve import specification_curve
from backtest.report.tables import Column
from backtest.report.views import chooser
from backtest.text import cell_name, counted, escaped, label_text

_ROBUSTNESS = (
    columns.MODEL,
    Column("ahead", "Ahead", "percent", "The share of specifications with a gain.", digits=0),
    Column("worst", "Worst", "gain"),
    Column("median", "Median", "gain"),
    Column("best", "Best", "gain"),
    Column("lost", "Lost", "count", "The specifications in which it failed or was ruined."),
    *columns.POOLED,
)
_INFLUENCE = (
    Column("choice", "Choice", "text"),
    Column("spread", "Moves a gain by", "percent", "The median of the highest less the lowest."),
    Column("flips", "Changes its sign", "percent", "The share of cases.", digits=0),
)
_SOURCES = (
    columns.MODEL,
    Column("gain", "Gain", "gain"),
    *(column for column in columns.SOURCES[1:] if not column.name.startswith("best_year")),
)


def grid_page(grid: JudgedGrid, level: float) -> str:
    verdict, pooled = grid.verdict(level, "comparison"), grid.verdict(level, "model")
    specified, ranked = grid.specifications, robustness(grid.specifications)
    failures, warnings = (_listed(grid, name) for name in ("failures", "warnings"))
    questions = [
        ("robustness", "Robustness", "How robust is each gain?", _robustness(grid, ranked, pooled)),
        ("curve", "Curve", "Where does a gain come from?", _curves(grid, ranked)),
        ("choices", "Choices", "Which choice matters most?", _influence(grid)),
        ("attribution", "Attribution", "Is it more than a bet on duration?", _sources(grid)),
        ("luck", "Luck", "Is it luck?", overview.comparisons(verdict, grid.varied)),
    ]
    cell = Column("cell", "Cell", "text")
    values = {name: dict.fromkeys(each[name] for each in grid.labels) for name in grid.varied}
    return page.render(
        name="A grid of backtests",
        facts=[
            f"{counted(len(grid.labels), 'cell')}, over {', '.join(grid.varied)}",
            f"{counted(specified['model'].nunique(), 'model')} against {grid.benchmark}",
        ],
        verdict=verdict,
        about_eh=page.about_eh(grid.results),
        notes=grid.notes,
        questions=questions,
        failures=(failures, (*columns.FAILURES, cell)),
        warnings=(warnings, (*columns.WARNINGS, cell)),
        yields="",
        settings={
            "Varied": {
                name: "; ".join(label_text(name, x) for x in own) for name, own in values.items()
            },
            "Cells": {
                cell_name(x): _period(r.settings)
                for x, r in zip(grid.labels, grid.results, strict=True)
            },
            **page.shared_settings(grid.results),
        },
        glossary={
            c.heading: c.meaning for c in (*_ROBUSTNESS, *_INFLUENCE, *_SOURCES) if c.meaning
        },
    )


def _robustness(grid: JudgedGrid, ranked: pd.DataFrame, pooled: Verdict) -> str:
    tests = pooled.table[["model", "question", "adjusted_p", "beats", "detectable"]]
    rows = ranked.merge(tests, how="left")
    rows["wins"] = rows["beats"].map({True: "yes", False: "no"})
    rows["model"] += rows["model"].isin(pooled.suspect).map({True: " (suspect)", False: ""})
    parts = [
        tables.table(
            f"{GAINS[question]} over {grid.against(question)}",
            f"In {counted(own['specifications'].max(), 'specification')}.",
            _ROBUSTNESS,
            own.to_dict("records"),
        )
        for question, own in rows.groupby("question", sort=False)
    ]
    said = f"{LEGEND} {pooled_answer(pooled.table, pooled.benchmark)}"
    return f'<p class="note">{escaped(said)}</p>{"".join(parts)}' if parts else ""


def _curves(grid: JudgedGrid, ranked: pd.DataFrame) -> str:
    views, specified = {}, grid.specifications
    for question, model in ranked[["question", "model"]].itertuples(index=False):
        asked = specified[specified["question"] == question]
        curve = specification_curve(
            asked[asked["model"] == model], choices(asked, grid.varied), GAINS[question]
        )
        views[f"{model} · {question}"] = (
            f"<figure><figcaption><h3>Specification curve of {escaped(model)}</h3><p>Each column "
            "is one specification, from the lowest gain to the highest. The marks below it show "
            "its choices: one whose marks gather on the right helps. Blue is a gain, orange a "
            f"loss, and red a failure or a ruin.</p></figcaption>{curve}</figure>"
        )
    return chooser("Model", views)


def _influence(grid: JudgedGrid) -> str:
    table = influence(grid.specifications, grid.varied)
    groups = table.groupby("question", sort=False)
    return "".join(
        tables.table(GAINS[question], sentence, _INFLUENCE, rows.to_dict("records"))
        for (question, rows), sentence in zip(groups, what_matters(table), strict=True)
    )


def _sources(grid: JudgedGrid) -> str:
    cells = zip(grid.results, grid.benchmarks, strict=True)
    each = [gain_attribution(*cell) for cell in cells if len(cell[0].ledger)]
    if not each:
        return ""
    rows = pd.concat(each).query("model != benchmark")
    # A mean over what survived would flatter a model that failed or was ruined.
    means = rows.groupby("model", sort=False)[[c.name for c in _SOURCES[1:]]].mean(skipna=False)
    caption = (
        f"A year, over {grid.against('money')}, averaged over all cells and portfolios. The gain "
        "is the CER gain over a model, and the active return over an index."
    )
    found = means.reset_index().to_dict("records")
    return tables.table("Gain, by source", caption, _SOURCES, found) if found else ""


def _listed(grid: JudgedGrid, name: str) -> pd.DataFrame:
    """Each row once, with the first of the cells that have it."""
    named = [{"cell": cell_name(labels)} for labels in grid.labels]
    rows = stacked(named, [getattr(result, name) for result in grid.results])
    keys = [column for column in rows if column != "cell"]
    others = rows.groupby(keys, dropna=False)["cell"].transform("size") - 1
    more = others.map(lambda n: f", and {counted(n, 'other')}" * bool(n)).astype(str)
    return rows.assign(cell=rows["cell"].astype(str) + more).drop_duplicates(keys)


def _period(settings: dict) -> str:
    market = settings.get("market", {}).get("name") or "The market"
    return f"{market}, decisions from {settings.get('start')} to {settings.get('end')}"
