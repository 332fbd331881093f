"""When? The groups of months that `by=` splits a table into."""

import re
import warnings
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from backtest.evaluation.pairs import Regime, among
from backtest.storage.tables import ResultTables
from datafeeds import DataWarning, InputError
from datafeeds.arguments import MonthLike, as_choice, as_month

By: TypeAlias = str | pd.Series | Mapping[str, tuple[MonthLike | None, MonthLike | None]] | None

# Peaks and troughs of the US business cycle, from the National Bureau of Economic Research.
_CYCLES = (
    ("1945-02", "1945-10"),
    ("1948-11", "1949-10"),
    ("1953-07", "1954-05"),
    ("1957-08", "1958-04"),
    ("1960-04", "1961-02"),
    ("1969-12", "1970-11"),
    ("1973-11", "1975-03"),
    ("1980-01", "1980-07"),
    ("1981-07", "1982-11"),
    ("1990-07", "1991-03"),
    ("2001-03", "2001-11"),
    ("2007-12", "2009-06"),
    ("2020-02", "2020-04"),
)
_DATED_THROUGH = "2026-05"

# A market has no country, so its name must tell: the country itself, or a US publisher's file.
_US_NAME = re.compile(
    r"(?<![a-z])(u\.?s\.?a?|usd|ust|united.states|gsw|feds200628|h\.?15|lw.monthly|liu.wu"
    r"|fama.bliss|mcculloch|dgs\d+(mo)?|treasury.par.yield|daily.treasury)(?![a-z])",
    re.IGNORECASE,
)

# Sarno, Schneider and Wagner (2016), Internet Appendix D.
_CRISIS = ("2007-06", "2012-12")

# Whole numbers with no more values than this are labels, such as a dummy.
_MOST_LABELS = 12


def recessions() -> pd.Series:
    """Whether the US was in recession, for each month that the NBER's dates are known to cover.

    A recession runs from the month after the peak through the trough, as in FRED's USREC.
    """
    months = pd.period_range(_CYCLES[0][0], _DATED_THROUGH, freq="M", name="month")
    series = pd.Series(False, index=months, name="recession")
    for peak, trough in _CYCLES:
        series.loc[as_month(peak) + 1 : as_month(trough)] = True
    return series


def recession_spans() -> list[tuple[int, int]]:
    """The ordinals of each peak and trough, whose month-ends bound the recession."""
    return [(as_month(peak).ordinal, as_month(trough).ordinal) for peak, trough in _CYCLES]


def is_us(result: ResultTables) -> bool:
    """Whether the market's name shows that its curve is the US one."""
    return bool(_US_NAME.search(result.settings.get("market", {}).get("name") or ""))


def as_regimes(by: By, result: ResultTables) -> dict[str, Regime] | None:
    if by is None:
        return None
    settled = result.forecasts.loc[result.forecasts["realised"].notna(), "origin"]
    origins = pd.PeriodIndex(settled.unique()).sort_values()
    if isinstance(by, pd.Series):
        return _from_series(by, origins)
    if isinstance(by, Mapping) and by:
        return {str(name): _period(name, months) for name, months in by.items()}
    if not isinstance(by, str):
        raise InputError(
            "by must be 'recession', 'decade', 'volatility', 'crisis', a Series indexed by month, "
            f"or periods such as {{'early': ('1970-01', '1984-12')}}, not {by!r}."
        )
    as_choice(by, "by", ("recession", "decade", "volatility", "crisis"))
    if by == "recession":
        if "market" in result.settings and not is_us(result):
            warnings.warn(
                "by='recession' uses US recessions, and this market's name does not show that it "
                "is the US. Give by= a Series of its own country's recessions, or "
                "backtest.evaluation.recessions() if you mean the US ones.",
                DataWarning,
                stacklevel=3,
            )
        return _from_series(recessions().map({True: "recession", False: "expansion"}), origins)
    if by == "decade":
        decades = pd.Series([f"{year // 10}0s" for year in origins.year], origins)
        return _from_series(decades, origins)
    if by == "volatility":
        return _quantile_groups(_aligned(_yield_volatility(result.yields), origins))
    first, last = (as_month(month).ordinal for month in _CRISIS)
    return {
        "before crisis": lambda origins, h: origins + h < first,
        "settled in crisis": lambda origins, h: (first <= origins + h) & (origins + h <= last),
        "wholly in crisis": lambda origins, h: (first <= origins) & (origins + h <= last),
    }


