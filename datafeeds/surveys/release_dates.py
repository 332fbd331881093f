"""The days on which a quarterly survey was released."""

import re
from typing import TypeAlias

import numpy as np

from datafeeds.errors import InputError
from datafeeds.surveys.answers import Answers
from datafeeds.surveys.layouts import dated_rows
from datafeeds.surveys.sheet import SurveySheet, last_day
from datafeeds.tables.grid import CellGrid

Calendar: TypeAlias = dict[int, np.datetime64]
"""By the ordinal of the survey's quarter."""

_DAY = r"(\d\d?/\d\d?/\d{2,4})\**"
_PUBLISHED = re.compile(rf"(\d{{4}})?[\s:]*Q([1-4])\**\s+{_DAY}\s+{_DAY}")


def as_published(text: str, name: str) -> CellGrid | None:
    """The Philadelphia Fed's text file as a plain table, if `text` is that.

    A line has the quarter, the deadline and the release, and the year only when it changes.
    """
    rows, lines, year = [["year", "quarter", "released"]], [0], ""
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if found := _PUBLISHED.match(line):
            year = found[1] or year
            month, day, own_year = found[4].split("/")
            # A release may fall in the next year, but not in another century.
            full = int(year or 0) + (int(own_year) - int(year or 0) + 50) % 100 - 50
            rows.append([year, found[2], f"{full}-{month}-{day}"])
            lines.append(number)
        elif len(rows) > 1 and re.match(r"(\d{4})?\s*Q[1-4]\s+\d", line):
            raise InputError(
                f"{name}, row {number}: {line[:60]!r} is not a quarter, its deadline and its "
                "release, as in '1991 Q1  2/16/91  2/21/91'. Correct it."
            )
    return CellGrid.of(name, rows, np.array(lines)) if len(rows) > 1 else None


def is_calendar(sheet: SurveySheet) -> bool:
    """Whether a sheet has releases and no answers."""
    others = (sheet.labels[column].lower() for column in sheet.others)
    dates_alone = all(re.search("deadline|note", label) for label in others)
    return "released" in sheet.roles and "value" not in sheet.roles and dates_alone


def add_releases(calendar: Calendar, sheet: SurveySheet) -> None:
    rows = dated_rows(sheet, np.zeros(len(sheet.rows), bool))
    for row in np.flatnonzero(~np.isnat(rows["released"])):
        quarter, day = int(rows["survey"][row] // 3), rows["released"][row]
        if calendar.setdefault(quarter, day) != day:
            raise InputError(
                f"{sheet.where(row)}: the survey of {quarter_name(quarter)} was released on both "
                f"{calendar[quarter]} and {day}. Keep one of the dates."
            )


def fill_releases(answers: Answers, calendar: Calendar) -> set[int]:
    """Date each answer that has no release. Returns the quarters whose end had to stand in."""
    blank = np.isnat(answers["released"])
    quarters, which = np.unique(answers["survey"][blank] // 3, return_inverse=True)
    ends = last_day((3 * quarters + 2).astype("M8[M]"))
    days = [
        calendar.get(quarter, end) for quarter, end in zip(quarters.tolist(), ends, strict=True)
    ]
    answers["released"][blank] = np.array(days, "M8[D]")[which]
    released = answers["released"].astype("M8[M]").astype(np.int64)
    # The middle month stands for a whole quarter, whose release may be in its first.
    earliest = answers["survey"] - (answers["survey"] % 3 == 1)
    for row in np.flatnonzero(earliest > released)[:1]:
        raise InputError(
            f"A survey of {np.datetime64(int(answers['survey'][row]), 'M')} cannot have been "
            f"released on {answers['released'][row]}. Give each survey its own release date."
        )
    answers["survey"] = np.minimum(answers["survey"], released)
    return set(quarters.tolist()) - set(calendar)


def quarter_name(quarter: int) -> str:
    return f"{1970 + quarter // 4}Q{quarter % 4 + 1}"
