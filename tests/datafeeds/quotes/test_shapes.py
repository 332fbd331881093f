"""Headers beside their values, dates in parts, and database extracts."""

import numpy as np
import pytest

from datafeeds import InputError
from tests.datafeeds.files import assert_quotes, curve, rows, text, workbook

CURVE = curve()
HEADER, *BODY = rows(CURVE)
LABELS, MONTHS = HEADER[1:], list(CURVE.columns)


@pytest.mark.parametrize("delimiter", "\t,;|")
@pytest.mark.parametrize(
    "start", [["", ""], ["", "", ""], ["", "Date"], ["Date", ""], ["n", "Date"]]
)
def test_a_header_with_spare_separators(read, delimiter, start):
    market = read(text([start + LABELS, *BODY], delimiter))
    assert_quotes(market, CURVE)
    assert "more separators" in market.notes[0]


@pytest.mark.parametrize(
    ("lines", "side"),
    [
        ([["", "", *LABELS], *([*row, ""] for row in BODY)], "right"),
        (workbook(a=[["", "", *LABELS], *BODY]), "right"),
        ([[*LABELS, ""], *BODY], "left"),
        (workbook(a=[LABELS, *BODY]), "left"),
    ],
    ids=range(4),
)
def test_any_other_shifted_header_is_refused(read, lines, side):
    with pytest.raises(InputError, match=f"1 cell to the {side} of the values"):
        read(lines)


def test_headers_that_are_in_place(read):
    assert_quotes(read([[*HEADER, "30Y"], *BODY]), CURVE)
    assert_quotes(read([["", *HEADER, "30Y"], *([7, *row, ""] for row in BODY)]), CURVE)
    assert_quotes(read([["", *LABELS], *(["", *row] for row in BODY)]), CURVE)


@pytest.mark.parametrize("delimiter", ", \t")
@pytest.mark.parametrize(
    "parts", ["%Y %m", "%m %Y", "%Y %b", "%Y %m %d", "%d %m %Y", "%m %d %Y", "%Y.000 %m.000"]
)
def test_dates_in_unlabelled_parts(read, parts, delimiter):
    lines = [[*row[0].split(), *row[1:]] for row in rows(CURVE, parts)[1:]]
    assert_quotes(read(text(lines, delimiter), columns=MONTHS), CURVE)


def test_dates_in_parts_with_other_labels(read):
    lines = [[*row[0].split(), *row[1:]] for row in rows(CURVE, "%Y %m")[1:]]
    assert_quotes(read([["yr", "mo", *LABELS], *lines]), CURVE)
    assert_quotes(read(lines, columns=MONTHS, date_column=1), CURVE)
    assert_quotes(read([[f"{float(c):.7e}" for c in row] for row in lines], columns=MONTHS), CURVE)
    quarters = [[2001 + n // 4, 1 + n % 4, 3.5] for n in range(12)]
    with pytest.raises(InputError, match="no column of dates"):
        read(quarters, columns=[12])


@pytest.mark.parametrize("absent", ["", "NA"])
@pytest.mark.parametrize("options", [{}, {"select": "TMYTM"}, {"kind": "price"}])
def test_a_database_extract_with_its_catalogue(read, absent, options):
    lines = [["SERIESKEY", "FAMILY", "LABEL", "MCALDT", "TMNOMPRC", "TMYTM"]]
    for n in CURVE:
        lines.append([700 + n, "INDEX", f"Index - {n}-Month", *[absent] * 3])
        for month, y in CURVE[n].items():
            price = 100 * np.exp(-y * n / 1200)
            lines.append([900 + n, "DISC", f"Discount Bonds - {n}-Month", month, price, y])
    lines.append([990, "CPI", "Prices", *[absent] * 3])
    assert_quotes(read(lines, **options), CURVE)


def test_a_long_table_that_numbers_its_rows(read):
    stacked = enumerate(CURVE.stack().items(), 1)
    lines = [["id", "date", "tenor", "rate"], *([i, m, f"{n}M", y] for i, ((m, n), y) in stacked)]
    assert_quotes(read(lines), CURVE)
