"""One variable's answers, as rows of a record array. Months are ordinals."""

import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.macro.table import month_of

ANSWER = np.dtype(
    [("released", "M8[D]"), ("survey", "i8"), ("start", "i8"), ("end", "i8"), ("value", "f8")]
)
"""A survey taken in the month `survey` gave `value` for the months from `start` to `end`."""
Answers: TypeAlias = NDArray[Any]
"""Rows of `ANSWER`, in the order of its fields."""

BILL, BOND, BILL_DECADE = "TBILL", "TBOND", "BILL10"
RATES = (BILL, BOND, BILL_DECADE, "BOND10")
"""The variables that are known to be interest rates. They are kept in percent."""
PATIENCE = 3
"""A survey that is more months overdue than this has stopped."""


def known_from(answers: Answers) -> NDArray[np.int64]:
    """The month at whose end each answer is first known."""
    return np.asarray(answers["released"].astype("M8[M]").astype(np.int64))


def restated(answers: Answers) -> Answers:
    """The last release of each answer, by survey and period."""
    ordered = answers[np.lexsort((answers["end"], answers["start"], answers["survey"]))]
    keys = ordered[["survey", "start", "end"]]
    return np.asarray(ordered[np.append(keys[1:] != keys[:-1], True)[: len(keys)]])


def overdue(answers: Answers, month: int) -> int:
    """The months by which the next survey is later than the usual gap between them."""
    latest = answers[answers["survey"] == answers["survey"].max()]
    return month - int(known_from(latest)[0]) - _spacing(answers)


def check_current(answers: Answers, variable: str, month: int) -> None:
    """Refuse a variable that has not begun or has stopped, and warn of one that is late."""
    if not len(answers):
        raise InputError(
            f"No survey of {variable} has been released in the months of this history, which ends "
            f"in {month_of(month)}. Start later, or use a longer window."
        )
    late, last = overdue(answers, month), month_of(int(answers["survey"].max()))
    if late > PATIENCE:
        raise InputError(
            f"The surveys of {variable} stop with that of {last}. End the run sooner, or use "
            "newer surveys: `backtest fetch surveys` downloads the Philadelphia Fed's."
        )
    if late > 0:
        warnings.warn(
            f"The survey of {variable} after that of {last} is late or missing, so the older one "
            "stands in.",
            DataWarning,
            stacklevel=4,
        )


def as_series(answers: Answers, variable: str, ahead: int | None, first: int, stop: int) -> Array:
    """In each month from `first` up to `stop`, the latest survey's answer to one question."""
    if ahead is not None:
        start = answers["survey"] // 3 * 3 + 3 * ahead
        chosen = answers[(answers["start"] == start) & (answers["end"] == start + 2)]
        if len(answers) and not len(chosen):
            raise InputError(
                f"No survey of {variable} has an answer for the quarter that is {ahead} ahead. "
                "history.surveys lists the periods that they cover."
            )
        answers = chosen
    elif len(restated(answers)) > len(np.unique(answers["survey"])):
        raise InputError(
            f"A survey of {variable} has answers for several periods. Choose a quarter with "
            "ahead=, such as ahead=4 for a year from the survey's own."
        )
    check_current(answers, variable, stop - 1)
    # A correction to an old survey does not displace a newer one.
    answers = answers[answers["survey"] == np.maximum.accumulate(answers["survey"])]
    months, known = np.arange(first, stop), known_from(answers)
    latest = np.searchsorted(known, months, side="right") - 1
    fresh = (latest >= 0) & (months - known[latest] <= _spacing(answers) + PATIENCE)
    return np.where(fresh, answers["value"][latest], np.nan)


def _spacing(answers: Answers) -> int:
    """The usual months between surveys: the median of the last three gaps."""
    gaps = np.diff(np.unique(answers["survey"])[-4:])
    if len(gaps):
        return int(np.median(gaps))
    # Questions about many years are asked once a year.
    return 12 if (answers["end"] - answers["start"]).min() >= 12 else 3
