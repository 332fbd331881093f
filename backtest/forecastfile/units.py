"""Percent or decimals, and months or years: as stated, or where only one reading makes sense."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from datafeeds import InputError
from datafeeds.maturities import infer_unit
from datafeeds.units import UNIT_NAMES, UNITS, candidates

# In decimals per year of maturity: a month's standard deviation, and a year's expected return.
# Both reach well past any government bond market. The second overlaps itself across units.
_PLAUSIBLE = {"sd": (3e-4, 0.012), "mean": (2e-4, 0.1)}


def size_per_year(kind: str, values: Iterable[float], horizon: int, maturity: int) -> float:
    """A series' typical size on the scale of `_PLAUSIBLE`, in the file's own units."""
    typical = np.sqrt(np.mean(np.square(list(values))))
    span = np.sqrt(horizon) if kind == "sd" else horizon / 12
    return float(typical / span / ((maturity - horizon) / 12))


def units_of(sizes: dict[str, list[float]], said: str | None, name: str) -> tuple[str, str]:
    """The units of a file whose reader was not told them, and the grounds for that."""
    kind = "sd" if sizes.get("sd") else "mean"
    size, (low, high) = float(np.median(sizes[kind])), _PLAUSIBLE[kind]
    fitting = [unit for unit, scale in UNITS.items() if low <= size / scale <= high]
    if said and (said in fitting or not size):
        return said, "as the file says"
    if not said and (len(fitting) == 1 or not size):
        return (fitting or ["decimal"])[0], "judging by their size"
    claim = "does not say whether it is in percent or decimals, and its numbers leave that in doubt"
    if said:
        claim = f"says {UNIT_NAMES[said]}, but its numbers do not look it"
    raise InputError(
        f"{name} {claim}. Pass units='percent', units='decimal' or units='bp', for excess "
        "returns over the horizon that are not annualised."
    )


def yield_units_of(centres: pd.DataFrame, said: str | None, name: str) -> tuple[str, str]:
    """As `units_of`, for forecasts of yields by origin and maturity."""
    plausible = candidates(centres.to_numpy(), list(centres.columns)).plausible
    if said in plausible:
        return str(said), "as the file says"
    if not said and len(plausible) == 1:
        return plausible[0], "judging by their size"
    claim = f"says {UNIT_NAMES[said]}" if said else "does not give its units"
    raise InputError(
        f"{name} {claim}, and a typical yield in it is {centres.abs().median(axis=None):.4g}. Pass "
        "units='percent', units='decimal' or units='bp'."
    )


def maturity_unit_of(numbers: Sequence[float], name: str, at_sale: bool) -> str:
    """As for yields, except that a study's few bonds are often just 24, 36 and so on."""
    if all(number % 12 == 0 for number in numbers) and 24 <= max(numbers) <= 360:
        return "months"
    # The same bonds at their sale, such as 23 and 59. Nobody forecasts a 59-year yield.
    if all(number % 1 == 0 for number in numbers) and 50 < max(numbers) <= 360 and at_sale:
        return "months"
    return infer_unit(numbers, name)
