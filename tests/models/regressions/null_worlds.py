"""Markets in which a null hypothesis is true, made with none of the bootstrap's own code."""

import numpy as np
import pandas as pd

from datafeeds import Market

MATURITIES = np.arange(12, 121, 12)
FEEDBACK = np.array([[0.985, 0.02, 0.0], [0.0, 0.95, 0.03], [0.0, 0.0, 0.85]])
# The level, slope and curvature, and a macro series whose news comes with the level's.
SHOCKS = np.array(
    [[0.003, 0, 0, 0], [-0.001, 0.003, 0, 0], [0, 0, 0.006, 0], [0.5, 0.2, 0, 0.85]], dtype=float
)


def world(
    seed,
    months=300,
    *,
    expectations=False,
    error=5e-4,
    error_root=0.0,
    effect=0.0,
    curve_alone=False,
):
    """Three factors and pricing errors. The macro series predicts the level by `effect` alone."""
    rng, feedback = np.random.default_rng(seed), np.diag([0, 0, 0, 0.98])
    feedback[:3, :3], feedback[0, 3] = FEEDBACK, effect
    states = rng.normal(size=(months + 200, 4)) @ SHOCKS.T
    errors = rng.normal(0, error * np.sqrt(1 - error_root**2), (len(states), len(MATURITIES)))
    for month in range(1, len(states)):
        states[month] += feedback @ states[month - 1]
        errors[month] += error_root * errors[month - 1]
    if expectations:
        rates = [np.array([1.0, 1.0, 0.0])]
        for _ in range(119):
            rates.append(rates[-1] @ FEEDBACK)
        loadings = np.array([np.mean(rates[:n], axis=0) for n in MATURITIES])
    else:
        scaled = 0.0609 * MATURITIES
        slope = (1 - np.exp(-scaled)) / scaled
        loadings = np.column_stack([np.ones_like(slope), slope, slope - np.exp(-scaled)])
    yields = 0.07 + states[200:, :3] @ loadings.T + errors[200:]
    index = pd.period_range("1970-01", periods=months, freq="M")
    market = Market(pd.DataFrame(yields, index, MATURITIES), units="decimal")
    if curve_alone:
        return market
    return market.with_macro(pd.Series(states[200:, 3], index, name="macro"), lag=0)


def macro(history, target):
    return history.macro_series("macro")
