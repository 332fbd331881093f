"""Read surveys of forecasters, with the dates of their release."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from datafeeds.arguments import as_choice
from datafeeds.errors import InputError
from datafeeds.folders import data_folder
from datafeeds.macro.feed import suggestion
from datafeeds.macro.table import month_of
from datafeeds.monthly import counted
from datafeeds.surveys.answers import RATES, Answers
from datafeeds.surveys.dataset import Surveys
from datafeeds.surveys.layouts import OtherTableError, answers_in
from datafeeds.surveys.release_dates import (
    Calendar,
    add_releases,
    fill_releases,
    is_calendar,
    quarter_name,
)
from datafeeds.surveys.sheet import SurveySheet
from datafeeds.surveys.sources import CALENDARS, SheetReader, SurveySource, as_path
from datafeeds.tables.dates import ORDERS
from datafeeds.tables.numbers import missing_marks
from datafeeds.units import UNITS

FOLDER = "spf"
"""Their place in the data folder."""
_STATISTICS = ("mean", "median")


def read_surveys(
    path: SurveySource | None = None,
    *,
    release_dates: SurveySource | Literal[False] | None = None,
    statistic: str | None = None,
    variables: str | Sequence[str] | None = None,
    units: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: str | Sequence[str] = (),
) -> Surveys:
    """Read surveys of forecasters for `Market.with_surveys`.

    A survey is known from its release date, and from its quarter's end where that is not given.

    Args:
        path: A workbook of the Philadelphia Fed's, a folder or an archive of them, or a table or
            frame with the columns released (or survey), variable, period (or start and end) and
            value. By default it is what `backtest fetch surveys` downloads.
        release_dates: A file or frame of each quarter's release date. By default it is the one
            in the folder, or beside a file in the Philadelphia Fed's layout. False uses none.
        statistic: "mean" or "median", to choose by the files' names. By default, means if any.
        variables: Those to keep, such as ["TBILL", "CPI10"]. By default, all.
        units: Of the interest rates TBILL, TBOND, BILL10 and BOND10: "percent" (the default),
            "decimal" or "bp".
        encoding, delimiter, decimal, date_order, missing: As for `read_yields`.

    Returns:
        The surveys, with their `variables`, the `notes` of what was assumed, and `frame()`, which
        has a row for each answer. Rates are in percent, on the basis on which they are quoted.

    Example:
        >>> import pandas as pd
        >>> answers = pd.DataFrame({"YEAR": [2001], "QUARTER": [1], "TBILL6": [4.9]})
        >>> read_surveys(answers).frame()
            survey   released variable    start      end  value
        0  2001-02 2001-03-31    TBILL  2002-01  2002-03    4.9
    """
    for value, name, choices in (
        (statistic, "statistic", _STATISTICS),
        (units, "units", UNITS),
        (decimal, "decimal", (".", ",")),
        (date_order, "date_order", ORDERS),
    ):
        if value is not None:
            as_choice(value, name, choices)
    source = _downloaded() if path is None else path
    reader = SheetReader(encoding, delimiter, decimal, date_order, missing_marks(missing))
    notes: list[str] = []
    sheets = list(reader.sheets(source))
    tables = _of_statistic([sheet for sheet in sheets if not is_calendar(sheet)], statistic, notes)
    found = _answers(tables, source, reader)
    if reader.unread:
        notes.append(f"These hold no survey's consensus: {_some(reader.unread)}.")
    if release_dates is None:
        calendars = list(filter(is_calendar, sheets)) or _beside(source, tables, reader)
    else:
        calendars = [] if release_dates is False else _calendars(release_dates, reader)
    found = {name: found[name] for name in _chosen(variables, tuple(found))}
    _date(found.values(), calendars, notes)
    answers = {name: _joined(name, parts, notes) for name, parts in found.items()}
    _to_percent([answers[name] for name in RATES if name in answers], units)
    return Surveys(answers, notes)


def as_surveys(surveys: Surveys | SurveySource) -> Surveys:
    """Surveys, or those that a path or a frame holds."""
    if isinstance(surveys, Surveys):
        return surveys
    return read_surveys(surveys if isinstance(surveys, pd.DataFrame) else as_path(surveys))


def read_calendar(source: SurveySource) -> Calendar:
    """The release dates alone."""
    calendar: Calendar = {}
    for sheet in _calendars(source, SheetReader()):
        add_releases(calendar, sheet)
    return calendar


def _downloaded() -> Path:
    if not (folder := data_folder() / FOLDER).is_dir():
        raise InputError(
            f"There is no folder {folder}. Run `backtest fetch surveys`, or give a path."
        )
    return folder


def _of_statistic(
    sheets: list[SurveySheet], statistic: str | None, notes: list[str]
) -> list[SurveySheet]:
    """Means and medians must not be mixed. A name that says neither goes with both."""
    said = [re.findall("mean|median", sheet.grid.name.lower())[-1:] for sheet in sheets]
    there = [each for each in _STATISTICS if [each] in said]
    if statistic and there and statistic not in there:
        raise InputError(
            f"statistic={statistic!r} finds no file of that name: these surveys hold {there[0]}s. "
            f"Give a file such as {statistic}Level.xlsx, or leave statistic out."
        )
    if len(there) > 1 and not statistic:
        notes.append("The surveys' means are used, and not their medians (statistic=).")
    wanted = [statistic] if statistic else there[:1]
    return [sheet for sheet, own in zip(sheets, said, strict=True) if own in ([], wanted)]


def _answers(
    sheets: list[SurveySheet], source: SurveySource, reader: SheetReader
) -> dict[str, dict[str, Answers]]:
    """By variable, and then by the name of the sheet."""
    found: dict[str, dict[str, Answers]] = {}
    refusals = []
    for sheet in sheets:
        try:
            for name, own in answers_in(sheet).items():
                if len(own):
                    found.setdefault(name, {})[sheet.grid.name] = own
        except OtherTableError as error:
            refusals.append(InputError(str(error)))
            reader.unread.append(sheet.grid.name)
    nothing = InputError(
        f"{_name(source)} holds no survey's answers with their dates. Give the Philadelphia Fed's "
        "meanLevel.xlsx, or a table with the columns released, variable, period and value."
    )
    if not found:
        raise [*refusals, nothing][0]
    return found


def _calendars(source: SurveySource, reader: SheetReader) -> list[SurveySheet]:
    sheets = [sheet for sheet in reader.sheets(source) if "released" in sheet.roles]
    if not any(any(sheet.text("released")) for sheet in sheets):
        raise InputError(
            f"{_name(source)} holds no release dates. Give the Philadelphia Fed's "
            "spf-release-dates.txt, or a table with the columns year, quarter and release."
        )
    return sheets


def _beside(
    source: SurveySource, sheets: list[SurveySheet], reader: SheetReader
) -> list[SurveySheet]:
    # A table of the user's own may be of another survey than the calendar beside it.
    if isinstance(source, pd.DataFrame) or any("value" in sheet.roles for sheet in sheets):
        return []
    path = as_path(source)
    files = [path.parent / name for name in CALENDARS if not path.is_dir()]
    return [sheet for file in files if file.is_file() for sheet in _calendars(file, reader)]


def _chosen(variables: str | Sequence[str] | None, there: tuple[str, ...]) -> Sequence[str]:
    if variables is None:
        return there
    listed = variables if isinstance(variables, list | tuple) else [variables]
    names = [str(name).upper() for name in listed]
    for name in [name for name in names or [""] if name not in there][:1]:
        raise InputError(f"The surveys have no variable {name!r}. {suggestion(name, there)}")
    return names


def _date(found: Iterable[dict[str, Answers]], sheets: list[SurveySheet], notes: list[str]) -> None:
    calendar: Calendar = {}
    for sheet in sheets:
        add_releases(calendar, sheet)
        notes.append(f"Release dates come from {sheet.grid.name} (release_dates=).")
    undated = set().union(*(fill_releases(a, calendar) for own in found for a in own.values()))
    firsts = sorted(quarter for quarter in undated if quarter - 1 not in undated)
    lasts = sorted(quarter for quarter in undated if quarter + 1 not in undated)
    spans = [
        " to ".join(map(quarter_name, sorted({*ends}))) for ends in zip(firsts, lasts, strict=True)
    ]
    if undated:
        notes.append(
            f"With no release date, a survey is known from its quarter's end: {_some(spans)}."
        )


def _joined(variable: str, parts: dict[str, Answers], notes: list[str]) -> Answers:
    """Where files overlap, the one that goes on longest has the publisher's latest corrections."""
    names = sorted(parts, key=lambda name: -parts[name]["survey"].max())
    rows = np.concatenate([parts[name] for name in names])
    source = np.repeat(np.arange(len(names)), [len(parts[name]) for name in names])
    order = np.lexsort([rows[key] for key in ("end", "start", "survey", "released")])
    rows, source = rows[order], source[order]
    keys = rows[["released", "survey", "start", "end"]]
    first = np.append(True, keys[1:] != keys[:-1])
    kept = np.flatnonzero(first)[first.cumsum() - 1]
    clashes = np.flatnonzero(~np.isclose(rows["value"], rows["value"][kept], rtol=1e-9, atol=0))
    for row in clashes:
        one, other = names[source[kept[row]]], names[source[row]]
        if parts[one]["survey"].max() == parts[other]["survey"].max():
            survey, start, end = (month_of(rows[key][row]) for key in ("survey", "start", "end"))
            raise InputError(
                f"{one}{f' and {other}' * (one != other)}: the survey of {survey} has both "
                f"{rows['value'][kept[row]]:g} and {rows['value'][row]:g} for {variable} from "
                f"{start} to {end}. Keep one, or give a correction its own release date."
            )
    if len(clashes):
        notes.append(
            f"Files differ on {counted(len(clashes), 'answer')} for {variable}, and the one with "
            f"the latest survey is followed: {names[source[kept[clashes[0]]]]}."
        )
    return np.asarray(rows[first])


def _to_percent(rates: list[Answers], units: str | None) -> None:
    for own in rates:
        largest, typical = np.abs(own["value"]).max(), np.median(np.abs(own["value"]))
        if units is None and (largest < 0.2 or typical > 40):
            raise InputError(
                f"The surveys' interest rates are about {typical:.3g}, which may not be percent. "
                "State read_surveys(..., units=) as 'percent', 'decimal' or 'bp'."
            )
        own["value"] *= UNITS["percent"] / UNITS[units or "percent"]


def _name(source: SurveySource) -> str:
    return "The frame" if isinstance(source, pd.DataFrame) else as_path(source).name or str(source)


def _some(names: list[str]) -> str:
    return "; ".join(names[:4]) + f"; and {len(names) - 4} more" * (len(names) > 4)
