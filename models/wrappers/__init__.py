"""Models that take any other model's forecast and change its density."""

from models.wrappers.calibrated import Calibrated
from models.wrappers.floored import Floored

__all__ = ["Calibrated", "Floored"]
