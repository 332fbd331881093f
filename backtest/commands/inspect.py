"""backtest inspect: what a file of yields or surveys holds, and what was assumed in reading it."""

import shutil
import textwrap
import warnings
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.commands.reader_options import as_flags, with_reader_options

if TYPE_CHECKING:
    from datafeeds.quotes.quoted_curve import Reading

_MOST_LINES = 8


@with_reader_options
def inspect(
    file: Annotated[Path, typer.Argument(help="A text file, a workbook or an archive of them.")],
    csv: Annotated[
        bool,
        typer.Option("--csv", help="Print the zero curve in decimals, or the answers, instead."),
    ] = False,
    surveys: Annotated[
        bool, typer.Option("--surveys", help="Read it as surveys, and never as yields.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Say what a file of yields or surveys holds and what was assumed in reading it."""
    from datafeeds import DataWarning, InputError
    from datafeeds.quotes.quoted_curve import read

    if surveys:
        return _show_surveys(file, csv, reading)
    try:
        # The report has each warning among its notes.
        with warnings.catch_warnings(action=None if csv else "ignore", category=DataWarning):
            found = read(file, **reading)
    except InputError as not_yields:
        try:
            return _show_surveys(file, csv, reading)
        except InputError:
            raise not_yields from None
    if csv:
        curve = found.curve.rename(columns="{}M".format)
        typer.echo(curve.to_csv(lineterminator="\n"), nl=False)
        if problem := _gap_problem(found):
            typer.echo(as_flags(problem), err=True)
        return None
    return _show(found.name, _sections(found))


def _show_surveys(file: Path, csv: bool, reading: dict[str, Any]) -> None:
    from datafeeds import InputError, read_surveys
    from datafeeds.monthly import counted, span

    for option in reading.keys() - signature(read_surveys).parameters.keys():
        raise InputError(f"{option}= is for yields, and not for surveys. Leave it out.")
    found = read_surveys(file, **reading)
    answers = found.frame()
    if csv:
        return typer.echo(answers.to_csv(index=False, lineterminator="\n"), nl=False)
    taken, released = answers["survey"], answers["released"].dt.date
    spans = taken.groupby(answers["variable"]).agg(["min", "max"]).groupby(["min", "max"])
    sections = {
        "Surveys": [f"{span(taken.min(), taken.max())}: {counted(taken.nunique(), 'survey')}"],
        "Known": [f"from {released.min()} to {released.max()}"],
        "Variables": [f"{span(*ends)}: {', '.join(own.index)}" for ends, own in spans],
        "Assumed": list(found.notes),
    }
    return _show(file.name or str(file), sections)


def _show(name: str, sections: dict[str, list[str]]) -> None:
    typer.echo(name)
    width = max(shutil.get_terminal_size((200, 24)).columns, 60)
    for title, lines in sections.items():
        for index, line in enumerate(lines):
            start = f"  {title * (index == 0):<12}"
            typer.echo(
                textwrap.fill(
                    as_flags(line),
                    width,
                    initial_indent=start,
                    subsequent_indent=" " * (len(start) + 2),
                    break_on_hyphens=False,
                )
            )


def _sections(found: "Reading") -> dict[str, list[str]]:
    from datafeeds.monthly import counted, gaps, span
    from datafeeds.quotes.checks import holes, in_months, jumps
    from datafeeds.quotes.quoted_curve import KINDS

    curve, months = found.curve, found.curve.index
    latest = curve.iloc[-1].dropna()
    ends = [f"{latest[n]:.2%} at {in_months([n])}" for n in latest.index[[0, -1]].unique()]
    source = "daily or weekly quotes" if found.ends.daily else "one row a month"
    missing = [f"no yields for {span(*gap)}" for gap in gaps(months)]
    problem = _gap_problem(found)
    return {
        "Dates": [f"{span(months[0], months[-1])}: {counted(len(months), 'month')}, from {source}"],
        "Maturities": [in_months(list(curve.columns))],
        "Kind": [KINDS[found.kind] + ", bootstrapped to zero yields" * (found.kind == "par")],
        "Units": [found.units],
        "Yields": [
            f"from {curve.min(axis=None):.2%} to {curve.max(axis=None):.2%}",
            f"in {months[-1]}: {' and '.join(ends)}",
        ],
        "Gaps": (_few(missing) + _few(holes(curve))) or ["none"],
        "Jumps": _few(jumps(curve)) or ["none that look suspicious"],
        "Assumed": list(found.notes),
        "Problem": [problem] if problem else [],
    }


def _gap_problem(found: "Reading") -> str | None:
    from datafeeds import InputError

    try:
        found.check_gaps()
    except InputError as error:
        return str(error)
    return None


def _few(lines: list[str]) -> list[str]:
    extra = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {extra} more"] if extra > 1 else lines
