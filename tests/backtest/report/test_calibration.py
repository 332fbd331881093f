import html

import numpy as np

from backtest.report.calibration import advice
from tests.backtest.evaluation.synthetic import build, overlapping


def said(sds, months=300, models=None):
    returns = overlapping(np.random.default_rng(0), months, 1, bonds=2)
    result = build(returns, dict.fromkeys(sds, 0.0), sds=sds, preferences={})
    return advice(result.density_accuracy(), models)


def test_wide_and_narrow_intervals_are_named_with_the_remedy():
    text = said({"EH": 0.01, "<Wide>": 0.05, "Half": np.array([[0.01, 0.005]])})
    assert "<Wide>" not in text
    text = html.unescape(text)
    assert "<Wide>: its 90% intervals are too wide" in text
    assert "held 100% of the returns of 2 bonds over 1 month" in text
    assert "Half: its 90% intervals are too narrow" in text
    assert "of the 36-month bond" in text
    assert "EH" not in text
    assert "models.Calibrated(model)" in text


def test_no_advice_without_cause():
    assert "No model's" in said({"EH": 0.01})
    assert said({"EH": 0.05}, months=6) == ""
    assert "Wrap" not in said({"Mine": 0.05}, models={"Mine": "Calibrated(EH())"})
