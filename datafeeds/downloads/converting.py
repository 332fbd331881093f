"""Turn an answer into the plain CSV file that the data folder keeps.

The names inside an archive are never used as paths.
"""

from pathlib import Path

import pandas as pd

from datafeeds.errors import InputError
from datafeeds.surveys.read_surveys import read_calendar
from datafeeds.surveys.release_dates import quarter_name
from datafeeds.tables import members, read_tables


def unpack(path: Path) -> None:
    """Replace a zip file by the one table in it. A plain table stays as it is."""
    tables = [data for name, data in members(path) if name.lower().endswith(".csv")]
    if len(tables) != 1:
        raise InputError(f"It holds {len(tables)} CSV files, not one.")
    path.write_bytes(tables[0])


def term_premia(path: Path) -> None:
    """Keep the monthly sheet of the New York Fed's workbook, which also has a daily one."""
    monthly = min(read_tables(path), key=lambda table: len(table.rows)).frame()
    # The publisher's spelling, which strftime would give only in an English locale.
    days = [f"{day.day:02}-{day.month_name()[:3]}-{day.year}" for day in monthly.index]
    monthly.set_axis(pd.Index(days, name="DATE")).to_csv(path)


def uncertainty(path: Path) -> None:
    """Keep the macro index, of the three in the authors' archive."""
    tables = [table for table in read_tables(path) if "macrouncertainty" in _member(table.name)]
    if not tables:
        raise InputError("It holds no file named MacroUncertainty.")
    tables[0].frame().rename_axis("Date").to_csv(path, date_format="%m/%Y")


def release_dates(path: Path) -> None:
    """Keep each survey's quarter and release, from the Philadelphia Fed's text file."""
    calendar = sorted(read_calendar(path).items())
    lines = [f"{quarter_name(quarter).replace('Q', ',')},{day}\n" for quarter, day in calendar]
    path.write_text("".join(["year,quarter,release\n", *lines]), encoding="utf-8")


def _member(name: str) -> str:
    """A table's name without that of the archive around it."""
    return name.rpartition(": ")[2].rpartition("/")[2].lower()
