"""Turn a model's forecasts and its allocators' trades into rows of numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from backtest.engine.forecasting import Failure, Track, density_in
from backtest.engine.investing import Book, portfolios
from backtest.engine.plan import Plan
from backtest.events import Failed
from datafeeds.arguments import Array
from models import Density, Target
from models.core.calls import Forecast
from models.densities.energy import energy_scores
from models.densities.scores import Scores, score

FORECAST = (
    "origin",
    "horizon",
    "maturity",
    "mean",
    "sd",
    "realised",
    *Scores._fields,
    "energy_score",
)
WHOSE = ("allocator", "portfolio", "origin", "horizon")
COLUMNS = {
    "forecasts": FORECAST,
    "positions": (*WHOSE, "maturity", "weight"),
    "ledger": (*WHOSE, "risk_free", "cost", "turnover", "wealth", "utility"),
    "learning": ("quantity", "origin", "horizon", "maturity", "value", "lower", "upper", "level"),
}

BATCH = 120
"""The most months that are scored together."""

Scored: TypeAlias = dict[tuple[int, int], Array]
"""Each forecast's rows of the table, by the row in which it settles and its horizon."""


class Pages(NamedTuple):
    """One model's tables. A text is stored as its position in `words`, and no maturity as 0."""

    numbers: dict[str, Array]
    words: list[str]
    failures: list[Failed]


@dataclass
class ModelLog:
    """All that one model and its allocators have done in a study."""

    track: Track = field(default_factory=dict)
    scored: Scored = field(default_factory=dict)
    """As far as that has been done already."""
    books: dict[str, Book] = field(default_factory=dict)
    """By allocator."""

    def pages(self, plan: Plan, model: str) -> Pages:
        words: dict[str, int] = {}
        blocks = {name: [np.empty((0, len(names)))] for name, names in COLUMNS.items()}
        blocks["forecasts"] += self._forecasts(plan)
        blocks["learning"] += self._learning(plan, words)
        for table, block in self._trades(plan, words):
            blocks[table].append(block)
        failures = [
            Failed(plan.months[row], model, "", horizon, entry.explained(plan))
            for (row, horizon), entry in self.track.items()
            if isinstance(entry, Failure)
        ]
        failures += [f for book in self.books.values() for t in book.values() for f in t.failures]
        numbers = {name: np.vstack(several) for name, several in blocks.items()}
        return Pages(numbers, list(words), failures)

    def _forecasts(self, plan: Plan) -> list[Array]:
        scored = self.scored | scores(plan, unscored(self.track, self.scored, plan.start))
        return [rows for (row, horizon), rows in scored.items() if row - horizon >= plan.start]

    def _learning(self, plan: Plan, words: dict[str, int]) -> list[Array]:
        made = [
            (plan.months[row].ordinal, forecast.recorded)
            for (row, _), forecast in sorted(self.track.items())
            if row >= plan.start and isinstance(forecast, Forecast)
        ]
        if not (entries := [entry for _, recorded in made for entry in recorded]):
            return []
        horizons, maturities, quantities, *values = zip(*entries, strict=True)
        columns = (
            [words.setdefault(quantity, len(words)) for quantity in quantities],
            np.repeat([month for month, _ in made], [len(recorded) for _, recorded in made]),
            *([months or 0 for months in own] for own in (horizons, maturities)),
            *values,
            [entry.level for entry in entries],
        )
        return [np.array(columns, dtype=float).T]

    def _trades(self, plan: Plan, words: dict[str, int]) -> Iterator[tuple[str, Array]]:
        months = np.arange(plan.start, plan.last + 1)
        for allocator in plan.allocators:
            who = words.setdefault(allocator.name, len(words))
            book = self.books.get(allocator.name, {})
            for target in plan.targets:
                names = portfolios(allocator, target)
                codes = np.array([words.setdefault(name, len(words)) for name in names])
                trades = [book[row, target.horizon] for row in months.tolist()]
                for table, age, parts in (
                    ("positions", 0, [month.positions for month in trades]),
                    ("ledger", target.horizon, [month.settlements for month in trades]),
                ):
                    rows = np.vstack(parts)
                    origins = months.repeat(list(map(len, parts))) + plan.months[0].ordinal - age
                    whose = who, codes[rows[:, 0].astype(int)], origins, target.horizon
                    yield table, np.column_stack([*np.broadcast_arrays(*whose), rows[:, 1:]])


def unscored(track: Track, scored: Scored, start: int) -> dict[tuple[int, int], Density]:
    """The densities from row `start` on that have no scores yet, by row and horizon."""
    wanted = [(row, h) for row, h in track if row >= start and (row + h, h) not in scored]
    return {key: density for key in wanted if (density := density_in(track, *key)) is not None}


def scores(plan: Plan, densities: Mapping[tuple[int, int], Density]) -> Scored:
    """Score these forecasts in batches. Those that are still open get their intervals."""
    scored: Scored = {}
    for target in plan.targets:
        horizon, rows = target.horizon, [row for row, h in densities if h == target.horizon]
        settled = [row for row in rows if row + horizon <= plan.last]
        outcomes = np.full((plan.last + 1, len(target.maturities)), np.nan)
        outcomes[settled] = plan.realised(target)[[row - plan.first for row in settled]]
        for batch in (rows[begin : begin + BATCH] for begin in range(0, len(rows), BATCH)):
            origins = [plan.months[row].ordinal for row in batch]
            block = _scored(
                target, origins, [densities[r, horizon] for r in batch], outcomes[batch]
            )
            scored.update(zip([(row + horizon, horizon) for row in batch], block, strict=True))
    return scored


def _scored(
    target: Target, origins: Sequence[int], densities: Sequence[Density], realised: Array
) -> Array:
    found = score(densities, realised)
    columns = np.broadcast_arrays(
        np.array(origins)[:, None],
        target.horizon,
        target.maturities,
        np.array([density.mean for density in densities]),
        np.array([density.sd for density in densities]),
        realised,
        *found,
        energy_scores(densities, realised, found.crps)[:, None],
    )
    return np.stack(columns, axis=-1)
