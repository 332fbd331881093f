"""The forecast that yields stay where they are."""

import numpy as np

from datafeeds import History
from models.core.conversion import returns_from_yields
from models.core.model import Model
from models.core.target import Target
from models.densities import Density, StudentT


class RandomWalk(Model):
    """Each yield stays as it is, so a bond is expected to earn its carry and roll-down.

    Monthly changes are independent and normal with mean zero. Their covariance is estimated,
    which makes the density a Student-t.
    """

    def predict(self, history: History, target: Target) -> Density:
        sample = history.covering(target.remaining)
        sample.require(12)
        yields = sample.arrays.yields(target.remaining)
        changes = np.diff(yields, axis=0)
        scale = changes.T @ changes * (target.horizon / len(changes))
        return returns_from_yields(StudentT(yields[-1], scale, len(changes)), history, target)
