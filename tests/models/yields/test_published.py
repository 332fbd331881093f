"""Carriero, Kapetanios and Marcellino (2010), on the Federal Reserve's curve."""

import numpy as np
import pytest

import datafeeds
import models
import strategies
from backtest import Backtest
from examples.carriero_kapetanios_marcellino import gaps
from models.yields.panel import STANDARD_PANEL


@pytest.fixture(scope="module")
def market(data):
    return datafeeds.read_yields(data / "feds200628.csv").between("1985-01", "2008-12")


@pytest.fixture(scope="module")
def result(market):
    forecasters = [
        models.RandomWalk(),
        models.AR(),
        models.BVAR(maturities=STANDARD_PANEL),
        models.BVAR(tightness=1e-5, maturities=STANDARD_PANEL, name="fixed BVAR"),
        models.DieboldLi(maturities=STANDARD_PANEL),
    ]
    rule = strategies.SizeRule()
    return Backtest(
        market, forecasters, rule, remaining=[24, 60, 120], start="1994-12", window=120
    ).run()


def test_the_yields_have_the_range_of_table_1(market):
    yields = 100 * market.between(last="2008-11").yields([1, 12, 60, 120])
    np.testing.assert_allclose(yields.min(), [1.01, 0.77, 1.93, 3.64], atol=0.006)
    np.testing.assert_allclose(yields.max(), [8.91, 9.72, 11.43, 11.79], atol=0.006)


@pytest.mark.parametrize(
    ("model", "paper", "tolerance"),
    [
        ("RandomWalk", [0.179, 0.148, 0.126], 0.05),
        ("BVAR", [0.232, 0.202, 0.181], 0.05),
        ("fixed BVAR", [0.232, 0.202, 0.181], 0.05),
        ("AR", [0.123, 0.068, 0.041], 0.05),
        ("DieboldLi", [0.073, -0.009, 0.133], 0.06),
    ],
)
def test_the_size_rule_has_the_sharpe_ratios_of_table_3(result, model, paper, tolerance):
    annual = result.economic_value().set_index(["model", "portfolio"])["sharpe"][model]
    np.testing.assert_allclose(annual[["25m", "61m", "121m"]] / 12**0.5, paper, atol=tolerance)


@pytest.mark.parametrize("model", ["BVAR", "fixed BVAR"])
def test_the_bvar_is_about_as_accurate_as_the_random_walk(result, model):
    ratios = result.accuracy().set_index("model").loc[model, "yield_msfe_vs_rw"]
    assert len(ratios) == 3 and ratios.between(0.97, 1.01).all()


def test_the_tightness_chosen_each_month_is_recorded_and_small(result):
    chosen = result.learning.query("model == 'BVAR' and quantity == 'tightness'")["value"]
    assert len(chosen) == 169 and chosen.median() <= 1e-5


def test_yield_errors_at_every_horizon_to_a_year_equal_those_worked_by_hand(market):
    prior = models.BVAR(tightness=1e-15, constant="shrunk", maturities=[60])
    study = Backtest(
        market, prior, remaining=60, horizons=range(1, 13), start="2003-12", window=120
    )
    result, yields = study.run(), market.yields([60]).loc["2003-12":, 60]
    forecasts = result.forecasts
    np.testing.assert_allclose(forecasts["yield_mean"], 0.99 * forecasts["yield_now"])
    assert forecasts.eval("yield_lower < yield_mean < yield_upper").all()

    errors = result.accuracy().set_index("horizon")
    for horizon in range(1, 13):
        later = yields.shift(-horizon)
        ours, walk = ((later - 0.99 * yields) ** 2).mean(), ((later - yields) ** 2).mean()
        assert errors.loc[horizon, "yield_msfe_vs_rw"] == pytest.approx(ours / walk)
        assert np.sign(errors.loc[horizon, "yield_giacomini_white"]) == np.sign(walk - ours)


def test_a_shrunk_constant_brings_the_bvar_nearer_to_the_paper(market):
    table = gaps.constant(market)
    flat, shrunk = table.loc["flat, θ = 1e-5"], table.loc["shrunk, θ = 1e-5"]
    assert (flat["wins at horizon 12"], shrunk["wins at horizon 12"]) == (6, 17)
    np.testing.assert_allclose([flat.iloc[-1], shrunk.iloc[-1]], [0.051, 0.032], atol=0.004)


def test_rounding_moves_a_plain_var_and_no_short_rate_explains_short_maturities(market):
    rounded = gaps.rounding(market).loc["singular values", ["four decimals", "two decimals"]]
    np.testing.assert_allclose(rounded, [-0.04, 0.04], atol=0.005)
    np.testing.assert_allclose(gaps.short_rate(market).iloc[1:], [-0.15, 0.38], atol=0.006)