def as_span(first: MonthLike | None, last: MonthLike | None) -> tuple[float, float]:
    """The ordinals of two months, either of which may be left open."""
    low = -np.inf if first is None else as_month(first, "first").ordinal
    high = np.inf if last is None else as_month(last, "last", last=True).ordinal
    if low > high:
        raise InputError(f"The first month, {first}, is after the last, {last}. Swap them.")
    return low, high


def _period(name: str, months: object) -> Regime:
    if not isinstance(months, tuple | list) or len(months) != 2:
        raise InputError(f"by[{name!r}] must be a first and a last month, not {months!r}.")
    low, high = as_span(*months)
    return lambda origins, horizon: (low <= origins) & (origins <= high)


def _from_series(series: pd.Series, origins: pd.PeriodIndex) -> dict[str, Regime]:
    values = _aligned(series, origins).infer_objects()
    numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    if numeric and (values.nunique() > _MOST_LABELS or (values % 1 != 0).any()):
        return _quantile_groups(values)
    groups = (values.astype(int) if numeric else values).rename("label")
    by_label = groups.groupby(groups, sort=groups.dtype != object)
    return {str(label): among(months.index.asi8) for label, months in by_label}


def _quantile_groups(values: pd.Series) -> dict[str, Regime]:
    """Sarno, Schneider and Wagner (2016), §5.4. "Low" includes "very low"."""
    p10, p25, p75, p90 = values.quantile([0.1, 0.25, 0.75, 0.9])
    groups = {
        "very low": values <= p10,
        "low": values <= p25,
        "middle": (p25 < values) & (values < p75),
        "high": values >= p75,
        "very high": values >= p90,
    }
    return {name: among(values.index.asi8[keep.to_numpy(bool)]) for name, keep in groups.items()}


def _aligned(series: pd.Series, origins: pd.PeriodIndex) -> pd.Series:
    """The series in the decision months. A month's value is its last."""
    series = series.dropna()
    index = series.index
    if isinstance(index, pd.PeriodIndex) and index.freqstr != "M":
        # A quarter's or a year's value holds for each of its months.
        by_period = series.sort_index().groupby(level=0).last()
        series = by_period.reindex(origins.asfreq(index.freqstr)).set_axis(origins).dropna()
    elif not isinstance(index, pd.PeriodIndex):
        if pd.api.types.is_numeric_dtype(index):
            raise InputError("by must be indexed by month or date, and this Series has numbers.")
        series = series.sort_index()
        months = [as_month(date, "by's index") for date in series.index]
        series = series.set_axis(pd.PeriodIndex(months, freq="M"))
    values = series[~series.index.duplicated(keep="last")]
    values = values[values.index.isin(origins)].sort_index()
    if values.empty:
        raise InputError("by has no value in any settled decision month of this result.")
    if len(missing := origins.difference(values.index)):
        warnings.warn(
            f"by has no value for {len(missing)} decision months from {missing[0]} to "
            f"{missing[-1]}, which are left out.",
            DataWarning,
            stacklevel=5,
        )
    return values


def _yield_volatility(yields: pd.DataFrame) -> pd.Series:
    """The standard deviation of the last 12 monthly changes, averaged over quoted maturities."""
    curves = yields.pivot(index="month", columns="maturity", values="value")
    return curves.diff().rolling(12).std().mean(axis=1)
