"""Whether rates are in decimals, percent or basis points, judged by what real markets do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array

UNITS = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
"""How many of each unit make one."""
UNIT_NAMES = {"decimal": "decimals", "percent": "percent", "bp": "basis points"}
CLOSE = 2.0
"""A unit whose penalty is within this of the chosen one's is worth a warning."""
CLEAR = 4.0
"""A unit whose penalty is this much above another's is ruled out."""


class Candidates(NamedTuple):
    plausible: list[str]
    """One unit, or those between which the user must choose."""
    remote: list[str]
    """Units that are less likely than the one plausible unit, but not by much."""


def candidates(values: Array, maturities: Sequence[int]) -> Candidates:
    """The units that `values`, months by maturities, may be in."""
    points = penalties(values, maturities)
    best = min(points, key=points.__getitem__)
    above = {unit: points[unit] - points[best] for unit in UNITS}
    presumed = _presumed(values)
    # Rates of 0.5% to 1% are common and rates of 50% to 100% rare, however either behaves.
    leeway = 1.0 if 0.5 < typical_size(values, 0.5) < 1 else 0.0
    if presumed and above[presumed] <= leeway:
        close = [unit for unit in UNITS if unit != presumed and above[unit] < CLOSE + leeway]
        return Candidates([presumed], close if changes(values) else [])
    if presumed and len(values) == 1:
        return Candidates([presumed], [best])
    remote = [unit for unit in UNITS if CLEAR <= above[unit] < CLEAR + 1]
    return Candidates([unit for unit in UNITS if above[unit] < CLEAR], remote)


def penalties(values: Array, maturities: Sequence[int]) -> dict[str, float]:
    """How unlike a real market `values`, months by maturities, are in each unit.

    Each measure costs points for every factor of two by which it is outside its usual range.
    """
    known = values[~np.isnan(values)]
    if not known.any():
        return dict.fromkeys(UNITS, 0.0)
    measures = [
        typical_size(known, 0.5),
        typical_size(known, 0.9) or np.abs(known).max(),
        -np.quantile(known, 0.02),
        typical_size(np.diff(values, axis=0), 0.75),
        typical_slope(values),
        rounding(known),
    ]
    # 0 for bills and 1 from ten years on. Long yields stay further from zero, and move more.
    length = min(max(maturities) / 120, 1)
    spanned = max(maturities) - min(maturities) >= 36
    # A few round numbers may be round by chance.
    weight = min(changes(values) / 3, 1)
    found = {}
    for unit, scale in UNITS.items():
        level, high, negative, move, slope, step = np.multiply(measures, UNITS["bp"] / scale)
        usual_step = 10 if unit == "percent" and level > 2500 else 1
        found[unit] = (
            2 * _doublings(high, 2500)
            + 0.5 * _doublings(100, high)
            + 3 * _doublings(negative, 100)
            + 3 * min(len(values) / 6, 1) * _doublings(move, 40 + 0.1 * level)
            + _doublings(0.7 + 3 * length, move)
            + 3 * _doublings(slope, 400 + 0.15 * level)
            + spanned * min(_doublings(10, slope), 2)
            + weight * (_doublings(step, usual_step) + (step < 0.09))
        )
    return found


def rounding(values: Array) -> float:
    """The largest of 1, 0.1, 0.01 and so on of which every value is a multiple, or else 0."""
    known = values[~np.isnan(values)]
    for places in range(6):
        scaled = known * 10**places
        # Loose enough for single precision.
        if (np.abs(scaled - scaled.round()) <= np.minimum(2e-7 * np.abs(scaled), 0.01)).all():
            return float(10.0**-places)
    return 0.0


def changes(values: Array) -> int:
    """How many values differ from those in the row before."""
    return int((np.abs(np.diff(values, axis=0)) > 0).sum())


def typical_size(values: Array, quantile: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(np.abs(known), quantile)) if len(known) else 0.0


def typical_move(values: Array) -> float:
    """The median change from one row to the next."""
    return typical_size(np.diff(values, axis=0), 0.5)


def typical_slope(values: Array) -> float:
    """The median distance between a row's highest and lowest value."""
    return typical_size(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1), 0.5)


def _presumed(values: Array) -> str | None:
    """The unit that size alone suggests. There is none for 0.4, which may be 40%, or for 60."""
    size = typical_size(values, 0.5)
    if size > 25:
        return "bp" if size > 100 else None
    if size > 0.5 or (size > 0.15 and typical_move(values) >= 0.03):
        return "percent"
    small = typical_size(values, 0.99) <= 0.25 and typical_slope(values) <= 0.1
    return "decimal" if small else None


def _doublings(more: float, less: float) -> float:
    """How often `less` must double to reach `more`. A measure of zero is no evidence."""
    return float(np.log2(more) - np.log2(less)) if more > less > 0 else 0.0
