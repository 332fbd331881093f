"""Models that take any other model's forecast and change its density."""

from models.wrappers.calibrated import Calibrated

__all__ = ["Calibrated"]
