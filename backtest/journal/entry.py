"""One entry of a journal: what was forecast and chosen in a month, and from what."""

from collections.abc import Mapping
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from backtest.storage.densities import PartsReader, PartsWriter
from backtest.storage.saving import arrow_table
from models import Density

LIVE, LATE, BACKFILLED = "live", "late", "backfilled"

Rows = list[dict[str, Any]]


class JournalEntry:
    """An entry as it was read. Raises KeyError, or the like, if `document` lacks a part."""

    def __init__(self, document: Mapping[str, Any], densities: bytes) -> None:
        self.name: str = document["name"]
        self.checksum: str = document["checksum"]
        self.earlier: dict[str, str] = dict(document["earlier"])
        """The checksums of the entries that were there when it was written."""
        self.month = pd.Period(document["month"], "M")
        self.written = datetime.fromisoformat(document["written"])
        self.timing: str = document["timing"]
        self.stand_in: bool = document["stand_in"]
        self.data_hash: str = document["data_hash"]
        self.recent_yields: dict[str, float] = dict(document["recent_yields"])
        self.settings: dict[str, Any] = dict(document["settings"])
        self.software: str = document["software"]
        self.code: dict[str, dict[str, str]] = dict(document["code"])
        self.holdings: list[float] | None = document["holdings"]
        self.horizons: dict[str, dict[str, Any]] = dict(document["horizons"])
        """For each horizon its bonds, what they cost to trade, and the index."""
        self.preferences: dict[str, Any] = dict(document["preferences"])
        self.forecasts: Rows = list(document["forecasts"])
        self.trades: Rows = list(document["trades"])
        self.portfolios: Rows = list(document["portfolios"])
        self.failures: Rows = list(document["failures"])
        self._places: Rows = list(document["densities"])
        self._parts = densities

    @property
    def days_after(self) -> int:
        """The days from the end of its month to its writing."""
        return max((self.written.date() - self.month.end_time.date()).days, 0)

    @cached_property
    def densities(self) -> dict[tuple[str, int], Density]:
        """By model and horizon."""
        parts = PartsReader(arrow_table(self._parts))
        return {(own["model"], own["horizon"]): parts.density(own["part"]) for own in self._places}


def stored_densities(densities: Mapping[tuple[str, int], Density]) -> tuple[Rows, bytes]:
    """Each density's row in the table of their parts, and that table as Parquet."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    parts, sink = PartsWriter(), pa.BufferOutputStream()
    places = [
        {"model": model, "horizon": horizon, "part": parts.add(density)}
        for (model, horizon), density in densities.items()
    ]
    pq.write_table(parts.table(), sink)
    return places, sink.getvalue().to_pybytes()
