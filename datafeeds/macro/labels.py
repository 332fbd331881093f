"""Tell the columns of a real-time table from separate series, by their labels and their shape."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from datafeeds.errors import InputError
from datafeeds.tables.dates import from_serial, is_date, read_dates

_PHILADELPHIA = re.compile(r"(.*?)((?:19|20)?\d\d)[:_ -]?(?:M(0?[1-9]|1[0-2])|Q([1-4]))", re.I)
# R puts an X before a label that starts with a digit.
_R_PREFIX = re.compile(r"^X(?=\d{4}\.\d)")
_NO_NAME = re.compile(r"(^v|(?i:(^|[ _.-])(vintage|release|as[ _]?of|published)))?[ _.:(-]*$")
_REVISION = re.compile(
    r"vintage|release|revis|estimate|^(first|second|third|advance|preliminary|final)$", re.I
)


class Release(NamedTuple):
    """A vintage of a series, whose name may be empty. A quarter counts as its last month."""

    series: str
    day: pd.Timestamp


def releases(frame: pd.DataFrame) -> list[Release | None]:
    """What each column's label says, if it ends in a date, as EMPLOY01M8 and GDP_20010815 do."""
    labels = [str(label).strip() for label in frame.columns]
    # A spreadsheet's day numbers could as well be the codes of separate series.
    if (days := list(map(from_serial, labels))) != labels and are_revisions(frame):
        labels = days
    parts = [_split(label) for label in labels]
    cells = [part[1] for part in parts if part]
    if len(cells) < 2:
        return [None] * len(parts)
    try:
        read = iter(read_dates(cells, None, lambda _: "A column's label").days)
    except InputError as error:
        raise InputError(
            f"{str(error).partition('. ')[0]}. Write the dates of vintages like 2001-08-15."
        ) from None
    return [part and Release(part[0], pd.Timestamp(next(read))) for part in parts]


def are_revisions(frame: pd.DataFrame, labelled: bool = False) -> bool:
    """Whether neighbouring columns nearly agree, and their labels or their ends mark vintages.

    Each vintage ends later than the one before, so a table of them has a staircase at its foot.
    """
    if frame.shape[1] < 2:
        return False
    labels, values = [str(label) for label in frame.columns], frame.to_numpy(dtype=float)
    steps = np.diff(np.isnan(values[::-1]).argmin(axis=0))
    one_stem = len({re.sub(r"[\W\d_]", "", label) for label in labels}) == 1
    one_way = steps.min() >= 0 or steps.max() <= 0
    staircase = np.count_nonzero(steps) >= (2 if one_stem else 3) and one_way
    if staircase and labelled:
        return True
    worded = [bool(_REVISION.search(label)) for label in labels]
    if sum(worded) > 1:
        values = values[:, worded]
    elif not (staircase or labelled):
        return False
    table = pd.DataFrame(values)
    distance = table.diff(axis=1).abs().mean() / table.std()
    # A new base year moves the level and leaves the changes.
    changes = table.diff()
    drift = changes.diff(axis=1).abs().mean() / changes.abs().mean()
    alike = distance.median() < 0.5 or (staircase and drift.median() < 0.25)
    return bool(alike and table.nunique().median() > 2)


def _split(label: str) -> tuple[str, str] | None:
    """A label's name, and the date at its end."""
    label = _R_PREFIX.sub("", label).removesuffix(")")
    if is_date(label):
        return "", label
    if match := _PHILADELPHIA.fullmatch(label):
        year, now = int(match[2]), date.today().year
        year = year if year > 99 else now - (now - year) % 100
        return _NO_NAME.sub("", match[1], 1), f"{year}-{match[3] or 3 * int(match[4])}"
    for start in range(max(len(label) - 30, 1), len(label)):
        before, first = label[start - 1], label[start]
        starts_word = not before.isalnum() or (before.isalpha() and first.isdigit())
        if starts_word and first.isalnum() and is_date(end := label[start:].replace("_", "-")):
            return _NO_NAME.sub("", label[:start], 1), end
    return None
