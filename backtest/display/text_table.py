"""A small table of text, for a terminal or a notebook. Its second column is set to the left."""

from typing import NamedTuple

from backtest.text import WIDTH, as_html, wrapped


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def table_text(block: TextTable) -> str:
    """The table, continued below itself when the allocators do not fit side by side."""
    from rich.cells import cell_len

    lines = [block.header, *block.rows]
    widths = [max(cell_len(line[i]) for line in lines) for i in range(len(block.header))]
    # The last columns come in pairs, which stay together.
    first = 4 - len(widths) % 2
    pages = [list(range(first))]
    for column in range(first, len(widths), 2):
        wider = [*pages[-1], column, column + 1]
        if column == first or sum(widths[i] + 2 for i in wider) <= WIDTH + 2:
            pages[-1] = wider
        else:
            pages.append([0, 1, column, column + 1])

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column == 1 else space + cell

    parts = ["\n".join(map(wrapped, block.title.split(": ")))]
    for page in pages:
        text = ["  ".join(padded(line[i], i) for i in page).rstrip() for line in lines]
        text.insert(1, "-" * (sum(widths[i] + 2 for i in page) - 2))
        parts.append("\n".join(text))
    return "\n\n".join(parts)


def table_html(block: TextTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ["left" if i == 1 else "right" for i in range(len(cells))]
        inner = (
            f'<{tag} style="text-align:{side}">{as_html(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(row(cells, "td") for cells in block.rows)
    return (
        f"<p><strong>{as_html(block.title)}</strong></p>"
        f"<table><thead>{row(block.header, 'th')}</thead><tbody>{body}</tbody></table>"
    )
