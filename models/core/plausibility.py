"""The warning for a forecast or a result that cannot be right, and what a model can tell of it."""

import warnings
from collections.abc import Sequence

from models.core.target import Target


class PlausibilityWarning(UserWarning):
    """A forecast, a price or a result is unlikely to be right. The run goes on."""


class LookAheadWarning(PlausibilityWarning):
    """A model has had later data within reach, which makes its results suspect."""


class ConvergenceWarning(UserWarning):
    """A search for estimates stopped short of an optimum."""


def warn_outside_fit(fitted: Sequence[int] | None, target: Target) -> None:
    """Warn of bonds that stay outside the `fitted` maturities from purchase to sale."""
    if fitted is None or not len(fitted):
        return
    shortest, longest = min(fitted), max(fitted)
    sides = {
        f"from {shortest}": [n for n in target.maturities if n < shortest],
        f"up to {longest}": [n for n in target.maturities if n - target.horizon > longest],
    }
    for reach, outside in sides.items():
        if outside:
            few = len(outside) < 5
            bonds = ", ".join(map(str, outside)) if few else f"{min(outside)} to {max(outside)}"
            warnings.warn(
                f"It was fitted on yields {reach} months, so its forecasts for bonds of {bonds} "
                "months extend its curve beyond the data. Give it maturities= that reach those "
                "bonds, or trade others.",
                PlausibilityWarning,
                stacklevel=2,
            )
