"""`backtest report`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.commands.destination import finish, load
from backtest.commands.studies import Benchmark

if TYPE_CHECKING:
    from backtest.grid_result import GridResult
    from backtest.result import Result


def report(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved result or grid.")],
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write. By default, FOLDER/report.html."),
    ] = None,
    benchmark: Benchmark = None,
    level: Annotated[
        float, typer.Option(metavar="P", help="The verdict's chance of naming a false winner.")
    ] = 0.05,
    recessions: Annotated[
        bool | None, typer.Option(help="Shade US recessions. By default, only for US data.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that is not a report.")
    ] = False,
) -> None:
    """Write the report of a saved result, as one HTML file."""
    from backtest.result import Result
    from datafeeds import InputError

    result = load(folder)
    write = partial(result.report, out or folder, benchmark, level=level, overwrite=overwrite)
    try:
        file = write(recessions=recessions) if isinstance(result, Result) else write()  # type: ignore[call-arg]
    except InputError as error:
        raise InputError(str(error).replace("ask to overwrite", "add --overwrite")) from None
    if out is None:
        finish(folder)
    print(f"Report: {file}")


def report_beside(result: "Result | GridResult", folder: Path) -> bool:
    """Write the report of a result just saved, and say whether that worked."""
    from backtest.storage.derived import REPORT, is_report
    from backtest.text import printable

    file = folder / REPORT
    try:
        if is_report(file):
            file.unlink()
        result.report(file)
    except Exception as error:
        print(
            f"Error: The result is saved, but its report failed: {printable(error)}\n"
            f"To try again: backtest report {folder}",
            file=sys.stderr,
        )
        return False
    print(f"Report: {file}")
    return True
