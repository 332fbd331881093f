"""The HTML report that `Result.report` writes."""

import os
import uuid
from pathlib import Path

from backtest.display.grid_verdict import JudgedGrid
from backtest.display.verdict import verdict
from backtest.evaluation.measures import Measures
from backtest.storage.derived import REPORT, is_report
from backtest.storage.saving import PathLike, note_derived
from datafeeds import InputError

__all__: list[str] = []


def write(
    result: Measures,
    path: PathLike,
    benchmark: str | None,
    level: float,
    recessions: bool | None,
    overwrite: bool,
) -> Path:
    from backtest.charts.source import Source
    from backtest.report.page import page

    file = _destination(path, overwrite)
    source = Source(result, benchmark, recessions)
    return _write(file, page(result, source, verdict(result, benchmark, level)))


def write_grid(grid: JudgedGrid, path: PathLike, level: float, overwrite: bool) -> Path:
    from backtest.report.grid_page import grid_page

    return _write(_destination(path, overwrite), grid_page(grid, level))


def _write(file: Path, text: str) -> Path:
    partial = file.with_name(f".bondbacktest-saving-{uuid.uuid4().hex}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(text.encode())
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Could not write {file}: {error.strerror or error}.") from error
    note_derived(file)
    return file


def _destination(path: PathLike, overwrite: bool) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise InputError(f"path must be the name of a file, such as 'report.html', not {path!r}.")
    file = Path(path).expanduser()
    if file.is_dir() or str(path).endswith(("/", os.sep)):
        file /= REPORT
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is not an ordinary file. Choose another name.")
    if file.exists() and file.stat().st_size and not (overwrite or is_report(file)):
        raise InputError(
            f"{file} exists and is not a report. Choose another name, or ask to overwrite."
        )
    return file
