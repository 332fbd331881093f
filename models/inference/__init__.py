"""Estimation that the families of models share: least squares, HAC errors and samplers."""

from models.inference.smc.ibis import IBIS, CollapseWarning
from models.inference.smc.moves import IndependenceMove, RandomWalkMove
from models.inference.smc.posterior import StateSpaceModel, StaticModel

__all__ = [
    "IBIS",
    "CollapseWarning",
    "IndependenceMove",
    "RandomWalkMove",
    "StateSpaceModel",
    "StaticModel",
]
