"""What models record in `result.learning`, and the names of the quantities that others read."""

import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

TERM_PREMIUM = "term_premium"
PHYSICAL_PERSISTENCE = "physical_persistence"
LOG_EVIDENCE = "log_evidence"
EVIDENCE_MONTHS = "evidence_months"
WEIGHT = "weight: "
"""Comes before the name of a combination's member."""


class Recorded(NamedTuple):
    """A value that a model recorded in a month."""

    horizon: int | None
    maturity: int | None
    quantity: str
    value: float
    lower: float
    upper: float

    @property
    def level(self) -> float:
        """The probability between `lower` and `upper`, or NaN if the model did not say."""
        return math.nan


class RecordedInterval(Recorded):
    """One whose level is known. It is no field, since programs unpack the six."""

    level: float = math.nan


def recorded(fields: tuple[Any, ...], level: float | None) -> Recorded:
    """From its six fields, and the probability of its interval if that is known."""
    if level is None:
        return tuple.__new__(Recorded, fields)
    interval = tuple.__new__(RecordedInterval, fields)
    interval.level = level
    return interval


class PackedRecords(Sequence[Recorded]):
    """Records held as bytes until they are read.

    A forecast travels to each of its combinations and investors, few of which read its records.
    """

    def __init__(self, records: Sequence[Recorded]) -> None:
        levels = [None if type(entry) is Recorded else entry.level for entry in records]
        self._count, self._data = len(levels), pickle.dumps((list(map(tuple, records)), levels))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Recorded]:
        return map(recorded, *pickle.loads(self._data))

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]
