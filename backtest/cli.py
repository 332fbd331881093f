"""The `backtest` command."""

import atexit
import gc
import os
import sys
import warnings
from typing import Any

import typer

from backtest.commands import fetch, forecast, inspect, models, report, run

app = typer.Typer(
    help="Would this bond forecast have made an investor better off, in real time?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    epilog="Start with: backtest run",
)
app.command()(run.run)
app.command()(report.report)
app.command()(forecast.forecast)
app.command()(inspect.inspect)
app.command()(fetch.fetch)
app.command()(models.models)


def main() -> None:
    """Run a command. Bad input ends in a message and exit status 1, with no traceback."""
    for stream in (sys.stdout, sys.stderr):
        # An old console cannot show R², which is no reason to lose a result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    warnings.showwarning = _show_warning
    # Nearly all that a command makes lives to its end, so looking for garbage is time lost.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="backtest")
    except (ValueError, OSError) as error:
        from datafeeds import InputError

        if os.environ.get("BACKTEST_TRACEBACK") or not isinstance(error, InputError | OSError):
            raise
        _say("Error", error)
        sys.exit(1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("Warning", message)


def _say(kind: str, message: object) -> None:
    from backtest.text import printable

    lines = map(printable, str(message).split("\n"))
    print(f"{kind}: " + "\n".join(lines), file=sys.stderr)
