"""Where a replay on today's data differs from what a journal recorded."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from backtest.display.outlook_tables import PORTFOLIO, as_outlook_table
from backtest.journal.entry import JournalEntry
from backtest.journal.studies import StudyToday
from backtest.storage.tables import ResultTables

TOLERANCE = {"mean": 1e-7, "sd": 1e-7, "weight": 1e-5}
"""Above what rounding and a solver leave between machines, and below what is printed."""
NOT_REPLAYED = "not replayed"

_FORECAST = ["model", "horizon", "maturity"]
_POSITION = [*PORTFOLIO, "maturity"]


def differences(
    entries: Sequence[JournalEntry], replay: ResultTables, today: StudyToday
) -> pd.DataFrame:
    """For each month and model that differ, the largest change in each figure, and its cause."""
    months = [entry.month for entry in entries]
    forecasts = _by_key(replay.forecasts, months, _FORECAST)
    positions = _by_key(replay.positions, months, _POSITION)
    rows = []
    for entry in entries:
        gaps: dict[str, dict[str, list[float]]] = {}
        for model, name, gap in (
            *_gaps(entry, entry.forecasts, forecasts, _FORECAST, ("mean", "sd")),
            *_gaps(entry, entry.trades, positions, _POSITION, ("weight",)),
        ):
            gaps.setdefault(model, {name: [] for name in TOLERANCE})[name].append(gap)
        for model, own in gaps.items():
            largest = {name: _largest(own[name]) for name in own}
            moved = [name for name, gap in largest.items() if abs(gap) > TOLERANCE[name]]
            if moved:
                cause = today.causes(entry, model, of_weights="weight" in moved)
            elif any(math.isnan(gap) for several in own.values() for gap in several):
                cause = NOT_REPLAYED
            else:
                continue
            rows.append({"month": entry.month, "model": model, **largest, "cause": cause})
    return as_outlook_table(rows, "differences")


def _by_key(table: pd.DataFrame, months: list[pd.Period], keys: list[str]) -> dict[Any, Any]:
    rows = table[table["origin"].isin(months)].to_dict("records")
    return {(row["origin"], *(row[key] for key in keys)): row for row in rows}


def _gaps(
    entry: JournalEntry,
    recorded: Sequence[Any],
    replayed: Any,
    keys: list[str],
    names: Sequence[str],
) -> Iterator[tuple[str, str, float]]:
    """The replay's figures less the recorded ones, or NaN where the replay has none."""
    for row in recorded:
        other = replayed.get((entry.month, *(row[key] for key in keys)))
        for name in names:
            if row[name] is not None:
                yield row["model"], name, math.nan if other is None else other[name] - row[name]


def _largest(gaps: list[float]) -> float:
    return max((gap for gap in gaps if not math.isnan(gap)), key=abs, default=math.nan)
