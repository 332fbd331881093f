"""The summary of a fitted affine model, as text and as HTML."""

import re
from collections import defaultdict
from html import escape
from typing import TypeAlias

import numpy as np
import pandas as pd

Tables: TypeAlias = dict[str, pd.DataFrame]
"""Tables of text, by title."""

_ENTRY = re.compile(r"(\w+)\[(.+?), (.+)\]")
_MOST_MATURITIES = 12


def parameter_tables(parameters: pd.DataFrame) -> Tables:
    """Parameters named `matrix[row, column]` as matrices, after a list of all the others."""
    matrices: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    for name in parameters.index:
        if entry := _ENTRY.fullmatch(name):
            matrices[entry[1]][entry[2], entry[3]] = name
    # A diagonal or a single row reads better in the list.
    matrices = {
        label: names
        for label, names in matrices.items()
        if len({row for row, _ in names}) not in (1, len(names))
    }
    listed = parameters.drop([name for names in matrices.values() for name in names.values()])
    formats = {column: _spread if column == "standard_error" else _value for column in listed}
    tables = {"Parameters": listed.transform(formats).rename_axis(None)} if len(listed) else {}
    for label, names in matrices.items():
        tables[f"{label} (standard errors in brackets)"] = _matrix(parameters, names)
    return tables


def error_table(errors: pd.DataFrame) -> Tables:
    """The mean and size of the pricing errors, at maturities that fit across a page."""
    if errors.shape[1] > _MOST_MATURITIES:
        years = [maturity for maturity in errors.columns[1:] if maturity % 12 == 0]
        others = years if len(years) > 2 else list(errors.columns[1:])
        step = len(others) // _MOST_MATURITIES + 1
        errors = errors[[errors.columns[0], *others[(len(others) - 1) % step :: step]]]
    errors = 1e4 * errors
    table = pd.DataFrame({"mean": errors.mean(), "RMSE": np.sqrt((errors**2).mean())})
    return {"Pricing errors (basis points)": table.T.map("{:z.1f}".format)}


def as_text(heading: list[str], tables: Tables) -> str:
    blocks = [f"{title}\n{table.to_string()}" for title, table in tables.items()]
    return "\n\n".join(["\n".join(heading), *blocks])


def as_html(heading: list[str], tables: Tables) -> str:
    """Tables stand side by side as far as the page allows, in the notebook's own style."""
    title, *lines = map(escape, heading)
    blocks = "".join(
        f"<div><b>{escape(caption)}</b>{table.to_html(border=0)}</div>"
        for caption, table in tables.items()
    )
    return (
        f"<p><b>{title}</b><br>{'<br>'.join(lines)}</p>"
        f'<div style="display: flex; flex-wrap: wrap; gap: 1em 3em">{blocks}</div>'
    )


def _matrix(parameters: pd.DataFrame, names: dict[tuple[str, str], str]) -> pd.DataFrame:
    rows, columns = (list(dict.fromkeys(labels)) for labels in zip(*names, strict=True))
    cells = np.full((len(rows), 2, len(columns)), "", dtype=object)
    for (row, column), name in names.items():
        value, error = parameters.loc[name, ["estimate", "standard_error"]]
        bracket = "" if pd.isna(error) else f"({_spread(error)})"
        cells[rows.index(row), :, columns.index(column)] = _value(value), bracket
    index = [label for row in rows for label in (row, "")]
    return pd.DataFrame(cells.reshape(len(index), -1), index, columns)


def _value(number: float) -> str:
    return "" if pd.isna(number) else f"{number:z.5g}"


def _spread(number: float) -> str:
    return "" if pd.isna(number) else f"{number:.2g}"
