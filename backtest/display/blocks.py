"""Paragraphs and tables of figures, laid out for 80 columns or for a notebook."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from backtest.text import WIDTH, as_html, printable, wrapped

NARROWEST_NAME = 10
"""The room that a table leaves for names before it continues below itself."""


class FigureTable(NamedTuple):
    """Each row has a name, which may be blank, then a label, and then figures."""

    title: str
    header: list[str]
    rows: list[list[str]]


class Bullets(NamedTuple):
    title: str
    items: list[str]


Block: TypeAlias = str | FigureTable | Bullets


def fixed(value: float, digits: int = 2, sign: str = "") -> str:
    """A figure, or a dash for none. What rounds to nothing has no sign."""
    if math.isnan(value):
        return "-"
    rounded = round(value, digits) + 0.0
    return f"{rounded:{sign if rounded else ''}.{digits}f}"


def blocks_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join("\n".join(_lines(block)) for block in blocks)


def blocks_html(blocks: Sequence[Block]) -> str:
    return "".join(map(_html, blocks))


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, str):
        yield wrapped(block)
        return
    yield wrapped(block.title)
    if isinstance(block, Bullets):
        yield from (wrapped(item, "- ") for item in block.items)
        return
    rows = [list(map(printable, row)) for row in (block.header, *block.rows)]
    widths = [max(_width(row[column]) for row in rows) for column in range(len(block.header))]
    pages: list[list[int]] = [[1]]
    for column in range(2, len(widths)):
        if NARROWEST_NAME + sum(widths[own] + 2 for own in [*pages[-1], column]) > WIDTH:
            pages.append([1])
        pages[-1].append(column)
    for page in pages:
        room = WIDTH - sum(widths[column] + 2 for column in page)
        # A name that is too long for its column stands on a line of its own.
        lead = max((_width(row[0]) for row in rows if _width(row[0]) <= room), default=0)
        for name, label, *figures in rows:
            if _width(name) > lead:
                yield wrapped(name)
                name = ""
            cells = [name + " " * (lead - _width(name)), label + " " * (widths[1] - _width(label))]
            cells += [figures[column - 2].rjust(widths[column]) for column in page[1:]]
            yield "  ".join(cells if widths[1] else [cells[0], *cells[2:]]).rstrip()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{as_html(block)}</p>"
    if isinstance(block, Bullets):
        items = "".join(f"<li>{as_html(item)}</li>" for item in block.items)
        return f"<p>{as_html(block.title)}</p><ul>{items}</ul>"

    def row(cells: list[str], tag: str) -> str:
        inner = (
            f'<{tag} style="text-align:{"right" if place > 1 else "left"}">{as_html(cell)}</{tag}>'
            for place, cell in enumerate(cells)
        )
        return f"<tr>{''.join(inner)}</tr>"

    head, body = row(block.header, "th"), "".join(row(cells, "td") for cells in block.rows)
    return f"<p>{as_html(block.title)}</p><table><thead>{head}</thead><tbody>{body}</tbody></table>"
