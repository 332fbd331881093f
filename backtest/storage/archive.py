"""What a result keeps besides its tables, so that its forecasts can be given again."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from backtest.storage.densities import contents_of
from backtest.storage.markets import Macro
from datafeeds.bonds import Bonds
from models.core.calls import Forecast


class Occasion(NamedTuple):
    """When a forecast was made, and of what."""

    origin: int
    """The month's ordinal."""
    horizon: int
    maturities: tuple[int, ...]


Forecasts: TypeAlias = dict[Occasion, Forecast]
WarningRow: TypeAlias = tuple[str, str, pd.Period, pd.Period, int, str]
"""As in the warnings table."""


class StoredForecasts:
    """One model's forecasts, warm-up included. They are read when first needed, and never change.

    `as_scenarios` names the user's density classes that a save has turned into scenarios.
    """

    def __init__(self, read: Callable[[], Forecasts], as_scenarios: tuple[str, ...] = ()) -> None:
        self._read, self.as_scenarios = read, as_scenarios

    def __deepcopy__(self, _: object) -> "StoredForecasts":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredForecasts, (partial(dict, self.forecasts), self.as_scenarios)

    @cached_property
    def forecasts(self) -> Forecasts:
        return dict(sorted(self._read().items()))

    @cached_property
    def bonds(self) -> dict[int, list[tuple[int, ...]]]:
        """The sets of maturities that were forecast together, by horizon. The largest is first."""
        found: dict[int, list[tuple[int, ...]]] = {}
        for horizon, maturities in dict.fromkeys(occasion[1:] for occasion in self.forecasts):
            found.setdefault(horizon, []).append(maturities)
        return {horizon: sorted(sets, key=len, reverse=True) for horizon, sets in found.items()}

    def between(self, low: float, high: float) -> "StoredForecasts":
        return StoredForecasts(partial(self._between, low, high), self.as_scenarios)

    def fingerprint(self) -> tuple[str, list[type]]:
        """A hash of the forecasts, and the user's own classes among their densities."""
        return self._fingerprint, self.foreign

    @cached_property
    def foreign(self) -> list[type]:
        """The user's own classes among the densities."""
        each = [contents_of(density).foreign for density, _ in self.forecasts.values()]
        return sorted(set[type]().union(*each), key=repr)

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256()
        for occasion, (density, recorded) in self.forecasts.items():
            figures = occasion, [(*entry, entry.level) for entry in recorded]
            digest.update(contents_of(density).digest + repr(figures).encode())
        return digest.hexdigest()

    def _between(self, low: float, high: float) -> Forecasts:
        return {key: own for key, own in self.forecasts.items() if low <= key.origin <= high}


class Provenance(NamedTuple):
    """What must go wherever a model's forecasts go. It covers the model's members."""

    caveats: tuple[str, ...]
    warnings: tuple[WarningRow, ...]
    evidence_data: Mapping[str, str]
    """As `Model.evidence_data`, with each value described."""


@dataclass(frozen=True)
class Archive:
    """By model. A result that was made from tables, or saved in format 1, has an empty one."""

    forecasts: Mapping[str, StoredForecasts] = field(default_factory=dict)
    provenance: Mapping[str, Provenance] = field(default_factory=dict)
    macro: Macro | None = None
    """None if it is not known what macro data the market had."""
    par_forecasts: Mapping[str, StoredForecasts] = field(default_factory=dict)
    """The densities of par bonds, if those were traded. `forecasts` then has their key zeros'."""

    def between(self, low: float, high: float) -> "Archive":
        """Of the forecasts made in the months with these ordinals."""
        zeros, par = (
            {name: own.between(low, high) for name, own in stored.items()}
            for stored in (self.forecasts, self.par_forecasts)
        )
        return replace(self, forecasts=zeros, par_forecasts=par)

    def of(self, bonds: Bonds) -> Mapping[str, StoredForecasts]:
        return self.par_forecasts if bonds == "par" else self.forecasts
