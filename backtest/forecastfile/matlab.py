"""The variables of a MAT-file, laid out as the text of a table."""

import csv
import io
import itertools
from typing import Any

import numpy as np

from backtest.forecastfile.labels import dating_of, role_of, spaced_out
from datafeeds import InputError
from datafeeds.tables.grid import check_size
from datafeeds.tables.table import DATE_LABEL
from datafeeds.tables.workbooks import cell_text

_PLAIN = "Save numeric arrays with save(file, ..., '-v7'), and dates as datenum(dates)."


def is_mat_file(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")


def as_text(data: bytes, name: str) -> bytes:
    """Dates in a vector beside arrays with a row for each, or in the first column of one matrix."""
    variables = _variables(data, name)
    dates = [key for key in variables if dating_of(key) or DATE_LABEL.fullmatch(spaced_out(key))]
    dates = [key for key in dates if variables[key].ndim == 1]
    if dates:
        rows = _labelled(variables, dates[0], name)
    elif len(variables) == 1 and (only := next(iter(variables.values()))).ndim == 2:
        rows = only.tolist()
    else:
        raise InputError(
            f"{name} has no vector called 'dates', 'origin' or 'target' among its plain arrays "
            f"({', '.join(variables) or 'none'}). {_PLAIN}"
        )
    text = io.StringIO()
    csv.writer(text).writerows([[cell_text(value).strip() for value in row] for row in rows])
    return text.getvalue().encode()


def _variables(data: bytes, name: str) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    try:
        found = loadmat(io.BytesIO(data), simplify_cells=True)
    # A damaged file can raise almost anything.
    except Exception as error:
        raise InputError(f"{name} is damaged, or in the format -v7.3. {_PLAIN}") from error
    for key, value in list(found.items()):
        if isinstance(value, dict):
            found |= found.pop(key)
    arrays = {key: np.asarray(value) for key, value in found.items() if not key.startswith("__")}
    return {
        key: array
        for key, array in arrays.items()
        if array.dtype.kind in "iufU" or all(isinstance(item, str) for item in array.flat)
    }


def _labelled(variables: dict[str, np.ndarray], dates: str, name: str) -> list[list[Any]]:
    """Three rows of labels, and then a row for each date."""
    count = len(variables[dates])
    axes: dict[str, list[Any]] = {"horizon": [], "maturity": []}
    for key, array in list(variables.items()):
        if (role := role_of(key)) in axes and array.size != count:
            axes[role] = variables.pop(key).ravel().tolist()
    columns = [["horizon", "maturity", dates, *variables.pop(dates).tolist()]]
    for key, array in variables.items():
        if count not in array.shape:
            continue
        array = np.moveaxis(array, array.shape.index(count), 0)
        check_size(name, count, len(columns) + array.size // count)
        labels = list(itertools.product(axes["maturity"] or [""], axes["horizon"] or [""]))
        wanted = tuple(len(axes[axis]) for axis in ("maturity", "horizon") if len(axes[axis]) > 1)
        if array.ndim == 1 and (wanted or role_of(key) or dating_of(key)):
            labels = [("", "")]
        elif array.ndim == 2 and not wanted:
            labels = [("", labels[0][1])] * array.shape[1]
        elif array.shape[1:] != wanted:
            raise InputError(
                f"In {name}, {key} has the size {array.shape}. Make it dates by maturities by "
                "horizons, with vectors called 'maturities' and 'horizons' to match."
            )
        for (maturity, horizon), values in zip(labels, array.reshape(count, -1).T, strict=True):
            columns.append([horizon, maturity, key, *values.tolist()])
    rows = [list(row) for row in zip(*columns, strict=True)]
    return [row for row in rows[:2] if any(row[1:])] + rows[2:]
