"""Models that use surveys of forecasters."""

from models.surveys.anchored import SurveyAnchored
from models.surveys.model import Survey

__all__ = ["Survey", "SurveyAnchored"]
