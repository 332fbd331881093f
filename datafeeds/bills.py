"""The US one-month rate: Kenneth French's bill return, or the Treasury's own quote."""

import re
import warnings
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil.easter import easter

from datafeeds.arguments import as_choice
from datafeeds.errors import DataWarning, InputError
from datafeeds.folders import PathLike, data_folder
from datafeeds.market import SHORT_RATE_NOTE, Market, rebuilt
from datafeeds.monthly import STALE, span
from datafeeds.quotes.par import bill_yield
from datafeeds.tables import read_tables
from datafeeds.tables.dates import Days

SHORT_RATES = ("french", "treasury")
RETURNS = ("F-F_Research_Data_Factors.csv", "F-F_Research_Data_Factors_CSV.zip")
FRED_SERIES = "DGS1MO"
QUOTES = (f"{FRED_SERIES}.csv", "treasury-par-yield-curve-rates.csv", "FRB_H15.csv")
"""FRED, the Treasury and the Federal Reserve Board publish the same quotes."""
FIRST_QUOTE = pd.Period("2001-07", "M")
_ONE_MONTH = re.compile(r"DGS1MO|1 ?Mo(nth)?|RIFLGFCM01_N\.B", re.I)


def with_bill_rate(market: Market, choice: str, folder: PathLike | None = None) -> Market:
    """`market` with the one-month rate that `choice` names, as in `us_treasuries`."""
    folder = data_folder(folder)
    if as_choice(choice, "short_rate", SHORT_RATES) == "french":
        returns = bill_returns(_returns_file(folder))
        return rebuilt(_replacing(market, 12 * returns), bill_returns=returns.index)
    quotes = _all_quotes(folder)
    last = quotes.index[-1]
    if last < market.months[-1]:
        # Any other rate for those months would be restated when their quotes arrived.
        warnings.warn(
            f"The Treasury's one-month quotes in {folder} end in {last}, so the market ends there "
            f"and not in {market.months[-1]}. Run `backtest fetch treasury` for later ones.",
            DataWarning,
            stacklevel=3,
        )
        market = market.between(last=last)
    source = "It is the Treasury's quote"
    if market.months[0] < FIRST_QUOTE:
        earlier = bill_returns(_returns_file(folder)).loc[: FIRST_QUOTE - 1]
        days = _last_trading_days(earlier.index + 1) - _last_trading_days(earlier.index)
        quotes = quotes.combine_first(earlier * 365 / days.astype(int))
        source += f" from {FIRST_QUOTE}, and before that French's bill return over its own days"
    if len(absent := market.months.difference(quotes.dropna().index)):
        raise InputError(
            f"The files in {folder} give no one-month rate for {len(absent)} of the months "
            f"{span(absent[0], absent[-1])}. Run `backtest fetch treasury french` for whole copies."
        )
    return _replacing(market, quotes, f" {source}.")


def bill_returns(path: Path) -> pd.Series:
    """The log return on a bill bought at the end of each month and held for the next.

    French's RF is a month's simple return in percent, which was known when the month began.
    """
    for table in read_tables(path):
        frame = table.frame().rename(columns=str.upper)
        if "RF" in frame and frame["RF"].notna().any():
            returns = frame["RF"].dropna().to_period("M")
            if returns.index.has_duplicates:
                break
            return np.log1p(returns.shift(-1, freq="M") / 100)
    raise InputError(
        f"{path.name} has no monthly column RF. Run `backtest fetch french` for a new copy."
    )


def _quotes(path: Path) -> Iterator[pd.Series]:
    """The one-month constant-maturity yield at the end of each finished month, made continuous."""
    for table in read_tables(path) if path.is_file() else ():
        frame = table.frame()
        for name in filter(_ONE_MONTH.fullmatch, frame.columns):
            daily = frame[name].dropna()
            days = daily.index.to_numpy().astype("M8[D]")
            months = daily.index.to_period("M")
            ends = _last_trading_days(months)
            # A month is left out while a later quote could still replace its last.
            closing = (ends - days < STALE) & (ends <= frame.index[-1].to_datetime64())
            if closing.any():
                percent = daily[closing].groupby(months[closing]).last()
                rates = bill_yield(percent.to_numpy() / 100, 1, "investment")
                yield pd.Series(rates, percent.index)


def _replacing(market: Market, rates: pd.Series, source: str = "") -> Market:
    """`with_short_rate`, with one note that replaces any about an earlier choice."""
    market = market.with_short_rate(rates)
    *notes, own = market.notes
    others = [note for note in notes if not note.startswith(SHORT_RATE_NOTE)]
    return rebuilt(market, own + source, notes=others)


def _returns_file(folder: Path) -> Path:
    for name in RETURNS:
        if (folder / name).is_file():
            return folder / name
    raise no_file(RETURNS[0], folder)


def _all_quotes(folder: Path) -> pd.Series:
    found = [quotes for name in QUOTES for quotes in _quotes(folder / name)]
    if not found:
        wanted = f"{QUOTES[0]} with daily one-month yields to the end of a month"
        raise no_file(wanted, folder, "backtest fetch treasury")
    return pd.concat(found).groupby(level=0).first()


def no_file(name: str, folder: Path, command: str = "backtest fetch") -> InputError:
    """The error for a public file that has not been downloaded."""
    return InputError(
        f"There is no {name} in {folder}. Run `{command}`, or set BACKTEST_DATA "
        "to the folder that has it. datafeeds.sample() needs no download."
    )


def _last_trading_days(months: pd.PeriodIndex) -> Days:
    """Of the US holidays, only Good Friday and Memorial Day can close the end of a month."""
    closed = []
    for year in set(months.year):
        may = date(year, 5, 31)
        memorial_day = may - timedelta(may.weekday() if year > 1970 else 1)
        closed += [easter(year) - timedelta(2), memorial_day]
    ends = months.asfreq("D", how="end").asi8.astype("M8[D]")
    days: Days = np.busday_offset(ends, 0, roll="backward", holidays=closed)
    return days
