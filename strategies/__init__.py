"""What to hold: allocators, their constraints and costs, and how wealth is scored."""

import _bondbacktest

_bondbacktest.check_names()

from strategies.allocator import Allocator
from strategies.constraints import Constraints
from strategies.context import Context
from strategies.costs import Costs
from strategies.linear import LinearConstraint
from strategies.optimisers import (
    LogNormalPowerUtility,
    MeanVariance,
    PowerUtility,
    VolatilityTarget,
)
from strategies.preferences import MeanVariancePreference, PowerPreference
from strategies.rules import BuyAndHold, Constrained, SignRule, SizeRule

__all__ = [
    "Allocator",
    "BuyAndHold",
    "Constrained",
    "Constraints",
    "Context",
    "Costs",
    "LinearConstraint",
    "LogNormalPowerUtility",
    "MeanVariance",
    "MeanVariancePreference",
    "PowerPreference",
    "PowerUtility",
    "SignRule",
    "SizeRule",
    "VolatilityTarget",
]
