"""From rates as they are quoted to continuously compounded zero yields in decimals."""

from collections.abc import Sequence

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.monthly import counted
from datafeeds.quotes import descriptions
from datafeeds.quotes.options import PERIODS, ReaderOptions
from datafeeds.quotes.par import bootstrap
from datafeeds.quotes.series import RateSeries
from datafeeds.quotes.timing import warned
from datafeeds.tables.questions import OpenQuestionError
from datafeeds.units import (
    CLEAR,
    UNIT_NAMES,
    UNITS,
    candidates,
    penalties,
    typical_move,
    typical_size,
)


def units_of(
    values: Array,
    maturities: Sequence[int],
    series: Sequence[RateSeries],
    options: ReaderOptions,
    name: str,
    notes: list[str],
) -> str:
    """The units of `values`, months by maturities."""
    if options.units:
        return options.units
    if words := descriptions.says(series, "per_month"):
        raise InputError(
            f"{name} says {words!r}, and yields are read as rates per year. Multiply them by 12, "
            "or state units= if they are per year."
        )
    (plausible, remote), said = candidates(values, maturities), descriptions.units_said(series)
    size = typical_size(values, 0.5)
    if said and size <= 2 * UNITS[said] and not _formatted(values, maturities, said):
        units, why = said, "as the file says"
        points = penalties(values, maturities)
        remote = [unit for unit in plausible if points[said] - points[unit] > 2 * CLEAR]
    elif len(plausible) == 1 and not said:
        units, why = plausible[0], "judging by their size, moves and rounding"
    else:
        choices = " or ".join(f"units={unit!r}" for unit in UNITS if unit in (*plausible, said))
        claim = f"says {UNIT_NAMES[said]}" if said else "does not give its units"
        prices = ", or kind='price' if they are prices" * (25 < size < 130 and not options.kind)
        raise OpenQuestionError(
            f"{name} {claim}, and a typical rate in it is {size:.4g}. Pass {choices}{prices}.",
            units=plausible[-1],
        )
    notes.append(f"Rates are in {UNIT_NAMES[units]}, {why} (units=).")
    for unit in remote[:1]:
        doubt = (
            f"{name}: a typical rate of {size:.4g} is read as {size / UNITS[units]:.2%}, but could "
            f"be {size / UNITS[unit]:.2%}. Pass units={units!r} or units={unit!r} to be sure."
        )
        notes.append(warned(doubt))
    return units


def _formatted(values: Array, maturities: Sequence[int], said: str) -> bool:
    """A sheet shows 0.0425 as 4.25%, so decimals turn up under a heading of percent.

    Rates that really are so low still move by a good part of a basis point, or are rounded.
    """
    if said != "percent" or candidates(values, maturities).plausible != ["decimal"]:
        return False
    points = penalties(values, maturities)
    still = len(values) < 6 or typical_move(values) < 0.004
    return still or points["percent"] - points["decimal"] > CLEAR


def from_zeros(
    rates: Array,
    maturities: Sequence[int],
    series: Sequence[RateSeries],
    options: ReaderOptions,
    notes: list[str],
) -> Array:
    compounding = options.compounding or descriptions.compounding_said(series)
    if not options.compounding:
        why = "as the file shows" if compounding else "since the file does not say"
        note = f"Compounding is {compounding or 'taken to be continuous'}, {why} (compounding=)."
        if note not in notes:
            notes.append(note)
    if compounding in (None, "continuous"):
        return rates
    periods = 12 / np.array(maturities) if compounding == "simple" else PERIODS[str(compounding)]
    return periods * np.log1p(rates / periods)


def from_par(
    rates: Array,
    maturities: list[int],
    quotes: dict[RateSeries, int],
    options: ReaderOptions,
    notes: list[str],
) -> Array:
    if options.compounding and options.compounding not in PERIODS:
        raise InputError(
            f"Par yields compound as often as they pay, so compounding={options.compounding!r} "
            "does not apply. State the payments a year with coupons=, or pass kind='zero'."
        )
    coupons = options.coupons or PERIODS.get(options.compounding or "")
    coupons = coupons or (1 if descriptions.says(list(quotes), "yearly_coupons") else 2)
    said = {n: descriptions.bill_basis_said(each) for each, n in quotes.items() if n <= 12}
    longest = options.bills or max([11, *(months for months in said if said[months])])
    bases = [
        options.bill_basis or said[months] or "investment" if months <= longest else None
        for months in maturities
    ]
    paid = counted(coupons, "coupon")
    note = f"Zero yields are bootstrapped from par bonds with {paid} a year (coupons=)."
    if bills := [months for months in maturities if months <= longest]:
        used = " or ".join(sorted(set(filter(None, bases))))
        last = counted(bills[-1], "month")
        note += f" Up to {last}, quotes are bills (bills=) on the {used} basis (bill_basis=)."
    notes.append(note)
    return bootstrap(rates, maturities, bases, coupons)
