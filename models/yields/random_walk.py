"""The forecast that yields stay where they are."""

import numpy as np

from datafeeds import History
from datafeeds.curves import CurveArrays
from models.core.model import Model
from models.core.target import Target
from models.densities import Density
from models.inference.least_squares import with_constant
from models.yields.batches import YieldForecasts, forecast
from models.yields.windows import Windows, counted


class RandomWalk(Model):
    """Each yield stays as it is, so a bond is expected to earn its carry and roll-down.

    Monthly changes are independent and normal with mean zero. Their covariance is estimated,
    which makes the density a Student-t.
    """

    def predict(self, history: History, target: Target) -> Density:
        remaining = target.remaining
        sample = history.covering(remaining)
        sample.require(12)
        return forecast(_unchanged, sample, target, remaining, lags=0)[0]


def _unchanged(arrays: CurveArrays, windows: Windows, target: Target) -> YieldForecasts:
    yields = arrays.yields(target.remaining)
    rows = windows.rows(with_constant(np.diff(yields, axis=0))[None])[0]
    months, changes = counted(rows), rows[..., 1:]
    scale = changes.mT @ changes * (target.horizon / months)[:, None, None]
    return YieldForecasts(windows.today(yields), scale, months)
