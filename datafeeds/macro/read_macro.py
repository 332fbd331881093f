"""Macro data from a file, a folder or an archive."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from datafeeds.errors import DataWarning, InputError
from datafeeds.folders import PathLike
from datafeeds.macro.files import sources
from datafeeds.macro.lazy_vintages import StoredVintages
from datafeeds.macro.parsing import Parser
from datafeeds.tables import members


def read_macro(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    missing: str | Sequence[str] = (),
    duplicates: str | None = None,
) -> pd.DataFrame | Mapping[pd.Period, pd.DataFrame]:
    """Read macro data for `Market.with_macro`.

    A file (FRED-MD, a FRED series, any dated table) gives a frame of months by series, in the
    file's own units. FRED-MD's transformation codes are in `frame.attrs["transforms"]`.

    A folder or archive of files named after their month of publication, like 2015-01.csv, gives
    a mapping from that month to such a frame. It loads each one when it is first needed. A
    real-time table, such as ALFRED's or the Philadelphia Fed's, gives such a mapping too.

    The options state what is otherwise inferred, as in `read_yields`.
    """
    given = {k: v for k, v in (locals() | {"missing": missing or None}).items() if v is not None}
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read_macro takes a path, not a {type(path).__name__}. Give a frame straight to "
            "market.with_macro()."
        )
    parser = Parser({k: v for k, v in given.items() if k not in ("path", "duplicates")}, duplicates)
    place = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own fails on an unknown user)
    folder = os.path.isdir(place)  # noqa: PTH112 (Path's own fails on a name that is too long)
    if folder or len(list(islice(members(path), 2))) > 1:
        vintages = StoredVintages(sources(place), parser)
        dated = [entry for entry in vintages.entries if entry.month is not None]
        if folder and not dated:
            raise InputError(
                f"{place} holds no vintage. Name each file after the month in which it was "
                "published, like 2015-01.csv, or give the path of one file."
            )
        # ALFRED splits a long table into files that are named after their first vintages.
        split = any(re.search("vintages.starting", entry.member, re.I) for entry in dated)
        if folder or (len(dated) > 1 and sheet is None and not split):
            _check(vintages)
            return vintages
    found = parser.read(path, place.name)
    return found if isinstance(found, Mapping) else found.frame()


def _check(vintages: StoredVintages) -> None:
    """Refuse two files for one month now, and name the tables that are left out."""
    count = len(vintages)
    undated = [str(entry) for entry in vintages.entries if entry.month is None]
    undated = [name for name in undated if not name.lower().endswith(("current.csv", "readme.txt"))]
    if undated:
        warnings.warn(
            f"{count} vintages were found. Left out, for want of one month in the name: "
            f"{', '.join(undated[:5])}{' and more' if len(undated) > 5 else ''}.",
            DataWarning,
            stacklevel=3,
        )
