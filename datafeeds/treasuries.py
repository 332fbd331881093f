"""The US Treasury market, from the public files in the data folder."""

from pathlib import Path

import pandas as pd

from datafeeds.arguments import MonthLike, as_choice, as_month
from datafeeds.bills import SHORT_RATES, no_file, with_bill_rate
from datafeeds.errors import InputError
from datafeeds.folders import PathLike, data_folder
from datafeeds.macro.dataset import KnownMacro
from datafeeds.macro.feed import MacroFeed
from datafeeds.macro.files import sources
from datafeeds.macro.lazy_vintages import StoredVintages
from datafeeds.macro.parsing import Parser
from datafeeds.market import Market, rebuilt
from datafeeds.quotes import read_yields

CURVE = "feds200628.csv"
FRED_MD = "fred-md"
CURRENT = f"{FRED_MD}/current.csv"
SERIES = ("CFNAIMA3", "CPILFESL")


def us_treasuries(
    folder: PathLike | None = None,
    *,
    macro: MonthLike | None = "real-time",
    lag: int = 1,
    accept_revised: bool = False,
    short_rate: str = "french",
) -> Market:
    """The Gürkaynak-Sack-Wright curve, with the one-month bill rate and macro data.

    The files are those that `backtest fetch` puts in `folder`, by default BACKTEST_DATA or else
    the user's cache. The macro files may be absent if no model needs them.

    `macro` chooses the FRED-MD panel: "real-time" for the vintage of each month, "revised" for
    the newest, a month such as "2015-01" for that vintage throughout, or None for no macro data.
    Growth (CFNAIMA3) and core prices (CPILFESL) come with it, and are always revised data. `lag`
    and `accept_revised` are as in `Market.with_macro`.

    `short_rate` chooses the one-month rate. "french" is the bill return that papers use: it is
    noisy, and the newest months wait for it. "treasury" is the Treasury's quoted yield, which is
    never restated: the market ends where the quotes do.
    """
    folder = data_folder(folder)
    as_choice(short_rate, "short_rate", SHORT_RATES)
    if not (folder / CURVE).is_file():
        raise no_file(CURVE, folder)
    known, notes = (
        (KnownMacro(), []) if macro is None else _macro(folder, macro, lag, accept_revised)
    )
    market = with_bill_rate(read_yields(folder / CURVE), short_rate, folder)
    return rebuilt(market, *notes, name="US Treasuries (GSW)", macro=known)


def _macro(
    folder: Path, choice: MonthLike, lag: int, accept_revised: bool
) -> tuple[KnownMacro, list[str]]:
    data, notes, absent = [], [], []
    if (found := _fred_md(folder, choice)) is None:
        absent.append("FRED-MD's vintages" if choice == "real-time" else "FRED-MD")
    else:
        data.append(found[0])
        notes.append(f"FRED-MD: {found[1]}, with a {lag}-month publication lag.")
    for name in SERIES:
        if (path := folder / f"{name}.csv").is_file():
            data.append(Parser()(path, path.name).frame().rename(columns=str.upper))
        else:
            absent.append(path.name)
    feeds = tuple(MacroFeed.checked(each, lag, accept=accept_revised) for each in data)
    fix = f"{folder} lacks {' and '.join(absent)}. Run `backtest fetch`." if absent else ""
    return KnownMacro(feeds, fix, panel_absent=found is None), notes


def _fred_md(folder: Path, choice: MonthLike) -> tuple[pd.DataFrame | StoredVintages, str] | None:
    """The chosen data and its description, if the folder has it."""
    current = folder / CURRENT
    inside = sources(folder / FRED_MD) if (folder / FRED_MD).is_dir() else []
    files = [*sorted(folder.glob(f"{FRED_MD}-vintages.*")), *(f for f in inside if f != current)]
    vintages = StoredVintages(files, Parser(), overriding=True)
    if choice == "real-time":
        return (vintages, "the vintage of each month") if files else None
    if choice == "revised":
        newest = [(Parser()(current, CURRENT).frame(), CURRENT)] if current in inside else []
        if files:
            newest.append((vintages[max(vintages)], f"the vintage of {max(vintages)} throughout"))
        return max(newest, key=lambda each: each[0].index[-1], default=None)
    try:
        month = as_month(choice)
    except InputError:
        raise InputError(
            "macro must be 'real-time', 'revised', a vintage such as '2015-01', or None, not "
            f"{choice!r}. Add data of your own with market.with_macro()."
        ) from None
    # A file of its own saves listing the archives.
    if (own := folder / FRED_MD / f"{month}.csv") in files:
        vintages = StoredVintages([own], Parser())
    elif not files:
        raise InputError(f"{folder} lacks the FRED-MD vintage {month}. Run `backtest fetch`.")
    return vintages[month], f"the vintage of {month} throughout"
