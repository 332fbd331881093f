"""The options for reading a file of yields, shared by every command that takes one."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Each is an argument of datafeeds.read_yields, which checks it.
_OPTIONS: dict[str, tuple[type, str, str]] = {
    "first": (str, "MONTH", "The first month to read, such as 1990-01."),
    "last": (str, "MONTH", "The last month to read."),
    "kind": (str, "KIND", "zero, par, price or svensson."),
    "units": (str, "UNITS", "decimal, percent or bp."),
    "compounding": (str, "HOW", "continuous, annual, semiannual, quarterly, monthly or simple."),
    "maturity_unit": (str, "UNIT", "months, years, weeks or days, for bare numbers."),
    "columns": (str, "LIST", "Each column's maturity, as 3M,1Y,10Y, or some, as long=30Y."),
    "select": (str, "PATTERN", "Read only series with a label that matches this."),
    "coupons": (int, "N", "A par bond's payments a year."),
    "bills": (int, "MONTHS", "On a par curve, the longest single payment."),
    "bill_basis": (str, "BASIS", "investment, money-market or discount."),
    "unfinished": (str, "WHAT", "drop (the default) or keep an unfinished last month."),
    "averages": (str, "WHAT", "refuse (the default) or accept monthly averages."),
    "duplicates": (str, "WHICH", "Keep the first or last of differing rows for one date."),
    "sheet": (str, "NAME", "Part of the name of a sheet, or of a file in an archive."),
    "date_column": (str, "COLUMN", "Its label, or its number counting from 1."),
    "date_order": (str, "ORDER", "dmy, mdy or ymd."),
    "delimiter": (str, "MARK", "One character, tab or space."),
    "decimal": (str, "MARK", "The decimal mark, a point or a comma."),
    "encoding": (str, "NAME", "Such as cp1252."),
    "missing": (list[str], "MARK", "Another mark for a missing value. May be repeated."),
}


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags. Those that are used reach it as one dict, `reading`.

    An error that names one of the reader's arguments is reworded to name its flag.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]

    @functools.wraps(command)
    def wrapped(*args: Any, **given: Any) -> None:
        from datafeeds import InputError

        values = {name: given.pop(name, None) for name in _OPTIONS}
        reading = {name: value for name, value in values.items() if value not in (None, [])}
        if "columns" in reading:
            from backtest.studyfile.values import read_columns

            reading["columns"] = read_columns(reading["columns"])
        try:
            command(*args, reading=reading, **given)
        except InputError as error:
            if (reworded := as_flags(str(error))) == str(error):
                raise
            raise InputError(reworded) from None

    parameters = [*own, *map(_parameter, _OPTIONS)]
    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def as_flags(message: str) -> str:
    """Reword date_order='dmy' as --date-order dmy."""

    def flag(match: re.Match[str]) -> str:
        value = match[2] or ""
        bare = value.strip("'") if re.fullmatch(r"'\w[\w-]*'", value) else value
        return f"--{match[1].replace('_', '-')} {bare}".strip()

    # An argument inside a call, as in Market(frame, units=...), is Python and stays so.
    names = "|".join(_OPTIONS)
    return re.sub(rf"(?<!\w\()(?<!frame, )(?<![\w'])({names})=('[^']*')?", flag, message)


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = _OPTIONS[name]
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
