"""The first stage of CP and LN: the regression on returns that makes each a single factor."""

from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from datafeeds.history import History
from models.core.target import Target
from models.inference.least_squares import with_constant
from models.regressions.classic_predictors import (
    FORWARDS,
    LudvigsonNg,
    factor_coefficients,
    macro_signals,
)
from models.regressions.other_curve import OnCurve
from models.regressions.predictors import Predictor

_MACRO_FACTORS = ["F1", "F1^3", "F3", "F4", "F8"]


class FirstStage(NamedTuple):
    """The signals that CP or LN combines by a regression on the average return."""

    names: list[str]
    signals: Array
    """Months by signals."""
    forwards: tuple[tuple[int, ...], int] | None = None
    """Their ends and tenor, if they are forward rates."""


def first_stage_of(predictor: Predictor, history: History, target: Target) -> FirstStage | None:
    """None, unless `predictor` is a built-in factor that is fitted to returns."""
    predictor = LudvigsonNg() if predictor == "LN" else predictor
    if isinstance(predictor, LudvigsonNg):
        return FirstStage(_MACRO_FACTORS, macro_signals(history, target, predictor))
    if isinstance(predictor, str) and predictor in FORWARDS:
        ends, tenor = FORWARDS[predictor]
        signals = history.arrays.forwards(ends, tenor)
        return FirstStage([f"f{end}" for end in ends], signals, (ends, tenor))
    return None


def factor_without(
    predictor: Predictor, history: History, target: Target, months: int
) -> Array | None:
    """The factor in every month, if fitted without the returns bought in the last `months`.

    It is None for a predictor that is not known to be fitted to returns.
    """
    source = history
    if isinstance(predictor, OnCurve):
        source, predictor = history.curve(predictor.curve), predictor.predictor
    if (stage := first_stage_of(predictor, source, target)) is None:
        return None
    seen = stage.signals.copy()
    seen[-months:] = np.nan
    factor = with_constant(stage.signals) @ factor_coefficients(seen, source, target.horizon)[0]
    return np.append(np.full(len(history) - len(source), np.nan), factor)
