"""A file's curve, month by month, with everything that was assumed on the way to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, as_month
from datafeeds.arithmetic import interpolate, svensson
from datafeeds.errors import InputError
from datafeeds.market import Market, rebuilt
from datafeeds.maturities import LONGEST, MONTHS_IN
from datafeeds.monthly import MonthEnds, counted, is_unfinished, month_ends, refuse_gaps
from datafeeds.panel import Doubt, Panel, spread
from datafeeds.quotes import conventions, descriptions, prices
from datafeeds.quotes.checks import slips
from datafeeds.quotes.options import ReaderOptions
from datafeeds.quotes.select_series import Selection, choose
from datafeeds.quotes.series import PARAMETERS, gather
from datafeeds.quotes.timing import timing_notes, warned
from datafeeds.tables import Table, read_tables
from datafeeds.tables.questions import asking_once
from datafeeds.tables.sources import Source, name_of
from datafeeds.units import UNIT_NAMES, UNITS

KINDS = {
    "zero": "zero-coupon yields",
    "par": "par yields",
    "price": "zero-coupon prices",
    "svensson": "Svensson parameters",
}
_GSW_SHORT_END = Doubt(
    below=12,
    before=pd.Period("1980-01"),
    message="GSW yields under one year before 1980 were used. That curve is not fitted to bills, "
    "and its short end is unreliable in those years. Start in 1980, use horizons and remaining "
    "maturities of a year or more, or take the one-month rate from bills as us_treasuries() does.",
)
# What a file of parameters alone is taken to quote.
_FORMULA_QUOTES = [3, 6, *range(12, 121, 12)]


@dataclass(frozen=True)
class Reading:
    name: str
    kind: str
    units: str
    curve: pd.DataFrame
    """Zero yields at the quoted maturities. Months may be missing."""
    ends: MonthEnds
    notes: tuple[str, ...]
    formula: Array | None
    doubt: Doubt | None

    def check_gaps(self) -> None:
        refuse_gaps(self.curve.index, self.name, "first='{first}' and last='{last}'")

    def market(self) -> Market:
        self.check_gaps()
        quotes, par = spread(self.curve), self.kind == "par"
        panel = Panel(self.curve.index, quotes, self.formula, self.doubt, bootstrapped=par)
        # The units are settled, so Market must not doubt a curve that really is above 50%.
        market = Market(100 * self.curve, units="percent", name=self.name)
        return rebuilt(market, *self.notes, panel=panel)


def read(path: Source, **given: Any) -> Reading:
    """All of `read_yields` short of making a market, so that a file with gaps can be looked at."""
    tables: dict[str, list[Table]] = {}

    def attempt(**stated: Any) -> Reading:
        options, layout = ReaderOptions.split(stated)
        if repr(layout) not in tables:
            tables[repr(layout)] = read_tables(path, **layout)
        return _read(tables[repr(layout)], options, name_of(path))

    return asking_once(attempt, given)


def _read(tables: list[Table], options: ReaderOptions, name: str) -> Reading:
    notes: list[str] = []
    choice = choose(tables, options, name, notes)
    series = [*choice.quotes, *choice.parameters]
    notes[:0] = dict.fromkeys(note for each in series for note in each.table.assumed)
    maturities = sorted(set(choice.quotes.values()))
    ends = _monthly(choice, maturities, options, name, notes)
    rates, formula = ends.values[:, : len(maturities)], None
    kind = _kind(choice, rates, maturities, options, name, notes)
    # What is not finite is refused below, by month and maturity.
    with np.errstate(all="ignore"):
        if choice.parameters:
            formula = _formula(ends.values[:, len(maturities) :], options, maturities)
        if kind == "svensson" and formula is not None:
            maturities, rates = _FORMULA_QUOTES, formula[:, _FORMULA_QUOTES]
        if kind == "price":
            zeros, face = prices.from_prices(rates, maturities)
            units = f"per {face} of face value"
            notes.append(f"Prices are {units}.")
            if face > 1 and not options.kind:
                notes += prices.doubt_coupons(zeros, series, ends.months[0].year, name)
        else:
            unit = conventions.units_of(rates, maturities, series, options, name, notes)
            units, scale = UNIT_NAMES[unit], UNITS[unit]
            decimals = rates / scale
            _check_finite(decimals, rates, ends, maturities, name)
            if kind == "par":
                zeros = conventions.from_par(decimals, maturities, choice.quotes, options, notes)
            else:
                zeros = conventions.from_zeros(decimals, maturities, series, options, notes)
            if formula is not None:
                every = [1, *range(1, formula.shape[1])]
                formula = conventions.from_zeros(formula / scale, every, series, options, notes)
    given = np.ones_like(rates) if kind == "svensson" else rates
    _check_finite(zeros, given, ends, maturities, name)
    curve = pd.DataFrame(zeros, ends.months, maturities).dropna(axis=1, how="all")
    if formula is not None:
        formula = _reconciled(formula, spread(curve), notes)
    if formula is not None:
        # Rounded quotes beside exact neighbours would put their rounding into every forward rate.
        curve = curve.where(curve.isna(), formula[:, curve.columns])
    notes += [warned(f"{name}: {slip}") for slip in slips(curve)]
    doubt = _GSW_SHORT_END if formula is not None and descriptions.says(series, "gsw") else None
    return Reading(name, kind, units, curve, ends, tuple(notes), formula, doubt)


def _kind(
    choice: Selection,
    rates: Array,
    maturities: list[int],
    options: ReaderOptions,
    name: str,
    notes: list[str],
) -> str:
    kind, why, series = choice.kind, f"judging by {choice.evidence}", list(choice.quotes)
    if options.kind:
        return options.kind
    if kind == "price" and prices.are_yields(rates, maturities, series, options, name):
        kind, why = prices.kind_of_yields(series, name), "though they are headed as prices"
    elif kind != "price" and prices.are_prices(rates, maturities, series, kind, options, name):
        kind, why = "price", "judging by how they fall with maturity"
    if kind is None:
        notes.append(
            "The file does not say what kind of yields it holds, so they are taken as "
            "zero-coupon. For yields of coupon bonds or swaps, pass kind='par'."
        )
        return "zero"
    notes.append(f"The file holds {KINDS[kind]}, {why} (kind=).")
    return kind


def _monthly(
    choice: Selection, maturities: list[int], options: ReaderOptions, name: str, notes: list[str]
) -> MonthEnds:
    """The chosen months' last values: a column for each maturity, then one for each parameter."""
    series = [*choice.quotes, *choice.parameters]
    places = [maturities.index(months) for months in choice.quotes.values()]
    places += [len(maturities) + PARAMETERS.index(str(s.parameter)) for s in choice.parameters]
    days, values = gather(series, places, options.duplicates)
    quoted = ~np.isnan(values[:, : len(maturities) or None]).all(axis=1)
    if not quoted.any():
        raise InputError(
            f"{name} has no values under {series[0].name!r} or the series like it. "
            "Choose others with kind=, sheet= or select=."
        )
    ends = month_ends(days[quoted], values[quoted], carry=not choice.parameters)
    keep = np.ones(len(ends.months), dtype=bool)
    if options.first is not None:
        keep &= ends.months >= as_month(options.first, "first")
    if options.last is not None:
        keep &= ends.months <= as_month(options.last, "last", last=True)
    if not keep.any():
        raise InputError(
            f"first= and last= leave no month of {name}, "
            f"which runs from {ends.months[0]} to {ends.months[-1]}."
        )
    by_day = all(each.table.precision == "day" for each in series)
    if by_day and keep[-1] and is_unfinished(ends):
        keep[-1] = options.unfinished == "keep" or keep.sum() == 1
        done = "kept" if keep[-1] else "left out"
        notes.append(
            f"The last month is unfinished: its quotes stop on {ends.days[-1]}. "
            f"It is {done} (unfinished=)."
        )
    ends = ends.keeping(keep)
    notes += timing_notes(ends, by_day, series, options, name)
    return ends


