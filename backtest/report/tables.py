"""Sortable HTML tables."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from backtest.evaluation.pairs import Row
from backtest.evaluation.text import stars
from backtest.text import escaped

Kind = Literal["text", "count", "year", "number", "percent", "gain", "bp", "p"]
_SCALES = {"percent": 100, "gain": 100, "bp": 10_000}


class Column(NamedTuple):
    """`test` names the p-value that gives the stars, and `meaning` explains the heading."""

    name: str
    heading: str
    kind: Kind = "number"
    meaning: str = ""
    test: str = ""
    digits: int = 2


def table(
    title: str,
    caption: str,
    columns: Sequence[Column],
    rows: Iterable[Row],
    *,
    benchmark: str = "",
) -> str:
    rows, first = list(rows), columns[0].name
    body = [line(row[first], cells(row, columns[1:]), benchmark) for row in rows]
    return frame(title, caption, [[*map(heading, columns)]], body, notes(rows, first))


def cells(row: Row, columns: Sequence[Column]) -> list[str]:
    """A row whose `status` is not "ok" shows that in place of its figures."""
    status = row.get("status", "ok")
    return [alarm(status) if status != "ok" and c.kind != "text" else cell(row, c) for c in columns]


def notes(rows: Iterable[Row], whose: str) -> list[str]:
    """Each note once, after the names in the column `whose` of the rows that have it."""
    found: dict[str, list[str]] = {}
    for row in rows:
        if row.get("note"):
            found.setdefault(row["note"], []).append(row[whose])
    return [f"{', '.join(dict.fromkeys(names))}: {note}" for note, names in found.items()]


def frame(
    title: str,
    caption: str,
    head: Sequence[Sequence[str]],
    body: Sequence[str],
    footnotes: Sequence[str] = (),
) -> str:
    """A titled table, from cells and lines that are already HTML."""
    words = (("h3", title), ("p", caption))
    above = "".join(f"<{tag}>{escaped(text)}</{tag}>" for tag, text in words if text)
    header = "".join(f"<tr>{''.join(cells)}</tr>" for cells in head)
    below = "".join(f'<p class="note">{escaped(note)}</p>' for note in footnotes)
    return (
        f'<div class="table">{above}<div class="scroll"><table><thead>{header}</thead>'
        f"<tbody>{''.join(body)}</tbody></table></div>{below}</div>"
    )


def lesson(text: str) -> str:
    """A paragraph that draws a conclusion from a table, with the table's minus signs."""
    signed = re.sub(r"(?<= )-(?=\d)", "−", text)
    return f'<p class="lesson">{escaped(signed)}</p>' if text else ""


def heading(column: Column, style: str = "") -> str:
    """A click sorts text, ranks and p-values from the lowest, and the rest from the highest."""
    side = ' class="text"' if column.kind == "text" else style
    side += " data-low" * (column.kind == "p" or column.name == "rank")
    meaning = f' title="{escaped(column.meaning)}"' if column.meaning else ""
    return f'<th scope="col"{side}{meaning}><button>{escaped(column.heading)}</button></th>'


def line(name: str, cells: Iterable[str], benchmark: str = "", suspect: Sequence[str] = ()) -> str:
    tag = " <small>benchmark</small>" if benchmark and name == benchmark else ""
    tag += ' <small class="alarm">suspect</small>' if name in suspect else ""
    wrapping = ' class="long"' if len(name) > 18 else ""
    return f'<tr><th scope="row"{wrapping}>{escaped(name)}{tag}</th>{"".join(cells)}</tr>'


def alarm(status: str, classes: str = "") -> str:
    """It has no value to sort by, so it is last in either order."""
    return f'<td class="alarm{classes}">{status}</td>'


def cell(row: Mapping[str, Any], column: Column, style: str = "") -> str:
    value = row.get(column.name)
    if column.kind == "text":
        return f'<td class="text">{"" if pd.isna(value) else escaped(value)}</td>'
    if value is None or pd.isna(value):
        return '<td class="missing">–</td>'
    # Clark and West's test can reject where R² is negative, and stars there would read as a win.
    p = math.nan if column.kind == "gain" and value <= 0 else row.get(column.test, math.nan)
    marks = f"<sup>{stars(p)}</sup>" if column.test else ""
    order = f"{max(min(value, 1e300), -1e300):.6g}"
    return f'<td data-value="{order}"{style}>{escaped(_figure(value, column))}{marks}</td>'


def _figure(value: float, column: Column) -> str:
    if column.kind == "count":
        return f"{value:,.0f}"
    if column.kind == "year":
        return f"{value:.0f}"
    if column.kind == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    shown = round(value * _SCALES.get(column.kind, 1), column.digits) + 0
    sign = "+" if column.kind == "gain" and shown else ""
    text = f"{shown:{sign},.{column.digits}f}" if abs(shown) < 1e6 else f"{shown:{sign}.1e}"
    return text.replace("-", "−") + ("%" if column.kind in ("percent", "gain") else "")
