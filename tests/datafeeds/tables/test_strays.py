"""One far-off cell must not make a sheet vast."""

import io
import struct

import openpyxl
import pytest

from datafeeds import read_yields
from datafeeds.tables import read_tables
from tests.datafeeds.files import assert_quotes, curve, rows, text, zipped

CURVE = curve()
CELLS = {
    (r, c): cell for r, row in enumerate(rows(CURVE, number=float)) for c, cell in enumerate(row)
}


def by_row(cells):
    found = {}
    for (row, column), cell in sorted(cells.items()):
        found.setdefault(row, {})[column] = cell
    return found


def xlsx(cells):
    book = openpyxl.Workbook()
    for (row, column), cell in cells.items():
        book.active.cell(row + 1, column + 1, cell).number_format = "0.000"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(cells):
    xml, above = "", -1
    for row, line in by_row(cells).items():
        if gap := row - above - 1:
            xml += f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/>'
            xml += "</table:table-row>"
        xml, above, left = xml + "<table:table-row>", row, -1
        for column, cell in line.items():
            if gap := column - left - 1:
                xml += f'<table:table-cell table:number-columns-repeated="{gap}"/>'
            kind = "string" if isinstance(cell, str) else "float"
            value = f' office:value="{cell}"' * (kind == "float")
            xml += f'<table:table-cell office:value-type="{kind}"{value}><text:p>{cell}</text:p>'
            xml, left = xml + "</table:table-cell>", column
        xml += "</table:table-row>"
    body = (
        f'<office:spreadsheet><table:table table:name="a">{xml}</table:table></office:spreadsheet>'
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{body}</office:document-content>",
        }
    )


def xlsb(cells):
    def record(kind, content=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(content)]) + content

    def string(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    extent = struct.pack("<4I", 0, max(r for r, _ in cells), 0, max(c for _, c in cells))
    sheet = record(129) + record(148, extent) + record(145)
    for row, line in by_row(cells).items():
        sheet += record(0, struct.pack("<I13x", row))
        for column, cell in line.items():
            kind, value = (
                (6, string(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            )
            sheet += record(kind, struct.pack("<I4x", column) + value)
    listed = record(156, struct.pack("<2I", 0, 1) + string("rId1") + string("a"))
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return zipped(
        {
            "_rels/.rels": link.format(kinds + "officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": listed + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link.format(kinds + "worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
@pytest.mark.parametrize("place", [(1048575, 16383), (1048575, 45), (1048575, 0), (40, 16383)])
def test_a_far_off_cell_is_kept_as_a_note(write, place):
    data = write(CELLS | {place: "stray"})
    (table,) = read_tables(data)
    assert table.notes == ("stray",)
    assert len(table.grid.flat) < 700_000
    assert_quotes(read_yields(data), CURVE)


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
@pytest.mark.parametrize("place", [(0, 16383), (5, 16383)])
def test_a_cell_far_to_the_right_moves_no_value(write, place):
    holed = CURVE.copy()
    holed.iloc[2, 1] = None
    cells = {at: cell for at, cell in CELLS.items() if at != (3, 2)}
    assert_quotes(read_yields(write(cells | {place: 7.0, (900_000, 3): "x"})), holed)


def test_far_off_cells_that_are_only_formatted():
    data = xlsx(CELLS | {(1048575, 16383): None, (2, 16383): None, (500_000, 45): ""})
    assert len(read_tables(data)[0].grid.flat) < 1000
    assert_quotes(read_yields(data), CURVE)


def test_such_a_sheet_saved_as_text():
    data = (text(rows(CURVE), ";") + ";;;;\n" * 20_000 + ";;;;stray\n").encode()
    assert len(read_tables(data)[0].grid.flat) < 21_000
    assert_quotes(read_yields(data), CURVE)


def test_a_table_away_from_the_corner_keeps_its_place():
    (table,) = read_tables(xlsx({(r + 3, c + 2): cell for (r, c), cell in CELLS.items()}))
    assert table.date_column == 2
    assert table.where(0).endswith("row 5")
