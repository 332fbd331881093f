from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, add_constant
from statsmodels.multivariate.pca import PCA

import datafeeds
from backtest import Backtest
from backtest.testing import audit_look_ahead
from datafeeds import DataWarning, InputError, Market
from models import LudvigsonNg, Regression, Target
from models.regressions import macro_factors

pytestmark = pytest.mark.filterwarnings("ignore:.*Revised macro data")

PLAIN = LudvigsonNg(outliers=None, balanced=True, presample=True)
principal_components = partial(macro_factors.principal_components, outliers=10, balanced=False)
ludvigson_ng_factors = partial(macro_factors.ludvigson_ng_factors, outliers=10, balanced=False)


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(121, 8)) * np.linspace(3, 1, 8)
    loadings = rng.normal(size=(8, 60)) + np.eye(8, 1)
    return (factors @ loadings + rng.normal(size=(121, 60))) * rng.uniform(0.1, 9, 60) + 5


@pytest.fixture
def curve(sample):
    return Market(sample.between("1970-01", "1980-01").quotes())


def with_panel(curve, panel, lag=0):
    frame = pd.DataFrame(panel, index=curve.months[: len(panel)]).add_prefix("series ")
    return curve.with_macro(frame, lag=lag, transforms=1)


def test_components_equal_statsmodels_up_to_scale(panel):
    ours, theirs = principal_components(panel)[0], PCA(panel, 8).factors
    assert_allclose(abs(np.corrcoef(ours.T, theirs.T)[:8, 8:]), np.eye(8), atol=1e-8)


def test_a_ragged_end_is_not_taken_for_an_average_month(panel):
    whole = principal_components(panel)[0]
    panel[-10:, ::3] = np.nan
    ragged = principal_components(panel)[0]
    assert np.polyfit(whole[-10:, 0], ragged[-10:, 0], 1)[0] == pytest.approx(1, abs=0.1)


def test_outliers_and_useless_series_are_set_aside(panel):
    panel[50, 3] = np.nan
    expected = principal_components(panel)[0]
    panel[50, 3] = 1e6
    short = np.r_[np.full(100, np.nan), np.arange(21.0)]
    found = principal_components(np.column_stack([panel, np.full(121, 0.1), short]))[0]
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("horizon", [1, 12])
def test_months_far_outside_the_fitted_ones_are_held_back_and_lose_the_cube(panel, horizon):
    extreme = panel.mean(axis=0) + 3 * (panel[principal_components(panel)[0][:, 0].argmax()] - 5)
    panel[-min(horizon, 2) :] = extreme
    factors = ludvigson_ng_factors(panel, horizon=horizon)
    assert factors[-1, 0] == pytest.approx(factors[:-horizon, 0].max())
    y = np.random.default_rng(0).normal(size=len(panel) - horizon)
    cubic, linear = add_constant(factors), add_constant(np.delete(factors, 1, axis=1))
    with_cube, without = (OLS(y, x[:-horizon]).fit().predict(x)[-1] for x in (cubic, linear))
    assert with_cube == pytest.approx(without)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_the_pandemic_gives_no_wild_forecast(data):
    market, model = datafeeds.us_treasuries(data), Regression("LN")
    for month in pd.period_range("2020-03", "2020-09", freq="M"):
        assert abs(model.predict(market.at(month), Target(12, 120)).mean[0]) < 0.08


@pytest.mark.parametrize("lag", [0, 1])
def test_the_plain_factor_equals_statsmodels_on_the_whole_balanced_panel(curve, panel, lag):
    """Differences delay a series without making it late, and a gap or a late start drops it."""
    panel[40, 5] += 500
    panel[:2, :20] = panel[:12, 58] = panel[70, 59] = np.nan
    market = with_panel(curve, panel, lag).between("1972-01", "1980-01")
    components = PCA(panel[2 : 121 - lag, :58], 8).factors[-len(market) :]
    x = add_constant(components[:, [0, 0, 2, 3, 7]] ** [1, 3, 1, 1, 1])
    average = market.excess_returns(1, [24, 36, 48, 60]).dropna().mean(axis=1).to_numpy()
    expected = OLS(average, x[:-1]).fit().predict(x)
    assert_allclose(PLAIN(market.at("1980-01"), Target(1, 60)), expected, atol=1e-10)


def test_a_rolling_window_cuts_the_presample(curve, panel):
    history, target = with_panel(curve, panel).at("1980-01").last(60), Target(1, 60)
    assert_allclose(LudvigsonNg(presample=True)(history, target), LudvigsonNg()(history, target))


def test_the_options_default_to_ln_and_are_checked(curve, panel):
    history, target = with_panel(curve, panel).at("1980-01"), Target(1, 60)
    named, built = (Regression(["FB", each]) for each in ("LN", LudvigsonNg()))
    assert named.name == built.name == "FBLN-CV"
    assert named.predict(history, target).mean == built.predict(history, target).mean
    for option, value in (
        ("outliers", 0),
        ("outliers", "none"),
        ("balanced", 1),
        ("presample", ""),
    ):
        with pytest.raises(InputError, match=option):
            LudvigsonNg(**{option: value})


def test_the_signs_and_units_of_series_do_not_change_the_forecast(curve, panel):
    flipped = panel * np.where(np.arange(60) % 4, -100, 1)
    first, second = (
        Regression("LN").predict(with_panel(curve, values).at("1980-01"), Target(1, 60))
        for values in (panel, flipped)
    )
    assert_allclose([first.mean, first.sd], [second.mean, second.sd])


@pytest.mark.parametrize("predictor", ["LN", PLAIN])
@pytest.mark.parametrize("vintages", [False, True])
def test_later_yields_releases_and_revisions_change_nothing(curve, panel, predictor, vintages):
    table = pd.DataFrame(panel, index=curve.months).add_prefix("series ")
    rng = np.random.default_rng(1)
    revised = {
        month: (table + rng.normal(size=panel.shape)).loc[: month - 1]
        for month in curve.months[-8:]
    }
    market = curve.with_macro(revised if vintages else table, transforms=1)

    def study(market):
        both = [
            Regression(["CP", predictor]),
            Regression(["CP", predictor], volatility="stochastic", particles=50),
        ]
        return Backtest(market.between("1974-01", "1980-01"), both, maturities=60, start="1979-06")

    assert "No look-ahead" in audit_look_ahead(study, market, months="1979-09")


def test_a_thin_last_month_warns_every_time(panel):
    panel[-1, 10:] = np.nan
    for _ in range(2):
        with pytest.warns(DataWarning, match="fewer than half"):
            ludvigson_ng_factors(panel)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_missing_small_and_stopped_panels_name_the_model_and_the_month(curve, panel):
    for market, cause in (
        (curve, "no macro data"),
        (with_panel(curve, panel[:, :5]), "5 usable macro series"),
        (with_panel(curve, panel[:90]), "stops"),
    ):
        with pytest.raises(InputError, match=f"LN-CV at 1979-06.*{cause}"):
            Backtest(market, Regression("LN"), maturities=60, start="1979-06").run()
