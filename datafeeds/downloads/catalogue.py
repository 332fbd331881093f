"""The files to download: where each comes from, where it goes, and how to tell that it is sound."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from datafeeds import bills, treasuries
from datafeeds.arguments import as_choice
from datafeeds.downloads import converting
from datafeeds.downloads.transfer import check_address
from datafeeds.errors import InputError
from datafeeds.macro.files import entries
from datafeeds.macro.parsing import Parser
from datafeeds.quotes import read_yields
from datafeeds.surveys.read_surveys import FOLDER as SPF
from datafeeds.surveys.read_surveys import read_calendar, read_surveys
from datafeeds.surveys.sources import CALENDARS
from datafeeds.tables import read_text

_FRED_MD = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
_SPF = (
    "https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/"
    "survey-of-professional-forecasters"
)
ADDRESSES = {
    "gsw": "https://www.federalreserve.gov/data/yield-curve-tables/feds200628.csv",
    "french": "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
    "F-F_Research_Data_Factors_CSV.zip",
    "fred": "https://fred.stlouisfed.org/graph/fredgraph.csv?id={series}",
    "acm": "https://www.newyorkfed.org/medialibrary/media/research/data_indicators/"
    "ACMTermPremium.xls",
    "uncertainty": "https://www.sydneyludvigson.com/s/MacroFinanceUncertainty_202508Update.zip",
    "fred-md": f"{_FRED_MD}/monthly/current.csv",
    "vintages-to-2014": f"{_FRED_MD}/historical_fred-md.zip",
    "vintages-to-2024": f"{_FRED_MD}/historical-vintages-of-fred-md-2015-01-to-2024-12.zip",
    "vintages-monthly": f"{_FRED_MD}/monthly/{{month}}-md.csv",
    "spf": f"{_SPF}/historical-data/meanlevel.xlsx",
    "spf-variable": f"{_SPF}/data-files/files/mean_{{variable}}_level.xlsx",
    "spf-dates": f"{_SPF}/spf-release-dates.txt",
}
BY_HAND = {
    "liu-wu": ("LW_monthly.xlsx", "the monthly yields on Jing Cynthia Wu's web page"),
    "bank-of-england": (
        "GLC Nominal month end data_1970 to 2015.xlsx",
        "the month-end nominal government curve on the Bank of England's yield curves page",
    ),
}
"""Files with no address here: each one's usual name, and where to find it."""
PLACEHOLDERS = {"fred": "{series}", "vintages-monthly": "{month}", "spf-variable": "{variable}"}
OVERRIDES = "addresses.toml"
FRED_SERIES = (bills.FRED_SERIES, *treasuries.SERIES, "USREC", "TB3MS")
FIRST_MONTHLY = "2025-01"
SPF_VARIABLES = ("tbill", "bill10", "cpi10")


@dataclass(frozen=True)
class Download:
    source: str
    """Its name in `ADDRESSES`."""
    address: str
    file: str
    """Its place in the data folder."""
    last_month: Callable[[Path], pd.Period]
    """Reads a copy as `us_treasuries()` would, and refuses a bad one."""
    final: bool = False
    """Its publisher never changes it."""
    awaited: bool = False
    """It may not be out yet."""
    to_csv: Callable[[Path], None] = converting.unpack
    """Rewrites the answer, if `file` is a CSV file."""

    @property
    def is_survey(self) -> bool:
        return self.source.startswith("spf")


def addresses(folder: Path, overrides: Mapping[str, str]) -> dict[str, str]:
    """`ADDRESSES`, changed by the folder's addresses.toml and then by `overrides`."""
    stated = {}
    if (folder / OVERRIDES).is_file():
        try:
            stated = tomllib.loads(read_text(folder / OVERRIDES))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f'{folder / OVERRIDES}: {error}. Write lines like gsw = "https://host/file.csv".'
            ) from None
    table = dict(ADDRESSES)
    for name, address in (stated | dict(overrides)).items():
        as_choice(name, "The name of an address", ADDRESSES)
        table[name] = check_address(address, f"The address of {name}")
        if PLACEHOLDERS.get(name, "") not in address:
            raise InputError(
                f"The address of {name} stands for several files. Put {PLACEHOLDERS[name]} in it."
            )
    return table


