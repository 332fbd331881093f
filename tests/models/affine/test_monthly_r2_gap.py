"""The one-month R² of 0.28 in Dubiel-Teleszynski, Kalogeropoulos and Karouzakis (2019)."""

import pytest

from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import design, gaps


@pytest.mark.slow
def test_neither_hindsight_nor_another_way_to_build_returns_reaches_it(data, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA", str(data))
    found = [gaps.monthly_r2(market) for market in gaps.constructions(design.market()).values()]
    assert found[0]["with hindsight"][24] == pytest.approx(0.24, abs=0.005)
    assert max(each["M0 by maximum likelihood"][24] for each in found) < 0.125
