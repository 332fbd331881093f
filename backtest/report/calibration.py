"""Whose intervals are too wide or too narrow, in plain words, and what to do about it."""

from collections.abc import Mapping

import pandas as pd

from backtest.evaluation.densities import NOMINAL_COVERAGE
from backtest.text import counted, escaped, listed

_LEVEL = 0.05
_FAULTS = {
    True: "too wide, so it overstates risk and an investor holds too little",
    False: "too narrow, so it understates risk and an investor holds too much",
}


def advice(table: pd.DataFrame, models: object) -> str:
    """HTML from the table of `density_accuracy`. `models` is that entry of a result's settings."""
    tested = table.dropna(subset="coverage_p")
    if tested.empty:
        return ""
    # Any of a model's bonds and horizons could be the one that fails by chance.
    tests = tested.groupby("model")["coverage_p"].transform("size")
    off = tested[tested["coverage_p"] * tests <= _LEVEL]
    if off.empty:
        return "<p>No model's 90% intervals are clearly too wide or too narrow.</p>"
    groups = off.groupby(["model", off["coverage"] > NOMINAL_COVERAGE], sort=False)
    said = [
        f"{model}: its 90% intervals are {_FAULTS[wide]}. They held {_held(rows)}."
        for (model, wide), rows in groups
    ]
    made_by = models if isinstance(models, Mapping) else {}
    names = off["model"].unique()
    if bare := [name for name in names if not str(made_by.get(name)).startswith("Calibrated(")]:
        said.append(
            f"Wrap {listed(bare)} in models.Calibrated(model), which keeps the mean and learns the "
            "width and the tails from the past."
        )
    return f'<ul class="notice">{"".join(f"<li>{escaped(text)}</li>" for text in said)}</ul>'


def _held(rows: pd.DataFrame) -> str:
    """Such as "96% to 99% of the returns of 3 bonds held for 1 month"."""
    parts = []
    for horizon, own in rows.groupby("horizon"):
        shares = dict.fromkeys(f"{share:.0%}" for share in own["coverage"].agg(["min", "max"]))
        bonds = f"{len(own)} bonds" if len(own) > 1 else f"the {own['maturity'].iloc[0]}-month bond"
        held = f"{bonds} over {counted(horizon, 'month')}"
        parts.append(f"{' to '.join(shares)} of the returns of {held}")
    return listed(parts)
