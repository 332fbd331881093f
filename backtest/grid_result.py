"""What a grid found: its cells' results, judged as one."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from backtest import report
from backtest.display.grid_summary import grid_summary
from backtest.display.grid_verdict import JudgedGrid
from backtest.display.summary import Summary
from backtest.display.verdict import Verdict
from backtest.evaluation import robustness
from backtest.evaluation.benchmarks import choose_benchmark, has_index
from backtest.evaluation.comparisons import Per
from backtest.evaluation.regimes import By
from backtest.result import Result
from backtest.storage import grids
from backtest.storage.grids import Label, Labels
from backtest.storage.saving import PathLike
from backtest.text import cell_name, counted, label_text
from datafeeds import InputError


class GridResult:
    """The results of a grid's cells. Get one from `Grid.run` or `GridResult.load`.

    `cells` has a row for each cell and a column for each varied argument, and `results` has the
    cells' results in the same order. Every table has those columns before a `Result`'s own, and
    judges each cell against its own benchmark.
    """

    cells: pd.DataFrame
    results: list[Result]

    def __init__(self, labels: Sequence[Labels], results: Sequence[Result]) -> None:
        self._labels = list(labels)
        self.cells, self.results = pd.DataFrame(labels), list(results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return f"<GridResult: {counted(len(self), 'cell')}, over {', '.join(self.cells)}>"

    def _repr_html_(self) -> str:
        return self.summary().html

    def cell(self, **labels: Label) -> Result:
        """The result of the one cell with these `labels`, as in `cell(window=120, market="US")`."""
        labels = {name: label_text(name, x) if x is None else x for name, x in labels.items()}
        found = [
            result
            for own, result in zip(self._labels, self.results, strict=True)
            if labels.items() <= own.items()
        ]
        if len(found) != 1:
            values = (f"{name} in {list(dict.fromkeys(x))}" for name, x in self.cells.items())
            raise InputError(
                f"{counted(len(found), 'cell')} match {labels}. Name one by {', '.join(values)}."
            )
        return found[0]

    def table(self, measure: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
        """`measure(result)` of every cell as one table, as in `table(Result.diagnostics)`."""
        return robustness.stacked(self._labels, self._each(measure))

    @property
    def failures(self) -> pd.DataFrame:
        """Every cell's failures."""
        return self.table(lambda result: result.failures)

    @property
    def warnings(self) -> pd.DataFrame:
        """Every cell's warnings."""
        return self.table(lambda result: result.warnings)

    def accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """`Result.accuracy` of every cell, with the same `benchmark` and `by`."""
        return self.table(lambda result: result.accuracy(benchmark, by=by))

    def density_accuracy(self, benchmark: str | None = None, *, by: By = None) -> pd.DataFrame:
        """`Result.density_accuracy` of every cell, with the same `benchmark` and `by`."""
        return self.table(lambda result: result.density_accuracy(benchmark, by=by))

    def economic_value(
        self, benchmark: str | None = None, *, by: By = None, risk_aversion: float | None = None
    ) -> pd.DataFrame:
        """`Result.economic_value` of every cell, with `benchmark`, `by` and `risk_aversion`."""
        return self.table(lambda r: r.economic_value(benchmark, by=by, risk_aversion=risk_aversion))

    def attribution(self) -> pd.DataFrame:
        """`Result.attribution` of every cell."""
        return self.table(Result.attribution)

    def gain_attribution(self, benchmark: str | None = None) -> pd.DataFrame:
        """`Result.gain_attribution` of every cell, with the same `benchmark`."""
        return self.table(lambda result: result.gain_attribution(benchmark))

    def active_performance(self, *, by: By = None) -> pd.DataFrame:
        """`Result.active_performance` of every cell that has an index, with the same `by`."""
        cells = [n for n, result in enumerate(self.results) if has_index(result)] or [0]
        some = GridResult([self._labels[n] for n in cells], [self.results[n] for n in cells])
        return some.table(lambda result: result.active_performance(by=by))

    def verdict(
        self, benchmark: str | None = None, *, level: float = 0.05, per: Per = "comparison"
    ) -> Verdict:
        """Which models beat their cell's `benchmark`, after allowing for every cell at once.

        `level` is the chance of naming any false winner. `per="model"` pools each model's tests
        over all its bonds and cells, markets included.
        """
        return self._judged(benchmark).verdict(level, per)

    def summary(self, benchmark: str | None = None) -> Summary:
        """How robust each model's gain over `benchmark` is, what it depends on, and the verdict."""
        return grid_summary(self._judged(benchmark))

    def report(
        self,
        path: PathLike = "report.html",
        benchmark: str | None = None,
        *,
        level: float = 0.05,
        overwrite: bool = False,
    ) -> Path:
        """Write one HTML file on the whole grid. `path`, `benchmark`, `level` and `overwrite` are
        as in `Result.report`, which reports on one cell in depth."""
        return report.write_grid(self._judged(benchmark), path, level, overwrite)

    def save(self, folder: PathLike, overwrite: bool = False, *, densities: bool = True) -> Path:
        """Write a grid.json in `folder`, and each cell as a saved result below it.

        `overwrite` and `densities` are as in `Result.save`. A save that fails changes nothing.
        """
        savers = [partial(result.save, densities=densities) for result in self.results]
        return grids.write(folder, list(zip(self._labels, savers, strict=True)), overwrite)

    @classmethod
    def load(cls, folder: PathLike) -> "GridResult":
        """The grid that was saved in `folder`. No code is run."""
        cells = grids.read(folder)
        return cls([labels for labels, _ in cells], [Result.load(place) for _, place in cells])

    def _judged(self, benchmark: str | None) -> JudgedGrid:
        names = self._each(lambda result: choose_benchmark(result, benchmark))
        return JudgedGrid(self._labels, self.results, names)

    def _each(self, function: Callable[[Result], Any]) -> list[Any]:
        found = []
        for labels, result in zip(self._labels, self.results, strict=True):
            try:
                found.append(function(result))
            except InputError as error:
                raise InputError(f"In the cell {cell_name(labels)}: {error}") from error
        return found
