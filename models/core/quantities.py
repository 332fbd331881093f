"""What models record in `result.learning`, and the names of the quantities that others read."""

import math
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
