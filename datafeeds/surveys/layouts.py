"""The two layouts of answers: a column for each question, or a row for each answer."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from datafeeds.errors import InputError
from datafeeds.surveys.answers import ANSWER, Answers
from datafeeds.surveys.sheet import SurveySheet

# These surveys asked about the year before and their own, in place of their own and the next.
_YEAR_EARLY = np.array(["1985-02", "1986-02", "1990-02"], "M8[M]").astype(np.int64)


class OtherTableError(InputError):
    """A table holds something else than a consensus. In a folder, it is passed over."""


def answers_in(sheet: SurveySheet) -> dict[str, Answers]:
    """By variable. A release that the sheet does not give is NaT."""
    if "forecaster" in sheet.roles and "value" not in sheet.roles:
        raise OtherTableError(
            f"{sheet.grid.name} holds each forecaster's own answers. Give a file of their means "
            "or medians, such as meanLevel.xlsx."
        )
    found = _tidy(sheet) if "value" in sheet.roles else _wide(sheet)
    return {name: own[~np.isnan(own["value"])] for name, own in found.items()}


def dated_rows(sheet: SurveySheet, needed: NDArray[np.bool_]) -> Answers:
    """A row for each of the sheet's, with its survey and its release. Those `needed` have one."""
    taken, rows = sheet.surveys(), np.zeros(len(sheet.rows), ANSWER)
    if taken is None and "released" not in sheet.roles:
        raise InputError(
            f"{sheet.grid.name} has no dates, so there is no telling when its surveys were known. "
            "Add a column 'released' with each release date, or 'survey' with each survey's "
            "quarter, or the two columns YEAR and QUARTER."
        )
    rows["released"] = sheet.periods("released").day if "released" in sheet.roles else "NaT"
    month = released = rows["released"].astype("M8[M]")
    if taken is not None:
        for row in np.flatnonzero(taken.last - taken.first > 2)[:1]:
            raise InputError(
                f"{sheet.where(row)} dates its survey by a year alone. Give its quarter or month."
            )
        for row in np.flatnonzero(released < taken.first)[:1]:
            raise InputError(
                f"{sheet.where(row)}: a survey of {taken.first[row]} cannot have been released on "
                f"{rows['released'][row]}. Correct one of the dates."
            )
        # A quarterly survey is taken in the middle month.
        month = np.fmin(taken.first + (taken.last - taken.first) // 2, released)
    for row in np.flatnonzero(needed & np.isnat(month))[:1]:
        raise InputError(
            f"{sheet.where(row)} has no date, so there is no telling when it was known. Give it "
            "the date of its survey or of its release, or remove it."
        )
    rows["survey"] = np.where(np.isnat(month), 0, month.astype(np.int64))
    return rows


def _tidy(sheet: SurveySheet) -> dict[str, Answers]:
    roles = sheet.roles
    values = sheet.table([roles["value"]]).numbers([roles["value"]])[:, 0]
    rows = dated_rows(sheet, given := ~np.isnan(values))
    ends = ("start", "end") if "start" in roles and "end" in roles else ("period", "period")
    if "variable" not in roles or ends[0] not in roles:
        raise InputError(
            f"{sheet.grid.name} does not say what its values forecast. Add a column 'variable', "
            "such as TBILL, and a column 'period', such as 2020Q3, or the two 'start' and 'end'."
        )
    start, end = sheet.periods(ends[0]).first, sheet.periods(ends[1]).last
    names = np.array([name.upper().rstrip(".") for name in sheet.text("variable")], object)
    for row in np.flatnonzero(given & (~(start <= end) | (names == "")))[:1]:
        raise InputError(
            f"{sheet.where(row)} lacks its variable or its period, or the period ends before it "
            "starts. Complete the row, or remove it."
        )
    rows["start"], rows["end"], rows["value"] = start.astype(np.int64), end.astype(np.int64), values
    return {name: rows[names == name] for name in set(names[given])}


def _wide(sheet: SurveySheet) -> dict[str, Answers]:
    table, labels = sheet.table(sheet.others), [label.upper() for label in sheet.labels]
    # A column of remarks is no answer.
    columns = [n for n in sheet.others if _question(labels[n], labels) or not table.is_text(n)]
    labels = [labels[column] for column in columns]
    questions = [_question(label, labels) for label in labels]
    if not labels or None in questions:
        odd = f"a column {labels[questions.index(None)]!r}" if labels else "no answers"
        raise OtherTableError(
            f"{sheet.grid.name} has {odd}. Label answers as the Philadelphia Fed does, such as "
            "TBILL3 or BILL10, or give a row to each, under released, variable, period and value."
        )
    values = table.numbers(columns)
    dated = dated_rows(sheet, ~np.asarray(np.isnan(values).all(axis=1)))
    quarter, year = dated["survey"] // 3 * 3, dated["survey"] // 12 * 12
    # Any day of its quarter may have stood for the survey.
    released = dated["released"].astype("M8[M]")
    dated["survey"] = np.fmin((quarter + 1).astype("M8[M]"), released).astype(np.int64)
    found: dict[str, list[Answers]] = {}
    for (name, unit, ahead, length), own in zip(filter(None, questions), values.T, strict=True):
        rows = dated.copy()
        origin = quarter if unit == 3 else year
        if (unit, length) == (12, 1):
            origin = year - 12 * np.isin(quarter + 1, _YEAR_EARLY)
        rows["start"], rows["value"] = origin + unit * ahead, own
        rows["end"] = rows["start"] + unit * length - 1
        found.setdefault(name, []).append(rows)
    return {name: np.concatenate(parts) for name, parts in found.items()}


def _question(label: str, labels: Sequence[str]) -> tuple[str, int, int, int] | None:
    """A label's variable, and its period: a unit in months, and its start and length in units."""
    if label == "UBAR":
        return label, 3, 0, 1
    for pattern, ahead, length in (("[A-Z]+10", 0, 10), ("[A-Z]+5YR", 0, 5), ("(CPI|PCE)F5", 5, 5)):
        if re.fullmatch(pattern, label):
            return label, 12, ahead, length
    if not (parts := re.fullmatch(r"([A-Z]\w*?[A-Z])_?([1-6A-D])", label)):
        return None
    name, suffix = parts.groups()
    if suffix.isdigit():
        # The chances of a recession alone are numbered from the survey's own quarter.
        return name, 3, int(suffix) - (1 if name == "RECESS" else 2), 1
    # TBOND is not the fourth year of a variable TBON.
    alone = not any(re.fullmatch(f"{name}_?[1-6AB]", other) for other in labels)
    return None if alone else (name, 12, ord(suffix) - ord("A"), 1)