def catalogue(table: Mapping[str, str], today: pd.Period) -> list[Download]:
    """Every file, the most needed first."""
    folder = treasuries.FRED_MD
    found = [
        Download("gsw", table["gsw"], treasuries.CURVE, _curve),
        Download("french", table["french"], bills.RETURNS[0], _returns),
    ]
    for name in FRED_SERIES:
        address = table["fred"].replace("{series}", name)
        found.append(Download("fred", address, f"{name}.csv", partial(_series, name)))
    for name, file, series, to_csv in (
        ("acm", "ACMTermPremium.csv", "ACMTP10", converting.term_premia),
        ("uncertainty", "MacroUncertaintyToCirculate.csv", "H=1", converting.uncertainty),
    ):
        found.append(Download(name, table[name], file, partial(_series, series), to_csv=to_csv))
    found.append(Download("fred-md", table["fred-md"], treasuries.CURRENT, _panel))
    for name in ("vintages-to-2014", "vintages-to-2024"):
        found.append(Download(name, table[name], f"{folder}/{name}.zip", _archive, final=True))
    for month in pd.period_range(FIRST_MONTHLY, today):
        address = table["vintages-monthly"].replace("{month}", str(month))
        file, check, awaited = f"{folder}/{month}.csv", partial(_vintage, month), month >= today - 2
        found.append(Download("vintages-monthly", address, file, check, True, awaited))
    found.append(Download("spf", table["spf"], f"{SPF}/meanLevel.xlsx", partial(_survey, "tbill")))
    for name in SPF_VARIABLES:
        address = table["spf-variable"].replace("{variable}", name)
        file = f"{SPF}/mean_{name}_level.xlsx"
        found.append(Download("spf-variable", address, file, partial(_survey, name)))
    file, to_csv = f"{SPF}/{CALENDARS[0]}", converting.release_dates
    return [*found, Download("spf-dates", table["spf-dates"], file, _releases, to_csv=to_csv)]


def chosen(downloads: Sequence[Download], names: Sequence[str]) -> list[Download]:
    """Those from the named sources, or all.

    "vintages" and "surveys" each name all three of their kind, and "treasury" the one-month yield
    among FRED's series.
    """
    for name in names:
        as_choice(name, "What to fetch", [*ADDRESSES, "treasury", "vintages", "surveys", *BY_HAND])
    return [
        each
        for each in downloads
        if not names
        or each.source in names
        or (each.final and "vintages" in names)
        or (each.is_survey and "surveys" in names)
        or (each.file == bills.QUOTES[0] and "treasury" in names)
    ]


def _curve(path: Path) -> pd.Period:
    return read_yields(path).months[-1]


def _returns(path: Path) -> pd.Period:
    return bills.bill_returns(path).index[-1] + 1


def _series(name: str, path: Path) -> pd.Period:
    frame = Parser()(path, path.name).frame().rename(columns=str.upper)
    if name not in frame:
        raise InputError(f"It has no series {name}.")
    return frame.index[-1]


def _panel(path: Path) -> pd.Period:
    table = Parser()(path, path.name)
    if not table.transforms:
        raise InputError("It has no transformation codes, so it is not FRED-MD.")
    return table.frame().index[-1]


def _vintage(month: pd.Period, path: Path) -> pd.Period:
    last = _panel(path)
    if not month - 3 <= last <= month:
        raise InputError(f"Its data ends in {last}, so it is not the vintage of {month}.")
    return last


def _survey(variable: str, path: Path) -> pd.Period:
    surveys = read_surveys(path, release_dates=False, variables=variable)
    return surveys.frame()["survey"].max()


def _releases(path: Path) -> pd.Period:
    return pd.Period(max(read_calendar(path).values()), "M")


def _archive(path: Path) -> pd.Period:
    months = [entry.month for entry in entries(path) if entry.month is not None]
    if not months:
        raise InputError("It holds no file named after a month, like 2015-01.csv.")
    return pd.Period(ordinal=max(months), freq="M")
