"""Combinations: models that weigh other models by their settled track record."""

from models.combinations.base import Combination, EqualWeight
from models.combinations.evidence import BMA, BestModel
from models.combinations.loss import LossOptimal
from models.combinations.pool import OptimalPool
from models.combinations.record import Record
from models.combinations.switch import UncertaintySwitch
from models.combinations.utility import UtilityWeighted

__all__ = [
    "BMA",
    "BestModel",
    "Combination",
    "EqualWeight",
    "LossOptimal",
    "OptimalPool",
    "Record",
    "UncertaintySwitch",
    "UtilityWeighted",
]
