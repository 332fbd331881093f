"""From a file's series to forecasts by horizon, bond and origin, in decimals."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtest.forecastfile.distributions import Points, fault, line_up, spread
from backtest.forecastfile.labels import ANNUALISED, spaced_out
from backtest.forecastfile.series import ForecastSeries
from backtest.forecastfile.units import maturity_unit_of, size_per_year, units_of, yield_units_of
from datafeeds import DataWarning, InputError
from datafeeds.macro.table import month_of
from datafeeds.maturities import whole_months
from datafeeds.units import UNIT_NAMES, UNITS

Key: TypeAlias = tuple[str, int, int]
"""The statistic; the horizon; the bond's maturity at purchase, or the yield's own."""
Forecasts: TypeAlias = dict[Key, dict[int, Any]]
"""By origin, a number for a "mean" or an "sd", and `Points` for a "quantile" or a "draw"."""


@dataclass
class Assembly:
    """The options of `read_forecasts` that concern meaning and not layout."""

    name: str
    dated: str | None
    horizon: int | None
    units: str | None
    maturity_unit: str | None
    yields: bool
    notes: list[str] = field(default_factory=list)
    """What was inferred."""

    def forecasts(self, chosen: Sequence[ForecastSeries]) -> Forecasts:
        bare = [m.number for s in chosen if (m := s.label.maturity) and not (m.unit or m.kind)]
        if bare and not self.maturity_unit:
            self.maturity_unit = maturity_unit_of(bare, self.name, self.yields)
            if self.maturity_unit != "months":
                self.notes.append(f"Maturities are in {self.maturity_unit} (maturity_unit=).")
        groups = defaultdict(list)
        for series in chosen:
            if not np.isnan(series.values).all():
                groups[series.statistic, *self._target(series)].append(series)
        labels = {label for series in chosen for label in series.draw_labels()}
        numbers = {label: n for n, label in enumerate(sorted(labels, key=lambda s: (len(s), s)))}
        values = {key: self._by_origin(key, group, numbers) for key, group in groups.items()}
        self._check(values)
        if self.yields:
            self._explain_yields(chosen)
        scale = UNITS[self._units(chosen, values)]
        return {
            key: {
                month: Points(v.tags, v.values / scale) if isinstance(v, Points) else v / scale
                for month, v in row.items()
            }
            for key, row in values.items()
        }

    def _by_origin(
        self, key: Key, group: list[ForecastSeries], numbers: dict[str, int]
    ) -> dict[int, Any]:
        statistic, horizon, _ = key
        parts = []
        for owner, series in enumerate(group):
            origins = series.months - (horizon if self._dating(series) == "target" else 0)
            tags = [numbers[label] for label in series.draw_labels()] or series.label.level or 0
            columns = origins, tags, _checked(series), owner, np.arange(len(origins))
            parts.append(np.array(np.broadcast_arrays(*columns)))
        cells = np.hstack(parts)
        cells = cells[:, ~np.isnan(cells[2])]
        origins, tags, values, owners, rows = cells[:, np.lexsort(cells[1::-1])]
        again = (np.diff(origins) == 0) & (np.diff(tags) == 0)
        for k in np.flatnonzero(again & (np.diff(values) != 0))[:1]:
            one, other = (group[int(owners[i])].where(int(rows[i])) for i in (k, k + 1))
            raise InputError(
                f"{one} and {other} give different {statistic}s {self._of(key, int(origins[k]))}. "
                "Keep one row a month, and one model with select= or sheet=. Several rows need a "
                "column 'draw' or 'quantile' that tells them apart."
            )
        origins, tags, values = (each[np.r_[True, ~again]] for each in (origins, tags, values))
        months, starts = np.unique(origins.astype(int), return_index=True)
        if statistic in ("mean", "sd"):
            return dict(zip(months.tolist(), values.tolist(), strict=True))
        points = map(Points, np.split(tags, starts[1:]), np.split(values, starts[1:]))
        return dict(zip(months.tolist(), points, strict=True))

    def _of(self, key: Key, origin: int) -> str:
        what = f"{key[2]}-month {'yield' if self.yields else 'bond'}"
        return f"of the {what} at horizon {key[1]}, made in {month_of(origin)}"

    def _check(self, values: Forecasts) -> None:
        if all(statistic == "sd" for statistic, _, _ in values):
            raise InputError(f"{self.name} has no value in its columns of forecasts. Fill them.")
        draws = defaultdict(list)
        for key, row in values.items():
            statistic, horizon, maturity = key
            if statistic == "sd" and ("mean", horizon, maturity) not in values:
                raise InputError(
                    f"{self.name} has standard deviations but no means for the {maturity}-month "
                    f"bond at horizon {horizon}. Label both alike, as 'mean 60' and 'sd 60'."
                )
            for origin, points in row.items() if statistic in ("quantile", "draw") else ():
                if why := fault(points, statistic):
                    raise InputError(
                        f"{self.name}: the {statistic}s {self._of(key, origin)}, {why}"
                    )
                if statistic == "draw":
                    draws[horizon, origin].append((key, points))
        for (_, origin), found in draws.items():
            (key, fewest), *_, (other, most) = sorted(2 * found, key=lambda f: len(f[1].tags))
            if len(fewest.tags) < len(most.tags):
                raise InputError(
                    f"{self.name} has ragged draws: {len(fewest.tags)} {self._of(key, origin)}, "
                    f"and {len(most.tags)} at {other[2]} months. Give every bond the same draws, "
                    "and check that the file is whole."
                )
        every = [(key[0], each) for key, row in values.items() for each in row.values()]
        counts = {(len(each.tags), kind) for kind, each in every if isinstance(each, Points)}
        if len(counts) > 1:
            (least, kind), (greatest, _) = min(counts), max(counts)
            self.notes.append(f"A forecast has from {least} to {greatest} {kind}s.")
        if not all(line_up([points for _, points in found]) for found in draws.values()):
            self.notes.append(
                "Draws with different labels for each bond have the correlations of past returns."
            )

    def _explain_yields(self, chosen: Sequence[ForecastSeries]) -> None:
        self.notes.append("Yields are taken to be zero-coupon and continuously compounded.")
        if like := [series for series in chosen if series.is_like_a_result]:
            note = (
                "As in a result's table, 'maturity' is the bond's at purchase, and the yield is "
                "that at its sale. If it is the yield's own, call the column 'remaining'."
            )
            self.notes.append(note)
            if not {"mean", "yield_now", "yield_realised"} & set(like[0].table.names.values()):
                warnings.warn(f"{self.name}: {note}", DataWarning, stacklevel=4)

    def _target(self, series: ForecastSeries) -> tuple[int, int]:
        label = series.label
        assert label.maturity is not None
        horizon = self.horizon if label.horizon is None else label.horizon
        if not horizon:
            raise InputError(
                f"{series.table.name} does not say how many months ahead {series.name[:40]!r} "
                "looks. Pass horizon=, such as horizon=1, or add a column 'horizon'."
            )
        number, unit, code = label.maturity
        unit = unit or self.maturity_unit or "months"
        months = whole_months(number, unit)
        at_sale = label.at_sale or (self.yields and not series.is_like_a_result)
        maturity = months and months + (horizon if at_sale else 0)
        if not maturity or maturity <= horizon:
            raise InputError(
                f"{series.where(0)}: a maturity of {number:g} {unit} is not whole months beyond "
                f"the horizon of {horizon}. Give maturities at purchase, and check maturity_unit= "
                "and columns=."
            )
        if self.yields:
            if code not in (None, "zero", "stated") or series.names_no_zero_yield():
                raise InputError(
                    f"{series.where(0)}: this does not look like a zero-coupon yield. Give the "
                    "level of those, or leave the column out with columns=."
                )
            return horizon, maturity - horizon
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

    def _units(self, chosen: Sequence[ForecastSeries], values: Forecasts) -> str:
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
        if self.yields:
            units, why = yield_units_of(_centres(values), next(iter(said), None), self.name)
        else:
            sizes = defaultdict(list)
            for (kind, horizon, maturity), row in values.items():
                size = [spread(v, kind) if isinstance(v, Points) else v for v in row.values()]
                kind = "mean" if kind == "mean" else "sd"
                sizes[kind].append(size_per_year(kind, size, horizon, maturity))
            units, why = units_of(sizes, next(iter(said), None), self.name)
        what = "Yields" if self.yields else "Returns"
        self.notes.append(f"{what} are in {UNIT_NAMES[units]}, {why} (units=).")
        return units


def _checked(series: ForecastSeries) -> np.ndarray:
    """The series' values, with variances as standard deviations."""
    values = series.values
    for index in np.flatnonzero(values <= 0)[:1] if series.statistic == "sd" else ():
        raise InputError(
            f"{series.where(index)}: a {series.label.kind} must be above zero, not "
            f"{values[index]:g}. Correct it."
        )
    return np.sqrt(values) if series.label.kind == "variance" else values


def _centres(values: Forecasts) -> pd.DataFrame:
    """The middle of each forecast, as origins by maturities."""
    columns = {
        maturity: {m: np.median(v.values) if isinstance(v, Points) else v for m, v in row.items()}
        for (statistic, _, maturity), row in values.items()
        if statistic != "sd"
    }
    return pd.DataFrame(columns).sort_index()
