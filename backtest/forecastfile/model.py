"""Forecasts that were made elsewhere, as a model."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.forecastfile import distributions
from backtest.forecastfile.assembly import Forecasts
from backtest.forecastfile.distributions import Points
from datafeeds import DataWarning, History, InputError
from datafeeds.arguments import Array
from datafeeds.arithmetic import log_price
from models import Density, Model, Target
from models.core.conversion import returns_from_yields
from models.core.model import Window
from models.core.runtime import missing_forecast
from models.eh import finished_returns, sample_moments

# In standard deviations of past returns: no forecast in the right units comes near these.
_LARGEST_MEAN, _WIDEST, _NARROWEST = 4.0, 10.0, 0.025
# Draws whose correlation is this far below that of past returns were likely made bond by bond.
_UNRELATED = 0.6


class FileForecasts(Model):
    """The densities of a file's means, quantiles or draws. Make one with `read_forecasts`.

    It holds the numbers and not the path, so workers need no file and checkpoints see any change.
    """

    def __init__(
        self,
        values: Forecasts,
        file: str,
        notes: Sequence[str],
        *,
        yields: bool = False,
        name: str,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.file = file
        self.notes = tuple(notes)
        """What the reader inferred or left out."""
        self._series, self._yields = dict(sorted(values.items())), yields
        found = {statistic for statistic, _, _ in values}
        self._statistic = next(each for each in ("draw", "quantile", "mean") if each in found)

    def __repr__(self) -> str:
        return f"read_forecasts({self.file!r})"

    @property
    def table(self) -> pd.DataFrame:
        """What was read, in decimals: `origin`, `horizon`, `maturity`, `mean` and `sd`.

        Quantiles have `quantile` and `value` in place of the last two, and draws `draw` and
        `value`. Yields have `remaining` in place of `maturity`.
        """
        keys = sorted(
            (origin, horizon, bond)
            for (statistic, horizon, bond), row in self._series.items()
            for origin in row
            if statistic == self._statistic
        )
        columns = ["origin", "horizon", "remaining" if self._yields else "maturity"]
        table = pd.DataFrame(keys, columns=columns)
        if self._statistic == "mean":
            for kind in ("mean", "sd"):
                table[kind] = [
                    self._series.get((kind, h, n), {}).get(t, np.nan) for t, h, n in keys
                ]
        else:
            points = [self._series[self._statistic, h, n][t] for t, h, n in keys]
            table = table.loc[table.index.repeat([len(each.tags) for each in points])]
            tags, values = np.hstack(points)
            tags = tags.astype(int) if self._statistic == "draw" else tags
            table = table.assign(**{self._statistic: tags}, value=values).reset_index(drop=True)
        return table.assign(origin=pd.PeriodIndex.from_ordinals(table["origin"], freq="M"))

    def predict(self, history: History, target: Target) -> Density:
        bonds = target.remaining if self._yields else target.maturities

        def given(statistic: str) -> list[Any]:
            return [self._read(statistic, target.horizon, bond, history) for bond in bonds]

        main = given(self._statistic)
        warnings.warn(self._caveat(), DataWarning, stacklevel=2)
        _, cov = sample_moments(finished_returns(history, target))
        if self._statistic == "draw":
            density = distributions.from_draws(main, cov)
        elif self._statistic == "quantile":
            parts = map(distributions.from_quantiles, main)
            moved = [
                part if mean is None else part.rescaled(shift=mean - part.mean)
                for part, mean in zip(parts, given("mean"), strict=True)
            ]
            density = distributions.joined(moved, cov)
        else:
            past = np.sqrt(cov.diagonal()) / (-log_price(1.0, bonds) if self._yields else 1)
            pairs = zip(given("sd"), past, strict=True)
            sd = [usual if own is None else own for own, usual in pairs]
            density = distributions.normal(np.array(main), np.array(sd), cov)
        if self._yields:
            density = returns_from_yields(density, history, target)
        self._compare(density, cov)
        return density

    def _compare(self, density: Density, cov: Array) -> None:
        """Warn of a forecast that is unlike the past returns, whose covariance is `cov`."""
        past = np.sqrt(cov.diagonal())
        if not past.all():
            return
        ratio, size = density.sd / past, abs(density.mean) / past
        if max(size) > _LARGEST_MEAN or max(ratio) > _WIDEST or min(ratio) < _NARROWEST:
            meant = "excess returns over the horizon, not annualised"
            if self._yields:
                meant = "levels of yields per year"
            _warn(
                f"The forecasts in {self.file} are out of all proportion to past returns. Check "
                f"units=, and that they are {meant}."
            )
        if self._statistic == "draw":
            gap = cov / np.outer(past, past) - density.cov / np.outer(density.sd, density.sd)
            if gap.max() > _UNRELATED:
                _warn(
                    f"The bonds' draws in {self.file} are far less correlated than past returns. "
                    "Draws with one label are read as one outcome: if each bond was simulated "
                    "alone, give each its own labels."
                )

    def _caveat(self) -> str:
        return (
            f"The forecasts in {self.file} were made elsewhere, so bondbacktest cannot vouch that "
            "they are free of look-ahead."
        )

    def _caveats(self) -> Sequence[str]:
        return [" ".join([self._caveat(), *self.notes])]

    def _maturities(self, horizon: int) -> list[int]:
        return [
            n for statistic, h, n in self._series if (statistic, h) == (self._statistic, horizon)
        ]

    def _read(self, statistic: str, horizon: int, bond: int, history: History) -> Any:
        """One statistic of one bond, or None for a mean or an sd that the file may leave out."""
        weights = self._neighbours(horizon, bond) if self._yields else {bond: 1.0}
        absent = any((statistic, horizon, n) not in self._series for n in weights)
        if absent and statistic != self._statistic:
            return None
        found = [self._needed(statistic, horizon, n, history.month) for n in weights]
        if bond in weights:
            return found[0]
        _warn(
            f"{self.file} has no forecast of the {bond}-month yield at horizon {horizon}, so it is "
            f"taken to change as {' and '.join(map(str, weights))} months do. To trade the bonds "
            "that it forecasts, give the backtest remaining= in place of maturities=."
        )
        shares, today = np.array(list(weights.values())), history.arrays.latest
        shift = 0.0 if statistic == "sd" else today(bond) - shares @ list(map(today, weights))
        if statistic in ("mean", "sd"):
            return shares @ found + shift
        if not distributions.line_up(found):
            raise InputError(
                f"{self.file} has different {statistic}s at {' and '.join(map(str, weights))} "
                f"months in {history.month}, so those at {bond} cannot be interpolated. Label "
                "them alike."
            )
        return Points(found[0].tags, shares @ [each.values for each in found] + shift)

    def _neighbours(self, horizon: int, wanted: int) -> dict[int, float]:
        """The forecast yields whose changes give that at `wanted` months, with their weights."""
        known = self._maturities(horizon)
        below, above = [n for n in known if n <= wanted], [n for n in known if n >= wanted]
        if below and above and wanted not in known:
            share = (wanted - below[-1]) / (above[0] - below[-1])
            return {below[-1]: 1 - share, above[0]: share}
        # A bond that is bought at the shortest maturity is sold just short of it.
        return {above[0] if above and above[0] <= wanted + horizon else wanted: 1.0}

    def _needed(self, statistic: str, horizon: int, bond: int, month: pd.Period) -> Any:
        row = self._series.get((statistic, horizon, bond))
        if row and month.ordinal in row:
            return row[month.ordinal]
        thing = "yield at sale" if self._yields else "bond"
        what = f"{statistic} for the {bond}-month {thing} at horizon {horizon}"
        if row is None:
            horizons = dict.fromkeys(h for kind, h, _ in self._series if kind == self._statistic)
            held = "; ".join(f"maturities {self._maturities(h)} at horizon {h}" for h in horizons)
            raise InputError(f"{self.file} has no {what}. Choose from its {held}.")
        origins = self._series[self._statistic, horizon, bond]
        missing = f"{self.file} has no {what} made in {month}."
        raise missing_forecast(missing, month, origins, horizon, "Fill the gap")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
