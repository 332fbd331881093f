"""Forecasts that were made elsewhere, as a model."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from datafeeds import DataWarning, History, InputError
from datafeeds.macro.table import month_of
from models import Density, Model, Normal, Target
from models.core.model import Window
from models.core.runtime import NoForecastError
from models.eh import finished_returns, sample_moments

# In standard deviations of past returns: no forecast in the right units comes near these.
_LARGEST_MEAN, _WIDEST, _NARROWEST = 4.0, 10.0, 0.025


class FileForecasts(Model):
    """Normal densities around a file's means. Make one with `read_forecasts`.

    It holds the numbers and not the path, so workers need no file and checkpoints see any change.
    """

    def __init__(
        self,
        values: Mapping[tuple[str, int, int], Mapping[int, float]],
        file: str,
        notes: Sequence[str],
        *,
        name: str,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.file = file
        self.notes = tuple(notes)
        """What the reader inferred or left out."""
        self._series = {key: dict(by_origin) for key, by_origin in sorted(values.items())}

    def __repr__(self) -> str:
        return f"read_forecasts({self.file!r})"

    @property
    def table(self) -> pd.DataFrame:
        """What was read: `origin`, `horizon`, `maturity`, `mean` and `sd`, in decimals."""
        rows = [
            (origin, horizon, bond, mean, self._value("sd", horizon, bond, origin))
            for (kind, horizon, bond), means in self._series.items()
            for origin, mean in means.items()
            if kind == "mean"
        ]
        table = pd.DataFrame(sorted(rows), columns=["origin", "horizon", "maturity", "mean", "sd"])
        return table.assign(origin=pd.PeriodIndex.from_ordinals(table["origin"], freq="M"))

    def predict(self, history: History, target: Target) -> Density:
        horizon, month = target.horizon, history.month
        mean = np.array([self._needed("mean", horizon, bond, month) for bond in target.maturities])
        warnings.warn(self._caveat(), DataWarning, stacklevel=2)
        _, cov = sample_moments(finished_returns(history, target))
        past = np.sqrt(cov.diagonal())
        sd = past.copy()
        for index, bond in enumerate(target.maturities):
            if ("sd", horizon, bond) in self._series:
                sd[index] = self._needed("sd", horizon, bond, month)
        if not past.all():
            return Normal(mean, np.diag(sd**2))
        ratio = sd / past
        if max(abs(mean) / past) > _LARGEST_MEAN or max(ratio) > _WIDEST or min(ratio) < _NARROWEST:
            warnings.warn(
                f"The forecasts in {self.file} are out of all proportion to past returns. Check "
                "units=, and that they are excess returns over the horizon, not annualised.",
                DataWarning,
                stacklevel=2,
            )
        return Normal(mean, cov * np.outer(ratio, ratio))

    def _caveat(self) -> str:
        return (
            f"The forecasts in {self.file} were made elsewhere, so bondbacktest cannot vouch that "
            "they are free of look-ahead."
        )

    def _caveats(self) -> Sequence[str]:
        return [" ".join([self._caveat(), *self.notes])]

    def _value(self, kind: str, horizon: int, bond: int, origin: int) -> float:
        return self._series.get((kind, horizon, bond), {}).get(origin, np.nan)

    def _needed(self, kind: str, horizon: int, bond: int, month: pd.Period) -> float:
        value = self._value(kind, horizon, bond, month.ordinal)
        if value == value:
            return value
        what = f"{kind} for the {bond}-month bond at horizon {horizon}"
        if (kind, horizon, bond) not in self._series:
            bonds: dict[int, list[int]] = {}
            for key in self._series:
                if key[0] == "mean":
                    bonds.setdefault(key[1], []).append(key[2])
            held = "; ".join(f"maturities {found} at horizon {h}" for h, found in bonds.items())
            raise InputError(f"{self.file} has no {what}. Choose from its {held}.")
        origins = self._series["mean", horizon, bond]
        first, last = month_of(min(origins)), month_of(max(origins))
        missing = f"{self.file} has no {what} made in {month}."
        if month < first:
            raise InputError(f"{missing} Start, with any warmup, at {first} or later.")
        if month > last:
            raise NoForecastError(
                f"{missing} Its last was made in {last}, so end at {last + horizon} or earlier."
            )
        raise InputError(f"{missing} Fill the gap, or start after it.")
