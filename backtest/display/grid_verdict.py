"""One verdict over a grid's cells, each against its own benchmark."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from backtest import plausibility
from backtest.display import verdict_text
from backtest.display.verdict import Verdict, cautions, losses, risks_charged
from backtest.evaluation import robustness
from backtest.evaluation.benchmarks import accuracy_benchmark, is_index
from backtest.evaluation.comparisons import Per, comparisons
from backtest.evaluation.gains import OWN_BENCHMARK, Gains, gains_of
from backtest.evaluation.inference import as_level
from backtest.plausibility.findings import Finding, as_sentences
from backtest.storage.grids import Labels
from backtest.storage.tables import ResultTables
from backtest.text import cell_name, counted


@dataclass(frozen=True, eq=False)
class JudgedGrid:
    """A grid's results with their benchmarks, and what its verdicts and displays share."""

    labels: Sequence[Labels]
    results: Sequence[ResultTables]
    benchmarks: Sequence[str]

    @property
    def benchmark(self) -> str:
        return _shared(self.benchmarks)

    def against(self, question: str) -> str:
        """What a question's gains are over, in words."""
        cells = list(zip(self.results, self.benchmarks, strict=True))
        if question == "accuracy":
            return _shared([accuracy_benchmark(*cell) for cell in cells])
        index = [question == "active" or is_index(*cell) for cell in cells]
        return verdict_text.THE_INDEX if all(index) else self.benchmark

    @property
    def varied(self) -> list[str]:
        return list(self.labels[0])

    @cached_property
    def specifications(self) -> pd.DataFrame:
        return robustness.specifications(self.labels, self.results, self.benchmarks)

    @cached_property
    def notes(self) -> list[str]:
        """Why some cell may not have been in real time."""
        return list(dict.fromkeys(text for result in self.results for text in cautions(result)))

    def verdict(self, level: float, per: Per) -> Verdict:
        level, name = as_level(level), self.against("accuracy")
        table = comparisons(self._gains, level, per)
        charged = any(result.ledger["cost"].any() for result in self.results)
        headline = verdict_text.headline(table, name, self._doubts)
        if per == "comparison":
            if 0 < (won := table.loc[table["beats"], "cell"].nunique()) < len(self.labels):
                headline += f" There is a winner in only {won} of {len(self.labels)} cells."
            labels = pd.DataFrame(self.labels).iloc[table["cell"]].reset_index(drop=True)
            shown = pd.concat([labels, table.drop(columns=["cell", "detectable"])], axis=1)
            table["where"] = [f" in the cell {cell_name(self.labels[n])}" for n in table["cell"]]
        else:
            shown = table
        caveats = verdict_text.allowance(table, level, per)
        if caveats:
            caveats[0] += (
                f" Its {counted(len(self.labels), 'cell')} share data, so a cell adds to the "
                "allowance only as far as its gains differ from the others'."
            )
        caveats += dict.fromkeys(text for result in self.results for text in losses(result, per))
        caveats += dict.fromkeys(text for result in self.results for text in risks_charged(result))
        return Verdict(
            self.benchmark,
            level,
            shown,
            headline,
            verdict_text.findings(table, name, level, per, charged),
            tuple(caveats),
            plausibility.suspects(self._doubts),
            tuple(as_sentences(self._doubts)),
        )

    @cached_property
    def _gains(self) -> list[list[Gains]]:
        return [gains_of(*each) for each in zip(self.results, self.benchmarks, strict=True)]

    @cached_property
    def _doubts(self) -> list[Finding]:
        """Each kind of doubt about a model once, with the cells that it was found in."""
        kinds: dict[tuple[str, ...], tuple[Finding, dict[int, None]]] = {}
        for place, result in enumerate(self.results):
            for found in plausibility.of_result(result):
                # A message's opening words tell a model's own doubts apart, and hold no figures.
                key = found.check, found.model, found.message[:12]
                kinds.setdefault(key, (found, {}))[1][place] = None
        doubts = []
        for found, places in kinds.values():
            where = f"In the cell {cell_name(self.labels[min(places)])}"
            where += f", and likewise in {counted(len(places) - 1, 'other')}" * (len(places) > 1)
            doubts.append(found._replace(message=f"{found.message} ({where}.)"))
        return plausibility.gravest_first(doubts)


def _shared(names: Sequence[str]) -> str:
    return names[0] if len(set(names)) == 1 else OWN_BENCHMARK
