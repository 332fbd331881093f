"""Affine term structure models with observed factors, and the core that latent ones share."""

from models.affine.acm import ACM
from models.affine.dynamics import SpannedMacro, UnspannedMacro
from models.affine.jsz.bayesian import BayesianJSZ
from models.affine.jsz.model import JSZ
from models.affine.jsz.restrictions import ReducedRank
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
    "BayesianJSZ",
    "ConvergenceWarning",
    "ExtendedLikelihood",
    "ForecastLoss",
    "MaximumLikelihood",
    "ReducedRank",
    "SpannedMacro",
    "UnspannedMacro",
    "YieldLoss",
]
