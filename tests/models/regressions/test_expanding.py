"""Forecasts that are worked out for all months at once equal those of each month alone."""

import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from backtest import Backtest
from datafeeds import Market
from datafeeds.curves import CurveArrays
from models import EH, Regression, Target


def everyone():
    return [EH(), *map(Regression, ["FB", "CP", "CP3", ["CP12", "FB"], ["FB", "CP", "CP3"]])]


@pytest.fixture(scope="module")
def ragged(sample):
    """Its long end starts late, and later has a gap."""
    quotes = sample.quotes().iloc[:130].copy()
    long = [n for n in quotes if n > 60]
    quotes.loc[quotes.index[:20].append(quotes.index[70:72]), long] = np.nan
    return Market(quotes, units="decimal")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("maturities", [[60], [24, 120, 36]])
def test_they_equal_each_months_own_regression(ragged, monkeypatch, maturities):
    study = Backtest(
        ragged, everyone(), maturities=maturities, horizons=[1, 12], start=ragged.months[110]
    )
    together = study.run()
    monkeypatch.setattr(CurveArrays, "__tabulated__", lambda *_, **__: None)
    alone = study.run()
    for table in ("forecasts", "learning", "warnings"):
        assert_frame_equal(getattr(together, table), getattr(alone, table), rtol=1e-7, atol=1e-12)
    for name in together.settings["models"]:
        own = [result.density(name, ragged.months[-1], 12).cov for result in (together, alone)]
        assert own[0] == pytest.approx(own[1], rel=1e-7)


@pytest.mark.parametrize("model", everyone(), ids=repr)
def test_later_months_change_no_digit(sample, model, monkeypatch):
    month, target = sample.months[100], Target(3, [24, 60])
    # Neither may fall back on the month's own sample.
    monkeypatch.setattr("models.eh.sample_moments", None)
    monkeypatch.setattr("models.regressions.regression.design", None)
    with warnings.catch_warnings(action="error"):
        long, short = (
            model.predict(market.at(month), target)
            for market in (sample, sample.between(last=month))
        )
    assert (long.mean == short.mean).all() and (long.cov == short.cov).all()
    assert long.mean.base is None or long.mean.base.size <= 4


def test_a_subclass_with_its_own_record_sees_every_value(sample):
    class Renaming(Regression):
        def record(self, quantity, value, *, maturity=None, lower=np.nan, upper=np.nan):
            super().record(quantity.upper(), value, maturity=maturity, lower=lower, upper=upper)

    result = Backtest(sample, Renaming("FB"), maturities=60, start=sample.months[-2]).run()
    assert set(result.learning["quantity"]) == {"ALPHA", "BETA_FB", "VOLATILITY"}
