"""The sheets of a workbook as grids."""

import io
from typing import Any

from datafeeds.errors import InputError
from datafeeds.tables.grid import CellGrid
from datafeeds.tables.strays import drawn_in


def sheet_grids(data: bytes, name: str) -> list[CellGrid]:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        data = drawn_in(data, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            sheet: book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            for sheet in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    # A panic in the Rust reader is not an Exception.
    except BaseException as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    return [
        CellGrid.of(f"{name}, sheet {sheet!r}", [_texts(row) for row in rows])
        for sheet, rows in sheets.items()
    ]


def _texts(row: list[Any]) -> list[str]:
    return [] if row.count("") == len(row) else [cell_text(cell) for cell in row]


def cell_text(cell: Any) -> str:
    """A value as a cell of a grid. A whole number has no ".0", so that 199012 can be a date."""
    return repr(cell).removesuffix(".0") if type(cell) is float else str(cell)
