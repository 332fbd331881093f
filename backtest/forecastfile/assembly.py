"""From a file's series to forecasts by horizon, bond and origin, in decimals."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from backtest.forecastfile.labels import ANNUALISED, spaced_out
from backtest.forecastfile.series import ForecastSeries
from backtest.forecastfile.units import maturity_unit_of, size_per_year, units_of
from datafeeds import InputError
from datafeeds.maturities import plain, whole_months
from datafeeds.quotes.conventions import UNIT_NAMES
from datafeeds.units import UNITS

Key: TypeAlias = tuple[str, int, int]
"""The kind, "mean" or "sd"; the horizon; the maturity at purchase."""


@dataclass
class Assembly:
    """The options of `read_forecasts` that concern meaning and not layout."""

    name: str
    dated: str | None
    horizon: int | None
    units: str | None
    maturity_unit: str | None
    select: str | None
    notes: list[str] = field(default_factory=list)
    """What was inferred or left out."""
    model: str | None = None
    """The name that the file gives to its forecasts."""

    def forecasts(self, everything: Sequence[ForecastSeries]) -> dict[Key, dict[int, float]]:
        """Each key's values by origin."""
        chosen = self._chosen(everything)
        bare = [m.number for s in chosen if (m := s.label.maturity) and not (m.unit or m.kind)]
        if bare and not self.maturity_unit:
            self.maturity_unit = maturity_unit_of(bare, self.name)
            if self.maturity_unit != "months":
                self.notes.append(f"Maturities are in {self.maturity_unit} (maturity_unit=).")
        cells: dict[Key, dict[int, tuple[float, ForecastSeries, int]]] = defaultdict(dict)
        for series in chosen:
            self._gather(series, cells)
        values = {
            key: {month: cell[0] for month, cell in row.items()} for key, row in cells.items()
        }
        if not any(kind == "mean" for kind, _, _ in values):
            raise InputError(f"{self.name} has no value in its columns of forecasts. Fill them.")
        for kind, horizon, maturity in values:
            if kind == "sd" and ("mean", horizon, maturity) not in values:
                raise InputError(
                    f"{self.name} has standard deviations but no means for the {maturity}-month "
                    f"bond at horizon {horizon}. Label both alike, as 'mean 60' and 'sd 60'."
                )
        scale = UNITS[self._units(chosen, values)]
        return {key: {m: v / scale for m, v in row.items()} for key, row in values.items()}

    def _chosen(self, everything: Sequence[ForecastSeries]) -> list[ForecastSeries]:
        pool = list(everything)
        if self.select is not None:
            pattern = re.compile(self.select, re.I)
            pool = [series for series in pool if any(map(pattern.search, series.names))]
            if not pool:
                raise InputError(
                    f"select={self.select!r} matches nothing in {self.name}, which has "
                    f"{_listed([s.model or s.name for s in everything])}."
                )
        spellings = [series.model for series in pool if series.model is not None]
        models = list({plain(model): model for model in reversed(spellings)}.values())
        if len(models := sorted(models, key=spellings.index)) > 1:
            raise InputError(
                f"{self.name} holds the models {_listed(models)}. Read them one at a time, as "
                f"with select={'^' + re.escape(models[0]) + '$'!r}."
            )
        self.model = models[0] if models else None
        usable = [s for s in pool if s.label.maturity and s.label.kind != "other"]
        # Beside "forecast", a column called "rx" is more likely what happened.
        explicit = {s.table for s in usable if s.label.kind == "mean"}
        chosen = [s for s in usable if s.label.kind or s.table not in explicit]
        if not any(series.label.kind in (None, "mean") for series in chosen):
            raise InputError(
                f"{self.name} has no forecast of an excess return that names its bond. Its "
                f"columns are {_listed([s.name for s in pool]) or 'all keys'}. Label them like "
                "'24m' and 'sd 24m', add a column 'maturity', or say what they hold with columns=, "
                "such as columns=[24, 36, 'sd 24', 'sd 36']."
            )
        used = {(series.table, series.column) for series in chosen}
        if unused := [s.name for s in pool if (s.table, s.column) not in used]:
            self.notes.append(f"Not used: {_listed(unused)} (columns=).")
        return self._at_horizon(chosen)

    def _at_horizon(self, chosen: list[ForecastSeries]) -> list[ForecastSeries]:
        kept = [s for s in chosen if None in (self.horizon, s.label.horizon)]
        kept += [s for s in chosen if self.horizon and s.label.horizon == self.horizon]
        if not kept:
            found = sorted({series.label.horizon or 0 for series in chosen})
            raise InputError(
                f"{self.name} has the horizons {found}, and not horizon={self.horizon}. "
                "Leave the option out."
            )
        return kept

    def _gather(
        self, series: ForecastSeries, cells: dict[Key, dict[int, tuple[float, ForecastSeries, int]]]
    ) -> None:
        values = series.values
        if np.isnan(values).all():
            return
        horizon, maturity = self._target(series)
        kind = "sd" if series.label.kind in ("sd", "variance") else "mean"
        origins = series.months - (horizon if self._dating(series) == "target" else 0)
        known = cells[kind, horizon, maturity]
        for index, (origin, value) in enumerate(
            zip(origins.tolist(), values.tolist(), strict=True)
        ):
            if math.isnan(value):
                continue
            if kind == "sd" and value <= 0:
                raise InputError(
                    f"{series.where(index)}: a {series.label.kind} must be above zero, not "
                    f"{value:g}. Correct it."
                )
            value = math.sqrt(value) if series.label.kind == "variance" else value
            earlier, other, place = known.setdefault(origin, (value, series, index))
            if earlier != value:
                raise InputError(
                    f"{other.where(place)} and {series.where(index)} give different {kind}s of the "
                    f"{maturity}-month bond at horizon {horizon}, made in "
                    f"{pd.Period(ordinal=origin, freq='M')}. Keep one row a month, and one model "
                    "with select= or sheet=."
                )

    def _target(self, series: ForecastSeries) -> tuple[int, int]:
        label = series.label
        assert label.maturity is not None
        horizon = self.horizon if label.horizon is None else label.horizon
        if not horizon:
            raise InputError(
                f"{series.table.name} does not say how many months ahead {series.name[:40]!r} "
                "looks. Pass horizon=, such as horizon=1, or add a column 'horizon'."
            )
        number, unit, _ = label.maturity
        unit = unit or self.maturity_unit or "months"
        months = whole_months(number, unit)
        maturity = months and months + (horizon if label.at_sale else 0)
        if not maturity or maturity <= horizon:
            raise InputError(
                f"{series.where(0)}: a maturity of {number:g} {unit} is not whole months beyond "
                f"the horizon of {horizon}. Give maturities at purchase, and check maturity_unit= "
                "and columns=."
            )
        words = spaced_out(" ".join(series.names)), *map(str.lower, series.table.notes)
        if horizon != 12 and any(map(ANNUALISED.search, words)):
            raise InputError(
                f"{series.table.name} says that it is annualised. Give the return over the "
                f"{horizon} month(s) instead, and take that word out."
            )
        return horizon, maturity

    def _dating(self, series: ForecastSeries) -> str:
        if self.dated and series.dated and self.dated != series.dated:
            raise InputError(
                f"{series.table.name} labels its dates as the {series.dated}, against "
                f"dated={self.dated!r}. Leave the option out, or rename the column."
            )
        if dated := self.dated or series.dated:
            return dated
        raise InputError(
            f"{series.table.name} does not say what its dates are. Pass dated='origin' if each is "
            "the month at whose end the forecast was made, or dated='target' if it is the month "
            "at whose end the return is realised. Or call the column 'origin' or 'target'."
        )

    def _units(self, chosen: Sequence[ForecastSeries], values: dict[Key, dict[int, float]]) -> str:
        marks = {mark for series in chosen for mark in series.marked_units()}
        said = {series.label.units for series in chosen} | marks
        said.discard(None)
        # Beside 0.15%, a bare 0.0015 is most likely a decimal.
        if len(said) > 1 or len(marks) > 1 or (self.units and marks - {None, self.units}):
            raise InputError(
                f"{self.name} has {' and '.join(sorted(UNIT_NAMES[u] for u in said if u))} in some "
                "places, and other units elsewhere or in units=. Give all its numbers in one unit."
            )
        if self.units:
            return self.units
        sizes = defaultdict(list)
        for (kind, horizon, maturity), row in values.items():
            sizes[kind].append(size_per_year(kind, row.values(), horizon, maturity))
        units, why = units_of(sizes, next(iter(said), None), self.name)
        self.notes.append(f"Returns are in {UNIT_NAMES[units]}, {why} (units=).")
        return units


def _listed(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(repr(name[:30]) for name in distinct[:8]) + ", ..." * (len(distinct) > 8)
