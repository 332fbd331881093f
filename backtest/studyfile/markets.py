"""The [market] table of a study file."""

from pathlib import Path
from typing import Any

import datafeeds
from backtest.studyfile.keys import by_known_keys, known, parameters_of
from backtest.studyfile.values import is_none, read_arguments, read_months
from datafeeds import InputError, Market
from datafeeds.arguments import as_count
from datafeeds.bills import SHORT_RATES, with_bill_rate
from datafeeds.maturities import LONGEST
from datafeeds.surveys.dataset import Surveys

SOURCES = ("sample", "us_treasuries")
STEPS = ("first", "last", "short_rate", "extrapolate", "add_macro", "surveys", "curves")


def market_from(entry: Any, folder: Path, short_rate: str | None = None) -> Market:
    """A packaged market by name, or a file of yields, and then the changes asked for."""
    if isinstance(entry, str):
        entry = {"source" if entry.isidentifier() else "yields": entry}
    keys = {key.casefold(): key for key in entry} if isinstance(entry, dict) else {}
    if ("source" in keys) == ("yields" in keys):
        raise InputError(
            '[market] needs either yields = "FILE", or source = "sample" or "us_treasuries".'
        )
    if "source" in keys:
        load = getattr(datafeeds, known(str(entry[keys["source"]]), SOURCES, "source", "[market]"))
        origin, options = "source", parameters_of(load)
    else:
        load, origin = datafeeds.read_yields, "yields"
        options = parameters_of(load)[1:]
    given = by_known_keys(entry, list(dict.fromkeys([origin, *options, *STEPS])), "[market]")
    given = {key: value for key, value in given.items() if not (key in STEPS and is_none(value))}
    files = [_path(given["yields"], folder, "yields")] if origin == "yields" else []
    rate = given.pop("short_rate", None)
    rate = short_rate or rate
    named = isinstance(rate, str) and rate.lower() in SHORT_RATES
    if named and "short_rate" in options:
        given["short_rate"], rate = rate.lower(), None
    market = load(*files, **_arguments(load, given, options))
    market = market.between(given.get("first"), given.get("last"))
    if rate is not None and named:
        market = with_bill_rate(market, rate.lower())
    elif rate is not None:
        series, adding = _read(rate, folder, "short_rate", Market.with_short_rate)
        market = market.with_short_rate(series, **adding)
    if extent := given.get("extrapolate"):
        longest = (
            None if extent is True else as_count(read_months(extent), "extrapolate", most=LONGEST)
        )
        market = market.extrapolate(longest)
    files = given.get("add_macro", [])
    for file in files if isinstance(files, list) else [files]:
        macro, adding = _read(file, folder, "add_macro", Market.with_macro)
        market = market.with_macro(macro, **adding)
    files = given.get("surveys", [])
    for file in files if isinstance(files, list) else [files]:
        if file is not False:
            market = market.with_surveys(surveys_from(file, folder))
    curves = given.get("curves", {})
    if not isinstance(curves, dict):
        raise InputError('In [market], curves must name each one, as in curves.UK = "uk.xlsx".')
    for name, other in curves.items():
        try:
            market = market.with_curve(name, market_from(other, folder))
        except InputError as error:
            raise InputError(f"In [market], the curve {name!r}: {error}") from error
    return market


def surveys_from(entry: Any, folder: Path) -> Surveys:
    """A path, a table of the arguments of `read_surveys`, or true for the downloaded ones."""
    table = entry if isinstance(entry, dict) else {} if entry is True else {"path": entry}
    keys = parameters_of(datafeeds.read_surveys)
    given = _arguments(datafeeds.read_surveys, by_known_keys(table, keys, "surveys"), keys)
    for key in ("path", "release_dates"):
        if given.get(key) not in (None, False):
            given[key] = _path(given[key], folder, f"the {key} of surveys")
    return datafeeds.read_surveys(**given)


def _read(entry: Any, folder: Path, key: str, adder: Any) -> tuple[Any, dict[str, Any]]:
    """What `read_macro` makes of the entry's file, and the entry's options for `adder`."""
    reading, adding = parameters_of(datafeeds.read_macro)[1:], parameters_of(adder)[2:]
    table = entry if isinstance(entry, dict) else {"path": entry}
    given = by_known_keys(table, ["path", *reading, *adding], f"the market's {key}")
    file = _path(given.get("path"), folder, f"the path of {key}")
    found = datafeeds.read_macro(file, **_arguments(datafeeds.read_macro, given, reading))
    return found, _arguments(adder, given, adding)


def _arguments(function: Any, given: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return read_arguments(function, {key: given[key] for key in keys if key in given})


def _path(value: Any, folder: Path, what: str) -> Path:
    if not isinstance(value, str):
        raise InputError(f"In [market], {what} must be a file's name in quotes, not {value!r}.")
    return folder / Path(value).expanduser()
