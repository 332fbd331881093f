"""Predictive regressions of excess returns, after Fulop, Li and Wan (2017), and predictors."""

from models.regressions.classic_predictors import LudvigsonNg
from models.regressions.curve_predictors import (
    Forwards,
    ReturnMomentum,
    YieldChanges,
    YieldComponents,
)
from models.regressions.fit import RegressionFit
from models.regressions.macro_panel import MacroPanel
from models.regressions.other_curve import OnCurve
from models.regressions.regression import Regression
from models.regressions.spanning.result import SpanningTest
from models.regressions.trend_cycle import TrendCycle

__all__ = [
    "Forwards",
    "LudvigsonNg",
    "MacroPanel",
    "OnCurve",
    "Regression",
    "RegressionFit",
    "ReturnMomentum",
    "SpanningTest",
    "TrendCycle",
    "YieldChanges",
    "YieldComponents",
]
