"""The shadow-rate model, for curves near a lower bound."""

from models.shadow_rate.fit import ShadowRateFit
from models.shadow_rate.model import ShadowRate

__all__ = ["ShadowRate", "ShadowRateFit"]
