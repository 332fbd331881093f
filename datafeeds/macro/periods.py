"""The period that each value of a series describes, whatever its frequency. Months are ordinals.

FRED dates a quarter or a year by its first day, so a lag counted from there would show it too soon.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds.errors import DataWarning


def dated_at_period_end(frame: pd.DataFrame) -> pd.DataFrame:
    """Move each value that is dated at the start of a longer period to that period's last month."""
    moved = _period_ends(frame)
    if not moved:
        return frame
    warnings.warn(
        f"{', '.join(moved)}: each value dated at the start of a quarter, a year or another such "
        "period was moved to its last month, from which the publication lag counts.",
        DataWarning,
        stacklevel=4,
    )
    columns = [moved.get(name, frame[name]) for name in frame]
    return pd.concat(columns, axis=1, sort=True).dropna(how="all")


def warn_if_early(frame: pd.DataFrame) -> None:
    """Monthly periods are taken at their word, but `to_period("M")` may have made them of dates."""
    if early := _period_ends(frame):
        warnings.warn(
            f"{', '.join(early)}: values stand in the first month of a quarter or a longer period, "
            "and are taken to describe that month alone. If they describe the whole period they "
            "are seen too soon: index them by dates, with to_timestamp(), and they will be moved.",
            DataWarning,
            stacklevel=4,
        )


def period_lengths(months: Sequence[int]) -> list[int]:
    """How many months each value describes, counting from its own.

    A value keeps the length of the one before until the dates rule that out. A shorter gap does so
    at once. A longer one may be missing values, so it must come twice in a row.
    """
    gaps = [*np.diff(months).tolist(), 0, 0]
    lengths, length = [], 0
    for month, gap, following in zip(months, gaps, gaps[1:], strict=False):
        fitting = _longest_period(month, gap) if gap else 1
        repeated = following and following % fitting == 0
        if not length or not _can_start(month, length) or 0 < gap < length:
            # Periods of two and four months are rarer than holes of those sizes.
            length = fitting if fitting % 3 == 0 or repeated else 1
        elif fitting > length and repeated:
            length = fitting
        lengths.append(length)
    return lengths


def _longest_period(month: int, gap: int) -> int:
    """The longest period that may start in `month`, if the next value comes `gap` months later."""
    lengths = [gap] if gap in (2, 4) else [length for length in (12, 6, 3) if gap % length == 0]
    return next((length for length in lengths if _can_start(month, length)), 1)


def _can_start(month: int, length: int) -> bool:
    """Any quarter may start a fiscal year or half-year."""
    return month % (3 if length % 3 == 0 else length) == 0


def _period_ends(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The series that have values to move, with each value in the last month of its period."""
    known, ordinals = frame.notna().to_numpy(), frame.index.asi8
    moved = {}
    for column, name in enumerate(frame.columns):
        months = ordinals[known[:, column]]
        if (np.diff(months) > 1).any():
            lengths = period_lengths(months.tolist())
            if _longest_period(months[-2], months[-1] - months[-2]) > max(lengths[-2], 2):
                warnings.warn(
                    f"The last two values of {name!r} are further apart than those before, which "
                    "is taken for missing values. If they describe longer periods they are seen "
                    "too soon: date each by the last month of its period.",
                    DataWarning,
                    stacklevel=5,
                )
            ends = months + lengths - 1
            if (ends != months).any():
                index = pd.PeriodIndex.from_ordinals(ends, freq="M", name="month")
                moved[name] = frame[name].dropna().set_axis(index)
    return moved
