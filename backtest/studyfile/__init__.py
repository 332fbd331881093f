"""A study file: what `Backtest` takes, written in TOML."""

import os
import tomllib
from pathlib import Path
from typing import Any

from backtest.study import Backtest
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
) -> Backtest:
    """The backtest that a study file describes. `market` replaces the file's own, and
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
        return Backtest(**_arguments(table, file.resolve().parent, market, short_rate) | changes)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error.__cause__


def _arguments(
    table: dict[str, Any], folder: Path, market: Market | None, short_rate: str | None
) -> dict[str, Any]:
    given = by_known_keys(table, parameters_of(Backtest), "the study")
    if market is None and "market" not in given:
        raise InputError(
            'The study has no market. Add market = "sample", or a [market] table with '
            'yields = "FILE", or pass --yields.'
        )
    if "models" not in given:
        raise InputError('The study has no models. Add some, such as models = ["EH", "BVAR"].')
    builder = Builder(folder)
    given["models"] = as_models(builder.models(given["models"], "models"), "models")
    allocators = given.get("allocators", [])
    given["allocators"] = [] if is_none(allocators) else builder.instances(allocators, "allocators")
    given["costs"] = builder.value(given.get("costs", 0), "costs")
    given["market"] = market_from(given["market"], folder, short_rate) if market is None else market
    return read_arguments(Backtest, given)
