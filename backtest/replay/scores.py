"""The scores that a result has already, which are most of what a replay would cost."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.log import FORECAST, Scored
from backtest.engine.plan import Plan
from backtest.storage.archive import Occasion, StoredForecasts


class KnownScores:
    """One model's rows of the forecasts table. They only save time, so a pickle leaves them out."""

    def __init__(self, rows: pd.DataFrame | None = None) -> None:
        self._rows = rows

    def __deepcopy__(self, _: object) -> "KnownScores":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return KnownScores, ()

    def scored(self, stored: StoredForecasts, plan: Plan) -> Scored:
        """Those of the same densities, of the same bonds, against the same outcomes."""
        if self._rows is None:
            return {}
        table = self._rows.assign(origin=self._rows["origin"].array.asi8)[list(FORECAST)]
        rows = {tuple(row[:3]): row for row in table.dropna().to_numpy(dtype=float)}
        checked, scored = [FORECAST.index(name) for name in ("mean", "sd", "realised")], {}
        for target in plan.targets:
            horizon, bonds = target.horizon, target.maturities
            if stored.bonds.get(horizon) != [bonds]:
                continue
            for row in range(plan.first, plan.last + 1 - horizon):
                origin = plan.months[row].ordinal
                forecast = stored.forecasts.get(Occasion(origin, horizon, bonds))
                if forecast is None or any((origin, horizon, n) not in rows for n in bonds):
                    continue
                block = np.array([rows[origin, horizon, n] for n in bonds])
                density, outcome = forecast.density, plan.realised(target)[row - plan.first]
                if np.array_equal(block[:, checked].T, [density.mean, density.sd, outcome]):
                    scored[row + horizon, horizon] = block
        return scored
