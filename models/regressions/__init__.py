"""Predictive regressions of excess returns, after Fulop, Li and Wan (2017)."""

from models.regressions.fit import RegressionFit
from models.regressions.predictors import LudvigsonNg
from models.regressions.regression import Regression

__all__ = ["LudvigsonNg", "Regression", "RegressionFit"]
