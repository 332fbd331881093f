"""Record a run's events as numbers."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from backtest.events import Allocated, Event, Failed, Forecasted, Settled
from datafeeds.arguments import Array
from models import Density, Target
from models.densities.scores import Scores, score

FORECAST = ("origin", "horizon", "maturity", "mean", "sd", "realised", *Scores._fields)
WHOSE = ("allocator", "portfolio", "origin", "horizon")
COLUMNS = {
    "forecasts": FORECAST,
    "positions": (*WHOSE, "maturity", "weight"),
    "ledger": (*WHOSE, "risk_free", "cost", "turnover", "wealth", "utility"),
    "learning": ("quantity", "origin", "horizon", "maturity", "value", "lower", "upper", "level"),
}


class Pages(NamedTuple):
    """One run's tables. A text is stored as its position in `words`, and no maturity as 0."""

    numbers: dict[str, Array]
    words: list[str]
    failures: list[Failed]


class Log:
    """Takes events one at a time, and scores forecasts in batches."""

    def __init__(self) -> None:
        self.failures: list[Failed] = []
        self._words: dict[str, int] = {}
        self._rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in COLUMNS}
        self._blocks = {name: [np.empty((0, len(names)))] for name, names in COLUMNS.items()}
        self._open: dict[Target, dict[int, Density]] = defaultdict(dict)
        self._settled: dict[Target, list[tuple[int, Density, Array]]] = defaultdict(list)

    def add(self, event: Event) -> None:
        month = event.month.ordinal
        if isinstance(event, Allocated):
            who = self._code(event.allocator), self._code(event.portfolio)
            for held in zip(event.target.maturities, event.weights.tolist(), strict=True):
                self._rows["positions"].append((*who, month, event.target.horizon, *held))
        elif isinstance(event, Settled):
            origin, target = event.origin.ordinal, event.target
            self._settled[target].append((origin, self._open[target].pop(origin), event.realised))
            for allocator, portfolio, *amounts in event.investments:
                who = self._code(allocator), self._code(portfolio)
                self._rows["ledger"].append((*who, origin, target.horizon, *amounts))
        elif isinstance(event, Forecasted):
            self._open[event.target][month] = event.density
            for entry in event.recorded:
                horizon, maturity, quantity, *values = *entry, entry.level
                where = month, horizon or 0, maturity or 0
                self._rows["learning"].append((self._code(quantity), *where, *values))
        elif isinstance(event, Failed):
            self.failures.append(event)

    def flush(self) -> None:
        """Turn what has come in into arrays, which are far smaller."""
        for target, settled in self._settled.items():
            self._blocks["forecasts"].append(_scored(target, *zip(*settled, strict=True)))
        self._settled.clear()
        for name, rows in self._rows.items():
            self._blocks[name] = [np.vstack([*self._blocks[name], *([rows] if rows else [])])]
            rows.clear()

    def pages(self) -> Pages:
        """Everything so far, with the forecasts that are still open."""
        self.flush()
        numbers = {name: blocks[0] for name, blocks in self._blocks.items()}
        for target, densities in self._open.items():
            if densities:
                unknown = np.full((len(densities), len(target.maturities)), np.nan)
                block = _scored(target, list(densities), list(densities.values()), unknown)
                numbers["forecasts"] = np.vstack([numbers["forecasts"], block])
        return Pages(numbers, list(self._words), self.failures)

    def _code(self, word: str) -> int:
        return self._words.setdefault(word, len(self._words))


def _scored(target: Target, origins: Any, densities: Any, outcomes: Any) -> Array:
    realised = np.array(outcomes)
    columns = np.broadcast_arrays(
        np.array(origins)[:, None],
        target.horizon,
        target.maturities,
        np.array([density.mean for density in densities]),
        np.array([density.sd for density in densities]),
        realised,
        *score(densities, realised),
    )
    return np.stack(columns, axis=-1).reshape(-1, len(FORECAST))
