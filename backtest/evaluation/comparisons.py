"""The verdict's table: which models beat the benchmark, after allowing for all that was tried."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.evaluation.gains import Gains, deviations, pooled
from datafeeds.arguments import Array, as_choice

Per: TypeAlias = Literal["comparison", "model"]

POWER = 0.8
"""A gain counts as detectable if it would be named a winner this often."""

_TEXT = ("model", "question", "allocator", "portfolio", "benchmark", "status", "note")
_WHOLE = ("cell", "cases", "horizon", "months")
_FIGURES = ("horizon", "months", "gain", "p", "adjusted_p", "beats", "detectable")
_COLUMNS = {
    "comparison": ("cell", *_TEXT[:4], *_FIGURES, "break_even_cost", "status", "note"),
    "model": ("model", "question", "cases", *_FIGURES, "status", "note"),
}
_DRAWS = 4000


def comparisons(cells: Sequence[Sequence[Gains]], level: float, per: Per) -> pd.DataFrame:
    """Test the gains of one or more results as one family, allowing for how alike they are.

    Args:
        cells: For each result, `gains_of` it against its own benchmark. Series are aligned by
            decision month, so results may differ in their markets and periods.
        level: The chance of naming any false winner.
        per: "comparison" tests each apart, and the column `cell` is its result's place in `cells`.
            "model" pools all of a model's, in every result, into one test for each question.
    """
    columns = _COLUMNS[as_choice(per, "per", tuple(_COLUMNS))]
    if any(gains.row["question"] == "active" for cell in cells for gains in cell):
        # With an index, the questions may have different benchmarks.
        columns = (*columns[:-2], "benchmark", *columns[-2:])
    every = [replace(g, row={**g.row, "cell": n}) for n, cell in enumerate(cells) for g in cell]
    every = pooled(every) if per == "model" else every
    types = {c: "str" if c in _TEXT else "int64" if c in _WHOLE else "float64" for c in columns}
    table = pd.DataFrame([gains.row for gains in every], columns=list(columns)).astype(types)
    if tested := {row: gains.estimate for row, gains in enumerate(every) if gains.estimate}:
        _, series = deviations([every[row] for row in tested])
        p = np.array([estimate.test(1).p for estimate in tested.values()])
        adjusted, needed = step_down(p, series, level)
        detectable = [estimate.detectable(needed, POWER) for estimate in tested.values()]
        figures = np.column_stack([p, adjusted, detectable])
        table.loc[list(tested), ["p", "adjusted_p", "detectable"]] = figures
    return table.assign(beats=(table["adjusted_p"] <= level) & (table["gain"] > 0))


def step_down(p: Array, series: Array, level: float) -> tuple[Array, float]:
    """Westfall and Young's (1993) adjusted one-sided p-values, and the p that a first winner needs.

    `series` has a column for each test, with mean zero. Their correlation says how far the tests
    repeat each other: copies of one test cost nothing, and unrelated tests cost what Šidák says.
    """
    from scipy.special import ndtr, ndtri

    order = np.argsort(p, kind="stable")
    ordered = series[:, order] / np.linalg.norm(series[:, order], axis=0)
    draws = _normals(len(series)) @ ordered.astype(np.float32)
    # For each test, the luckiest of itself and all the weaker ones.
    luckiest = np.maximum.accumulate(draws[:, ::-1], axis=1)[:, ::-1]
    simulated = (luckiest >= -ndtri(p[order])).mean(axis=0)
    # Simulation error must not take a p-value below its own, or above Holm's.
    holm = np.minimum(p[order] * np.arange(len(p), 0, -1), 1)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.clip(simulated, p[order], holm))
    needed = float(ndtr(-np.quantile(luckiest[:, 0], 1 - level)))
    # The draws say nothing of a tail that holds none of them.
    needed = needed if level * _DRAWS >= 1 else 0
    return adjusted, min(max(needed, level / len(p)), level)


@lru_cache(maxsize=1)
def _normals(months: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal((_DRAWS, months), dtype=np.float32)
