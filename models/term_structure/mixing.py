"""A compact density from the normal forecasts of many draws of the parameters."""

import numpy as np

from datafeeds.arguments import Array
from models.densities import Density, NormalMixture

# Particles differ little in variance, so a few normals keep the tails that they make together.
_COMPONENTS = 4


def merged(means: Array, covs: Array, probabilities: Array) -> Density:
    """A mixture of a few normals with the mean and covariance of the particles' own, each of
    which stands for those of similar variance."""
    order = covs.trace(axis1=1, axis2=2).argsort()
    below = probabilities[order].cumsum() - probabilities[order] / 2
    groups = np.empty(len(order), dtype=int)
    groups[order] = np.minimum(below * _COMPONENTS, _COMPONENTS - 1)
    shares = (groups == np.arange(_COMPONENTS)[:, None]) * probabilities
    totals = shares.sum(axis=1)
    shares, totals = shares[totals > 0] / totals[totals > 0, None], totals[totals > 0]
    centres = shares @ means
    gaps = means - centres[:, None]
    spreads = (shares[..., None] * gaps).mT @ gaps + np.tensordot(shares, covs, 1)
    return NormalMixture(centres, spreads, totals)
