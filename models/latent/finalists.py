"""Whether the peaks that a search ended at agree about the forecast."""

from collections.abc import Sequence

import numpy as np

from datafeeds.arguments import Array
from models.inference.autoregression import steps_ahead
from models.inference.optimise import Minimum
from models.latent.problem import StateSpaceProblem
from models.term_structure.volatility import data_variances

# The likelihood takes persistent pricing errors for independent ones, and so overstates the
# evidence. A peak that is this far behind can lead a few months later.
_CLOSE = 20.0
_HORIZON = 12
# In standard deviations of a year's change in yields. It is about 50 bp in the US, or two points
# of return on a five-year bond, which is more than its whole average premium.
_APART = 0.5
# A peak that is further behind must be further apart to matter: this much for each point.
_APART_PER_POINT = 0.05


def disagree(problem: StateSpaceProblem, peak: Minimum, others: Sequence[Minimum]) -> bool:
    """Whether one of `others` is nearly as high as `peak`, and expects yields far from it."""
    close = [other for other in others if other.value < peak.value + _CLOSE]
    if not close:
        return False
    first, *rest = (_expected_changes(problem, each.point) for each in (peak, *close))
    yearly = _HORIZON * np.nanmean(data_variances(problem.data.yields))
    gaps = np.sqrt(((np.array(rest) - first) ** 2).mean(axis=1) / yearly)
    behind = np.array([other.value for other in close]) - peak.value
    return bool((gaps > _APART + _APART_PER_POINT * behind).any())


def _expected_changes(problem: StateSpaceProblem, point: Array) -> Array:
    """Of the fitted yields, over the coming year."""
    system = problem.systems(point[None])[0]
    parts, state = problem.layout.unpack(system), problem.filter(system).states[-1]
    drift, feedback = steps_ahead(parts["drift"], parts["feedback"], _HORIZON)
    return parts["loadings"][: len(problem.data.maturities)] @ (drift + feedback @ state - state)
