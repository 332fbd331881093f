"""Affine term structure models with latent factors, and the class for a model of your own."""

from models.latent.afns import AFNS
from models.latent.base import LatentFactorModel
from models.latent.bayesian import BayesianA0
from models.latent.fit import LatentFit
from models.latent.gaussian import A0, AngPiazzesi
from models.latent.parameters import Parameter
from models.latent.square_root import A1, A2, A3
from models.latent.system import Data, System

__all__ = [
    "A0",
    "A1",
    "A2",
    "A3",
    "AFNS",
    "AngPiazzesi",
    "BayesianA0",
    "Data",
    "LatentFactorModel",
    "LatentFit",
    "Parameter",
    "System",
]
