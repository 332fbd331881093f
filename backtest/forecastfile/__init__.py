"""Read forecasts that were made in Python, R, MATLAB or a spreadsheet, to backtest them."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from backtest.forecastfile import frames, matlab
from backtest.forecastfile.assembly import Assembly
from backtest.forecastfile.model import FileForecasts
from backtest.forecastfile.selection import KINDS, STATISTICS, ForecastChoice
from backtest.forecastfile.sheet import Sheet
from datafeeds import InputError
from datafeeds.arguments import as_choice, as_count
from datafeeds.maturities import plain
from datafeeds.quotes.options import check_selection
from datafeeds.tables import Table, read_tables
from datafeeds.tables.sources import name_of, read_bytes
from datafeeds.units import UNITS
from models.core.model import Window


def read_forecasts(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    dated: Literal["origin", "target"] | None = None,
    horizon: int | None = None,
    units: Literal["decimal", "percent", "bp"] | None = None,
    maturity_unit: Literal["months", "years"] | None = None,
    columns: Mapping[str, float | str] | Sequence[float | str] | None = None,
    select: str | None = None,
    name: str | None = None,
    window: Window = None,
    sheet: str | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Sequence[str] = (),
    kind: Literal["returns", "yields"] | None = None,
    density: Literal["normal", "quantiles", "draws"] | None = None,
) -> FileForecasts:
    """A model from dated forecasts of log excess returns, or of zero-coupon yields.

    They may be means, with or without standard deviations, or quantiles or draws. What they leave
    out, such as correlations, comes from past returns. Nobody can check such forecasts for
    look-ahead, and results say so. The model's `table` shows what was read, and its `notes` what
    was inferred.

    Args:
        path: A text file, a workbook, a MAT-file, a Parquet file or a DataFrame.
        dated: "origin" if a date is the month of the forecast, "target" if that of the outcome.
        horizon: The months ahead, where the file does not say. Where it does, the one to keep.
        units: "decimal", "percent" or "bp". Returns are over the horizon, and yields per year.
        maturity_unit: "months" or "years", for maturities that are bare numbers.
        columns: New labels, such as 24, "sd 24" or "maturity": for each column of numbers in
            order, or for some by their old label. An empty one skips its column.
        select: A regular expression. Only columns, rows or sheets with a name it matches are read.
        name: The model's name. By default the one in a column "model", or the file's.
        window: The months of past returns behind the correlations.
        sheet, date_column, date_order, delimiter, decimal, encoding, missing: As for
            `datafeeds.read_yields`.
        kind: "returns" or "yields". By default returns, unless only yields are labelled.
        density: "normal", "quantiles" or "draws". By default normal if there are means and
            standard deviations, and otherwise the draws or quantiles if there are any.
    """
    as_choice(dated, "dated", (None, "origin", "target"))
    as_choice(units, "units", (None, *UNITS))
    as_choice(maturity_unit, "maturity_unit", (None, "months", "years"))
    check_selection(columns, select, "[24, 'sd 24']", "{'fit': 'mean 24'}")
    as_choice(kind, "kind", (None, *KINDS))
    as_choice(density, "density", (None, *STATISTICS))
    frame = pd.DataFrame(path) if isinstance(path, pd.DataFrame | pd.Series) else None
    if frame is None and not isinstance(path, str | bytes | os.PathLike):
        raise InputError(
            f"read_forecasts takes a path or a DataFrame, not a {type(path).__name__}. "
            "For a result's forecasts, give result.forecasts."
        )
    data, file = (read_bytes(path), name_of(path)) if frame is None else (b"", "DataFrame")
    if frames.is_parquet(data):
        frame = frames.from_parquet(data, file)
    if frame is not None or matlab.is_mat_file(data):
        data = matlab.as_text(data, file) if frame is None else frames.as_text(frame, file)
        delimiter, decimal, encoding = ",", ".", "utf-8"
    layout = {"sheet": sheet, "date_order": date_order, "missing": missing}
    text = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    sheets = [
        Sheet(table if frame is None else frames.by_position(table), columns, date_order)
        for table in _tables(data, file, date_column, layout | text)
    ]
    if isinstance(columns, Mapping):
        labels = {plain(label): label for each in sheets for label in each.table.names.values()}
        if unknown := [label for label in columns if plain(label) not in labels]:
            raise InputError(f"{file} has no column {unknown[0]!r}. It has {[*labels.values()]}.")
    horizon = None if horizon is None else as_count(horizon, "horizon")
    choice = ForecastChoice(file, select, horizon, kind, density)
    chosen = choice.choose([s for each in sheets for s in each.series(_part(each.table, file))])
    assembly = Assembly(file, dated, horizon, units, maturity_unit, choice.kind == "yields")
    values = assembly.forecasts(chosen)
    assumed = dict.fromkeys(note for each in sheets for note in each.table.assumed)
    notes = [*assumed, *choice.notes, *assembly.notes]
    if choice.density == "normal" and any(("sd", *key[1:]) not in values for key in values):
        notes.append("Standard deviations that it does not give are those of past returns.")
    if choice.density == "quantiles" and any(key[0] == "mean" for key in values):
        notes.append("The quantiles give the shape, which is moved to have the file's mean.")
    if name is None:
        name = choice.model or Path(file).stem
    return FileForecasts(values, file, notes, yields=assembly.yields, name=name, window=window)


def _tables(data: bytes, file: str, date_column: Any, options: dict[str, Any]) -> list[Table]:
    try:
        return read_tables(data, name=file, date_column=date_column, **options)
    except InputError as error:
        if re.search(rb"(?m)^\s*[127]\.\d{1,4}e\+0+[57]\b", data[:10_000]):
            raise InputError(
                f"{file} has dates rounded to five digits, as MATLAB's csvwrite and dlmwrite leave "
                "them, so their months are lost. Write it with writematrix."
            ) from error
        if date_column is not None or "no column of dates" not in str(error):
            raise
        # Past the first column, day numbers are dates only under a label that says so.
        for label in ("origin", "target"):
            with suppress(InputError):
                return read_tables(data, name=file, date_column=label, **options)
        raise


def _part(table: Table, file: str) -> str:
    """The name of a table's sheet, or of its file in an archive."""
    return table.name.removeprefix(file).lstrip(",: ").removeprefix("sheet ").strip("'\"")