def _formula(parameters: Array, options: ReaderOptions, maturities: list[int]) -> Array:
    """The Svensson curve at every month from 0, in the file's own units."""
    absent = len(PARAMETERS) - parameters.shape[1]
    parameters = np.pad(parameters, ((0, 0), (0, absent)), constant_values=np.nan)
    parameters[:, 4:] *= MONTHS_IN[(not maturities and options.maturity_unit) or "years"]
    parameters[parameters[:, 4] <= 0] = np.nan
    longest = min(max([600, *maturities]), LONGEST)
    return svensson(parameters, np.maximum(np.arange(longest + 1), 1))


def _reconciled(formula: Array, quotes: Array, notes: list[str]) -> Array | None:
    """The formula, if it is the one behind the quotes. Months that lack it are interpolated."""
    width = quotes.shape[1]
    misses = np.abs(formula[:, :width] - quotes) > 1e-4
    if misses.any(axis=1).mean() > 0.05:
        notes.append("The Svensson parameters do not reproduce the yields, so they are not used.")
        return None
    notes.append("From one month to the longest quote, yields follow the Svensson formula.")
    unusable = misses.any(axis=1) | ~np.isfinite(formula).all(axis=1)
    if unusable.any():
        formula[unusable] = np.nan
        formula[unusable, :width] = interpolate(quotes[unusable])
        months = counted(unusable.sum(), "month")
        notes.append(f"In {months} the parameters do not fit, and yields are interpolated.")
    return formula


def _check_finite(
    yields: Array, given: Array, ends: MonthEnds, maturities: list[int], name: str
) -> None:
    wrong = ~np.isnan(given) & ~((yields > -0.5) & (yields < 2))
    for row, column in np.argwhere(wrong)[:1]:
        value = yields[row, column]
        outcome = f"a yield of {value:.0%}" if np.isfinite(value) else "no zero-coupon yield"
        raise InputError(
            f"{name}: the quotes of {ends.days[row]} give {outcome} at {maturities[column]} "
            "months. Correct that row, or check units=, kind= and missing=."
        )
