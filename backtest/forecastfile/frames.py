"""A DataFrame, or the one in a Parquet file, laid out as the text of a table."""

import io
from dataclasses import replace

import pandas as pd

from backtest.forecastfile.labels import dating_of, role_of
from datafeeds import InputError
from datafeeds.tables import Table
from datafeeds.tables.grid import check_size
from datafeeds.tables.table import DATE_LABEL


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def from_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        return file.read(use_pandas_metadata=True).to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Save it again.") from None


def as_text(frame: pd.DataFrame, name: str) -> bytes:
    """CSV, in which every number keeps all its digits."""
    if frame.empty:
        raise InputError(
            f"{name} is empty. Give it a row for each month, and columns of forecasts."
        )
    check_size(name, *frame.shape)
    if _only_counts(frame):
        return str(frame.to_csv(index=False)).encode()
    levels = [level if role_of(str(level)) else "name" for level in frame.columns.names]
    if len(levels) > 1 or role_of(levels[0]) not in ("label", "maturity"):
        # What the columns' levels say goes into columns of keys, as in a long table.
        keys = frame.columns.to_frame(index=False).set_axis(levels, axis=1)
        rows = frame.index[list(range(len(frame))) * len(keys)]
        long = keys.loc[keys.index.repeat(len(frame))].set_axis(rows)
        frame = long.assign(value=frame.to_numpy().ravel(order="F"))
    index = [level for level in frame.index.names if level is None or level not in frame.columns]
    return str(frame.to_csv(index=bool(index))).encode()


def by_position(table: Table) -> Table:
    """The table, whose messages count rows from 0 as `iloc` does, and not as lines of text."""
    lines = table.grid.lines - table.grid.lines[table.rows[0]]
    return replace(table, grid=replace(table.grid, lines=lines))


def _only_counts(frame: pd.DataFrame) -> bool:
    """Whether the index is row numbers, perhaps filtered or repeated, and not dates like 199012."""
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        return False
    labels = map(str, frame.columns)
    dated = any(dating_of(label) or DATE_LABEL.fullmatch(label[:40]) for label in labels)
    return bool(dated or frame.index.min() < 100_000)
