"""What the plausibility check finds, and how that is said."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from backtest.text import counted, listed
from models.core.plausibility import LookAheadWarning, PlausibilityWarning

# A few doubts of a kind are given in full, and the other models are only named.
_IN_FULL = 3


class Check(StrEnum):
    """What was doubted, the gravest first. Saved results hold these words."""

    LOOK_AHEAD = "look-ahead"
    TOO_GOOD = "too good"
    YIELDS = "yields"
    PRICES = "prices"
    YIELD_MOVE = "yield move"
    ERRORS = "errors"
    MODEL = "model"
    COVERAGE = "coverage"


ORDER = tuple(Check)
SUSPECT = (Check.LOOK_AHEAD, Check.TOO_GOOD)


class Finding(NamedTuple):
    """A row of the warnings table. A doubt about the market names no model."""

    model: str
    message: str
    first: pd.Period
    last: pd.Period
    count: int  # type: ignore[assignment]
    check: str


def check_of(category: type[Warning]) -> str:
    """The check to which a warning from a model belongs, or no text for an ordinary warning."""
    if issubclass(category, LookAheadWarning):
        return str(Check.LOOK_AHEAD)
    return str(Check.MODEL) if issubclass(category, PlausibilityWarning) else ""


def found(check: Check, model: str, message: str, months: pd.Series | pd.Index) -> Finding:
    return Finding(model, message, months.min(), months.max(), months.nunique(), str(check))


def when(months: pd.Series | pd.Index) -> str:
    """Such as "in 3 months from 2002-01 to 2002-06"."""
    if months.nunique() == 1:
        return f"in {months.min()}"
    return f"in {counted(months.nunique(), 'month')} from {months.min()} to {months.max()}"


def as_sentences(findings: Sequence[Finding]) -> list[str]:
    """Each message once, after the models that it concerns."""
    by_check: dict[str, dict[str, list[str]]] = {}
    for finding in findings:
        names = by_check.setdefault(finding.check, {}).setdefault(finding.message, [])
        names += [finding.model] if finding.model else []
    sentences = []
    for check, messages in by_check.items():
        # Models' own warnings are of many kinds, so none of them stands for another.
        shown = len(messages) if check == Check.MODEL else _IN_FULL
        others: list[str] = []
        for place, (message, names) in enumerate(messages.items()):
            if place < shown or not names:
                sentences.append(f"{listed(names)}: {message}" if names else message)
            else:
                others += names
        if others:
            sentences[-1] += f" The same doubt falls on {listed(list(dict.fromkeys(others)))}."
    return sentences
