"""Vintages that share one table: a column for each, or a row for each value of each."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from datafeeds.errors import DataWarning, InputError
from datafeeds.macro.labels import Release, are_revisions, releases

Revisions: TypeAlias = dict[str, dict[pd.Timestamp, pd.Series]]
"""Each series, as it stood on each day of publication."""

_FIX = (
    "Head each column with its date of publication, like GDP_2001-08-15, GDP_2001M8 or GDP01Q3. "
    "If they are separate series, give them to with_macro() one at a time."
)


def from_columns(frame: pd.DataFrame, unnamed: str) -> Revisions | None:
    """The vintages in a frame that has a column for each, or None if it holds ordinary series.

    `unnamed` is the name of a series whose columns are headed by dates alone.
    """
    frame = frame.loc[:, frame.notna().any().to_numpy()].sort_index()
    labels = [str(label) for label in frame.columns]
    found = releases(frame)
    dated = [each for each in found if each]
    if len(dated) > len({each.series for each in dated}):
        late = _postdated(frame, found)
        if late is None and len(dated) == len(found):
            return _by_series(frame, dated, unnamed)
        if late is None:
            raise InputError(
                f"The column {labels[found.index(None)]!r} stands among vintages, but has no date "
                f"of publication. {_FIX}"
            )
        if len(dated) == len(found) and not any(each.series for each in dated):
            return _turned(frame, dated, unnamed, late)
        if are_revisions(frame, labelled=True):
            raise InputError(f"The columns look like vintages, but {late}. {_FIX}")
    elif are_revisions(frame):
        raise InputError(
            f"The columns from {labels[0]!r} to {labels[-1]!r} look like vintages of one series, "
            f"but their dates of publication cannot be read. {_FIX}"
        )
    return None


def from_rows(rows: pd.DataFrame) -> Revisions:
    """The vintages in rows of `series`, `date`, `value`, `start` and `end` of the value's life."""
    for row in rows[rows["date"].dt.to_period("M") > rows["start"].dt.to_period("M")].itertuples():
        if not np.isnan(row.value):
            raise InputError(
                f"The value of {row.series} for {row.date:%Y-%m} is dated after its vintage, "
                f"{row.start:%Y-%m-%d}. Remove forecasts, and check the columns of dates."
            )
    found: Revisions = defaultdict(dict)
    if rows["value"].isna().all():
        return found
    for name, own in rows.sort_values("start", kind="stable").groupby("series", sort=False):
        # A table of first releases says when each was revised, but has nothing to replace it with.
        lapses = own["date"].duplicated().any()
        for day in own["start"].groupby(own["start"].dt.to_period("M")).max():
            current = own[(own["start"] <= day) & ~(lapses & (own["end"] < day))]
            values = current.drop_duplicates("date", keep="last").set_index("date")["value"]
            found[name][day] = values.sort_index()
    return found


def by_month_of_publication(parts: Sequence[Revisions]) -> dict[pd.Period, list[pd.Series]]:
    """For each month in which anything was published, the latest of every series by its end."""
    news = [(day, name, each[name][day]) for each in parts for name in each for day in each[name]]
    news.sort(key=lambda item: item[0])
    for (day, name), count in Counter(item[:2] for item in news).items():
        if count > 1:
            raise InputError(
                f"Several tables have a vintage of {name!r} for {day:%Y-%m-%d}. "
                "Choose one with sheet=."
            )
    latest, months = {}, {}
    for day, name, values in news:
        if values.notna().any():
            latest[name] = values.dropna().rename(name)
            months[day.to_period("M")] = list(latest.values())
    return months


def _postdated(frame: pd.DataFrame, found: Sequence[Release | None]) -> str | None:
    """In words, the first column with data from after its own date."""
    months = pd.PeriodIndex(_days(frame.index), freq="M")
    for (label, values), release in zip(frame.items(), found, strict=True):
        last = months[values.notna().to_numpy()][-1]
        if release and last > release.day.to_period("M"):
            return f"{str(label)!r} has a value for {last}, after it was published"
    return None


def _turned(frame: pd.DataFrame, columns: list[Release], unnamed: str, late: str) -> Revisions:
    """Dates head both the rows and the columns, and it is the rows that must be the vintages."""
    turned = frame.dropna(how="all").T
    dated = [Release("", day) for day in _days(turned.columns)]
    turned = turned.set_axis(pd.DatetimeIndex([each.day for each in columns])).sort_index()
    if _postdated(turned, dated):
        raise InputError(
            f"Dates head both the rows and the columns, as with vintages, but {late}. Remove any "
            "forecasts, and head each vintage with its date of publication."
        )
    return _by_series(turned, dated, unnamed)


def _by_series(frame: pd.DataFrame, dated: Sequence[Release], unnamed: str) -> Revisions:
    found: Revisions = defaultdict(dict)
    for (label, values), (name, day) in zip(frame.items(), dated, strict=True):
        if not found[name or unnamed].setdefault(day, values).equals(values):
            raise InputError(f"The vintage {str(label)!r} appears twice, and differs. Keep one.")
    return {name: _whole(name, vintages) for name, vintages in found.items()}


def _whole(name: str, vintages: dict[pd.Timestamp, pd.Series]) -> dict[pd.Timestamp, pd.Series]:
    """Complete vintages that list only what is new or revised, as ALFRED's can."""
    table = pd.DataFrame(vintages).sort_index(axis=1)
    filled = table.ffill(axis=1)
    if (table.count() / filled.count()).iloc[1:].median() < 0.75:
        warnings.warn(
            f"Most vintages of {name!r} lack much of its history, so each is taken to list only "
            "new and revised values, and has the rest from the vintages before it.",
            DataWarning,
            stacklevel=2,
        )
        return dict(filled.items())
    return vintages


def _days(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("M", how="end").to_timestamp()
    return pd.DatetimeIndex(index).tz_localize(None)
