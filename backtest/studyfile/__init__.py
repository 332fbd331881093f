"""A study file: what `Backtest` takes, written in TOML."""

import os
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

from backtest.grid import Grid
from backtest.study import Backtest
from backtest.studyfile.grids import varied_in
from backtest.studyfile.keys import by_known_keys, parameters_of
from backtest.studyfile.markets import market_from
from backtest.studyfile.objects import Builder
from backtest.studyfile.values import is_none, read_arguments
from datafeeds import InputError, Market
from datafeeds.arguments import as_choice
from datafeeds.bills import SHORT_RATES, with_bill_rate
from datafeeds.tables import read_text
from models.core.runtime import as_models


def read_study(
    path: str | os.PathLike[str],
    market: Market | None = None,
    *,
    short_rate: str | None = None,
    **changes: Any,
) -> Any:
    """The `Backtest` that a study file describes, or its `Grid` if it has a [grid] table.

    `market` replaces the file's own, and
    `short_rate`, "french" or "treasury", that market's one-month rate.

    A study file may name Python files, which are then run: read only those that you trust.
    """
    if short_rate is not None:
        as_choice(short_rate, "short_rate", SHORT_RATES)
        market = None if market is None else with_bill_rate(market, short_rate)
    file = Path(path).expanduser()
    text = read_text(file)
    try:
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file} is not valid TOML: {error}. Put text and months in straight quotes, as in "
            'start = "1990-12", and write numbers with a decimal point.'
        ) from None
    try:
        return _study(table, file.resolve().parent, market, short_rate, changes)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error.__cause__


def _study(
    table: dict[str, Any],
    folder: Path,
    market: Market | None,
    short_rate: str | None,
    changes: dict[str, Any],
) -> Backtest | Grid:
    given = by_known_keys(table, [*parameters_of(Backtest), "grid"], "the study")
    builder = Builder(folder)

    def read(name: str, entry: Any) -> Any:
        if name == "market":
            return market_from(entry, folder, short_rate)
        if name == "models":
            return as_models(builder.models(entry, name), name)
        if name == "allocators":
            return [] if is_none(entry) else builder.instances(entry, name)
        if name == "index" and isinstance(entry, str) and not is_none(entry):
            return folder / Path(entry).expanduser()
        entry = builder.value(entry, name) if name == "costs" else entry
        return read_arguments(Backtest, {name: entry})[name]

    grid = given.pop("grid", None)
    changes = changes if market is None else changes | {"market": market}
    # Models come first, since others may name them.
    order = [n for n in sorted(given, key="models".__ne__) if n != "market" or market is None]
    arguments = {name: read(name, given[name]) for name in order} | changes
    varied = {} if grid is None else varied_in(grid, read)
    if clashes := sorted(varied.keys() & changes.keys()):
        raise InputError(f"[grid] varies {clashes[0]}, so it cannot be replaced. Leave either out.")
    if "market" not in arguments | varied:
        raise InputError(
            'The study has no market. Add market = "sample", or a [market] table with '
            'yields = "FILE", or pass --yields.'
        )
    if "models" not in arguments | varied:
        raise InputError('The study has no models. Add some, such as models = ["EH", "BVAR"].')
    if grid is None:
        return Backtest(**arguments)
    if varied.keys() & {"maturities", "remaining"}:
        arguments |= {"maturities": None, "remaining": None}
    return Grid(partial(Backtest, **arguments), varied, parameters_of(Backtest))
