"""What a file's labels, notes and name say about its rates. Nothing here depends on a layout."""

import re
from collections.abc import Sequence

from datafeeds.maturities import likely_spreads, names_no_yield, plain, read_maturity
from datafeeds.quotes import vocabulary as words
from datafeeds.quotes.series import RateSeries
from datafeeds.tables import Table


def kind_of(series: RateSeries, but: str = "") -> str | None:
    """What a series' own labels say it is: zero, par, price, forward or other, but not `but`."""
    if series.maturity and series.maturity.kind:
        return series.maturity.kind
    found = [kind for kind in _found(words.KIND_IN_LABEL, series.text) if kind != but]
    # The yield to maturity of a bond with no coupon is a zero yield.
    if found == ["par"] and words.MARKS["strips"].search(series.text):
        return "zero"
    return found[0] if found else None


def spreads_among(pool: Sequence[RateSeries]) -> set[RateSeries]:
    """The series with labels such as 10Y3M, where nothing shows that to be one maturity."""
    spreads = likely_spreads([series.text for series in pool])
    return {series for series in pool if series.text in spreads and not kind_of(series)}


def holds_no_curve(table: Table) -> str | None:
    """The words in a table's title or name that make all of it spreads, inflation or the like."""
    names = list(table.names.values())
    found = map(read_maturity, names)
    # Then they are about those columns, and the rest may be yields.
    if any(map(names_no_yield, names)) or any(m and m.kind == "other" for m in found):
        return None
    title = _notes(table).partition(" | ")[0] if table.rows[0] > len(table.header) else ""
    file_name, _, sheet = table.name.partition(", sheet ")
    for text in map(plain, (sheet, title, file_name.rpartition(": ")[2])):
        match = words.NO_CURVE.search(text)
        if match and len(text.split()) < 12 and not words.ALSO.search(text):
            return None if likely_spreads(names) else match[0]
        # A sheet or a title that speaks of yields outweighs the name of the file.
        if re.search("yield|nominal", text):
            break
    return None


def is_traded(table: Table) -> bool:
    """Whether a table has each day's open, high and low, as a quote site's has."""
    labels = {plain(cell) for row in table.header for cell in row}
    return sum(bool(words.SESSION.fullmatch(label)) for label in labels) > 1


def is_beside_close(series: RateSeries) -> bool:
    return any(words.BESIDE_CLOSE.fullmatch(plain(label)) for label in series.labels)


def kind_hinted(series: RateSeries) -> str | None:
    """What its labels suggest, for a series of which nothing says what it is."""
    return next(iter(_found(words.HINT_IN_LABEL, series.text)), None)


def kind_of_table(table: Table) -> tuple[str, str] | None:
    """The kind of a table whose series do not say, and the evidence. "unclear" is zero or par."""
    sheet = plain(table.name.partition(", sheet ")[2])
    sheet = re.sub(r"^'(par|forward)s?'$", r"\1 rates", sheet).strip("'")
    for text, place in ((sheet, "the sheet's name"), (_notes(table), "the notes")):
        if kind := _kind_in_notes(text):
            return kind, place
    file_name = plain(table.name.partition(", sheet ")[0])
    if kind := _only(words.KIND_IN_FILE_NAME, file_name):
        return kind, "the file's name"
    names = {plain(name) for name in table.names.values() if (m := read_maturity(name)) and m.unit}
    if words.TREASURY < names <= words.TREASURY | words.TREASURY_AT_TIMES:
        return "par", "the columns, which are those of the US Treasury's par curve"
    if names and names <= words.JAPAN and re.match(r"interest rate\b.*unit ?: ?%", _notes(table)):
        return "par", "the title, which is that of Japan's finance ministry"
    if kind := _kind_in_notes(_about(table)):
        return kind, "the page of notes"
    return ("par", "the columns, which are those of a traded bond") if is_traded(table) else None


def units_said(series: Sequence[RateSeries]) -> str | None:
    """A sign in the cells counts most, then the labels, then the notes."""
    table = series[0].table
    columns = sorted({each.column for each in series if each.table is table})
    cells = table.sample(columns)
    signs = " ".join(cells[:: max(len(cells) // 200, 1)].to_pylist())
    return _only(words.UNITS, re.sub(r"[\d.,+-]", "", signs).lower(), *_texts(series))


def compounding_said(series: Sequence[RateSeries]) -> str | None:
    if says(series, "gsw"):
        return "continuous"
    return _only(words.COMPOUNDING, *_texts(series), _about(series[0].table))


def bill_basis_said(series: RateSeries) -> str | None:
    return _only(words.BILLS, series.text)


def is_marked(series: RateSeries, mark: str) -> bool:
    """Whether a series' own labels, or the name of its sheet or file, have the mark."""
    return bool(words.MARKS[mark].search(f"{series.text} | {plain(series.table.name)}"))


def says(series: Sequence[RateSeries], mark: str) -> str | None:
    """The words in the labels or the notes that give the mark."""
    matches = (words.MARKS[mark].search(text) for text in _texts(series))
    return next((match[0] for match in matches if match), None)


def average_said(series: Sequence[RateSeries]) -> str | None:
    """The word or code that marks monthly values as averages."""
    labels, notes = _texts(series)
    # A row of averages under the table says nothing of the rows above.
    notes = re.sub(r"(^|\| )(average|avg)\w*:?, [-\d][^|]*", "", notes)
    table = series[0].table
    for text, mark in (
        (labels, "average"),
        (notes, "average"),
        (plain(table.name), "average"),
        (_about(table), "monthly_average"),
    ):
        if words.MARKS["month_end"].search(text):
            return None
        if match := words.MARKS[mark].search(text):
            return match[0]
    return None


def _kind_in_notes(text: str) -> str | None:
    found = _found(words.KIND_IN_NOTES, text)
    # Notes that list several curves, as GSW's do, leave open which of them a table holds.
    if {"zero", "par"} <= set(found):
        return "unclear"
    return found[0].replace("coupon", "par").removeprefix("mentioned_") if found else None


def _texts(series: Sequence[RateSeries]) -> tuple[str, str]:
    tables = dict.fromkeys(each.table for each in series)
    labels = dict.fromkeys(each.text for each in series)
    return " | ".join(labels), " | ".join(map(_notes, tables))


def _notes(table: Table) -> str:
    """The notes on the whole table. A legend's line is among the labels of its own column."""
    names = set(table.names.values())
    general = [note for note in table.notes[:100] if note.partition(", ")[0] not in names]
    return _asserted([*general, *(row[table.date_column] for row in table.header)])


def _about(table: Table) -> str:
    return _asserted(table.about)


def _asserted(lines: Sequence[str]) -> str:
    """The lines as one text, without what they deny."""
    texts = list(map(plain, lines))
    if [text for text in texts if text.startswith("%")] != ["%"]:
        texts = [words.COMMENT.sub("", text) for text in texts]
    return words.DENIED.sub("", " | ".join(texts))


def _found(patterns: dict[str, re.Pattern[str]], text: str) -> list[str]:
    return [key for key, pattern in patterns.items() if pattern.search(text)]


def _only(patterns: dict[str, re.Pattern[str]], *texts: str) -> str | None:
    """The answer of the first text that gives exactly one."""
    return next((found[0] for text in texts if len(found := _found(patterns, text)) == 1), None)
