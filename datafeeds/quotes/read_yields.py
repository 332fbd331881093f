"""The public way to read a file of yields."""

import os
from collections.abc import Mapping, Sequence

from datafeeds.arguments import MonthLike
from datafeeds.market import Market
from datafeeds.quotes.quoted_curve import read


def read_yields(
    path: str | os.PathLike[str],
    *,
    first: MonthLike | None = None,
    last: MonthLike | None = None,
    kind: str | None = None,
    units: str | None = None,
    compounding: str | None = None,
    maturity_unit: str | None = None,
    columns: Mapping[str, float | str] | Sequence[float | str] | None = None,
    select: str | None = None,
    coupons: int | None = None,
    bills: int | None = None,
    bill_basis: str | None = None,
    unfinished: str = "drop",
    averages: str = "refuse",
    duplicates: str | None = None,
    sheet: str | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Sequence[str] = (),
) -> Market:
    """A market of month-end zero yields from a text file, a workbook or an archive of them.

    Each option states something that is otherwise inferred. `market.notes` lists what was
    inferred, and a file that leaves something open is refused with the option that settles it.

    Args:
        first, last: The months to keep, both included.
        kind: "zero", "par" (bootstrapped), "price" (or discount factors) or "svensson".
        units: "decimal", "percent" or "bp".
        compounding: "continuous", "annual", "semiannual", "quarterly", "monthly" or "simple".
        maturity_unit: "months", "years", "weeks" or "days", for labels that are bare numbers.
        columns: The maturity of each column in order, or of some by label, as 120 or "10Y".
        select: A regular expression. Only series with a label that it matches are read.
        coupons: A par bond's payments a year: 1, 2, 4 or 12.
        bills: On a par curve, the longest maturity that is a single payment, in months.
        bill_basis: "investment", "money-market" or "discount".
        unfinished: "drop" or "keep" a last month whose quotes stop before its end.
        averages: "refuse" or "accept" a file that says it holds monthly averages.
        duplicates: Keep the "first" or the "last" of differing values for one date.
        sheet: Part of the name of the sheets, or files in an archive, to read.
        date_column: Its label, or its number counting from 1.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: Such as "cp1252".
        missing: More marks for a missing value.
    """
    return read(**locals()).market()
