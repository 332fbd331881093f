"""Affine term structure models with observed factors."""

from models.affine.acm import ACM
from models.affine.dynamics import Dynamics, FactorHistory, SpannedMacro, UnspannedMacro
from models.affine.jsz.bayesian import BayesianFit, BayesianJSZ
from models.affine.jsz.model import JSZ
from models.affine.jsz.restrictions import ReducedRank
from models.affine.observed import ObservedFit
from models.affine.persistent import BiasCorrected, UnitRoot
from models.term_structure.base import ConvergenceWarning
from models.term_structure.estimators import (
    ExtendedLikelihood,
    ForecastLoss,
    MaximumLikelihood,
    YieldLoss,
)
from models.term_structure.fit import AffineFit

__all__ = [
    "ACM",
    "JSZ",
    "AffineFit",
    "BayesianFit",
    "BayesianJSZ",
    "BiasCorrected",
    "ConvergenceWarning",
    "Dynamics",
    "ExtendedLikelihood",
    "FactorHistory",
    "ForecastLoss",
    "MaximumLikelihood",
    "ObservedFit",
    "ReducedRank",
    "SpannedMacro",
    "UnitRoot",
    "UnspannedMacro",
    "YieldLoss",
]
