"""Estimates, forecasts and bad input, through the public interface."""

import warnings

import numpy as np
import pandas as pd
import pytest

import models
from backtest import Backtest
from backtest.studyfile.values import read_arguments
from datafeeds import DataWarning, InputError, Market
from models import PlausibilityWarning, ShadowRate, Target
from tests.models.shadow_rate.plain import near_the_bound

pytestmark = pytest.mark.filterwarnings("ignore:.*under the bound, by at most")
TRUTH = near_the_bound()


@pytest.fixture(scope="module")
def fit(market):
    return ShadowRate("estimated", starts=2).fit(market)


@pytest.fixture(scope="module")
def low(simulated):
    """Fifteen years that end in a month with the shadow rate at its lowest."""
    market, shadow = simulated
    return market.at(market.months[180 + shadow[180:].argmin()]).last(180)


def shifted(history, by):
    return Market(history.yields() + by, units="decimal")


def test_parameters_and_the_shadow_rate_are_recovered(fit, simulated):
    truth = np.r_[TRUTH.values((120, 24, 3))[:-1], TRUTH.bound]
    gaps = (fit.parameters["estimate"] - truth) / fit.parameters["standard_error"]
    assert fit.converged
    assert gaps.abs().max(skipna=False) < 3.5
    assert 0.3 < (gaps**2).mean() < 2.5
    assert fit.parameters.loc["bound", "standard_error"] < 1e-4
    assert 0.2 < (simulated[1] < TRUTH.bound).mean() < 0.6
    assert fit.shadow_rate.index.equals(simulated[0].months)
    assert (fit.shadow_rate - simulated[1]).abs().mean() < 0.0015


def test_a_fit_reads_as_the_others_do(fit):
    bound = fit.bound.iloc[0]
    assert fit.fitted_yields([1])[1].to_numpy() == pytest.approx(np.maximum(fit.shadow_rate, bound))
    assert fit.shadow_yields([1])[1].to_numpy() == pytest.approx(fit.shadow_rate.to_numpy())
    assert (fit.fitted_yields() >= np.maximum(fit.shadow_yields(), bound) - 1e-15).all(axis=None)
    assert fit.pricing_errors([60]).abs().max(axis=None) < 0.002
    assert fit.term_premia([1]).abs().max(axis=None) < 1e-15
    assert list(fit.factors) == list(fit.dynamics.index) == ["forward120", "forward24", "forward3"]
    assert f"Lower bound {bound:.2%}" in str(fit)
    assert "Pricing errors" in fit._repr_html_()


@pytest.mark.parametrize("pricing_errors", ["persist", "vanish"])
@pytest.mark.parametrize("horizon", [1, 12])
def test_the_density_respects_the_bound(low, horizon, pricing_errors):
    def chance_under(model):
        density = model.predict(low, Target(horizon, [12 + horizon]))
        prices = -low.yields([horizon, 12 + horizon]).iloc[-1] * [horizon, 12 + horizon] / 12
        lowest = low.yields([12, 24]).min(axis=None) - 1e-9
        assert np.isfinite(density.logpdf(density.mean - 0.02))
        return 1 - density.cdf(-min(lowest, 0.0025) + prices.iloc[0] - prices.iloc[1]).item()

    options = {"starts": 1, "pricing_errors": pricing_errors}
    assert chance_under(ShadowRate(**options)) < 0.0005
    assert chance_under(ShadowRate(None, **options)) > 0.1


def test_the_densitys_mean_is_the_closed_form(low):
    model = ShadowRate(starts=1)
    expected = model.fit(low).expected_returns(12, [60, 120]).iloc[-1].to_numpy()
    assert model.predict(low, Target(12, [60, 120])).mean == pytest.approx(expected, abs=1e-4)


def test_a_bound_far_below_gives_the_gaussian_model(low):
    far, none = (ShadowRate(bound, starts=1) for bound in (-1, None))
    assert far.fit(low).log_likelihood == pytest.approx(none.fit(low).log_likelihood, abs=1e-6)
    ours, gaussian = (model.predict(low, Target(12, [24, 120])) for model in (far, none))
    assert isinstance(ours, models.Normal)
    assert ours.mean == pytest.approx(gaussian.mean)
    assert ours.cov == pytest.approx(gaussian.cov)


def test_a_negative_market_with_a_negative_bound_is_the_same_model(low):
    here = ShadowRate(starts=1).fit(low)
    there = ShadowRate(-0.0075, starts=1).fit(shifted(low, -0.01))
    assert there.shadow_rate.to_numpy() == pytest.approx(here.shadow_rate - 0.01, abs=2e-5)


def test_yields_far_under_the_bound_lower_it_with_a_warning(low):
    market = shifted(low, -0.01)
    with pytest.warns(PlausibilityWarning, match="more than 20 basis points under the bound"):
        fallen = ShadowRate(starts=1).fit(market)
    with warnings.catch_warnings(action="error"):
        observed = ShadowRate("observed", starts=1).fit(market)
    assert fallen.shadow_rate.equals(observed.shadow_rate)
    lowest = market.yields([12, 24, 60, 84, 120]).min(axis=1).cummin().clip(upper=0)
    assert observed.bound.to_numpy() == pytest.approx(lowest.to_numpy())


def test_yields_just_under_the_bound_keep_it_with_a_warning(low):
    with pytest.warns(DataWarning, match="by at most 20 basis points"):
        assert set(ShadowRate(0.0035, starts=1).fit(low).bound) == {0.0035}


def test_a_moving_bound_is_read_only_as_far_as_today(low):
    first, change = low.months[20], low.months[100]
    bounds = pd.Series([-0.05, 0.001, 0.002], [low.month + 1, change, first])
    fit = ShadowRate(bounds, starts=1).fit(low)
    assert fit.bound.tolist() == [0.002] * 100 + [0.001] * 80
    with pytest.raises(InputError, match=f"none is known in {low.month}"):
        ShadowRate(bounds.iloc[:1]).fit(low)


def test_a_backtest_records_what_fresh_fits_find(market):
    market = market.between("1980-01", "1995-06")
    options = {"maturities": [24, 120], "horizons": [1, 3], "start": "1994-11"}
    monthly, yearly = ShadowRate(starts=1), ShadowRate(starts=1, refit_every=12, name="Yearly")
    learning = Backtest(market, [monthly, yearly], **options).run().learning

    def path(model, quantity):
        rows = learning.query("model == @model and quantity == @quantity")
        return rows.drop_duplicates("origin", keep="last").set_index("origin")["value"]

    month = pd.Period("1995-03")
    fit = monthly.fit(market.at(month))
    assert path("ShadowRate", "shadow_rate")[month] == pytest.approx(
        fit.shadow_rate[month], abs=2e-5
    )
    premium = fit.term_premia([120]).loc[month, 120]
    assert path("ShadowRate", "term_premium")[month] == pytest.approx(premium, abs=5e-5)
    assert path("Yearly", "physical_persistence").nunique() == 1
    assert path("ShadowRate", "physical_persistence").is_unique
    assert path("Yearly", "shadow_rate").is_unique


def test_a_fall_through_the_bound_between_refits_is_refitted(low):
    frame = low.yields()
    frame.iloc[-1] -= 0.004
    market, target = Market(frame, units="decimal"), Target(1, [60])
    model = ShadowRate(starts=1, refit_every=12)
    model.predict(market.at(low.month - 1), target)
    with pytest.warns(PlausibilityWarning, match="more than 20"):
        after = model.predict(market.at(low.month), target)
    assert after.mean == ShadowRate("observed", starts=1).predict(market.at(low.month), target).mean


@pytest.mark.parametrize("level", [0.03, 0.0, 0.03 + 0.01 * np.sin(np.arange(60.0))[:, None]])
@pytest.mark.parametrize("slope", [0, 1e-4])
def test_a_flat_or_constant_curve_is_refused(level, slope):
    maturities = np.array([1, 3, 12, 24, 60, 120])
    values = np.zeros((60, 1)) + level + slope * maturities
    frame = pd.DataFrame(values, pd.period_range("2000-01", periods=60, freq="M"), maturities)
    with pytest.raises(InputError, match="flat or constant"):
        ShadowRate().fit(Market(frame, units="decimal"))


def test_too_little_data_is_refused(low):
    with pytest.raises(InputError, match="needs 36 months of yields and has 35"):
        ShadowRate().fit(low.last(35))
    with pytest.raises(InputError, match="needs 4 forward rates"):
        ShadowRate().fit(Market(low.yields([1, 3, 5]), units="decimal"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": 0.25}, "0.0025 for 0.25%"),
        ({"bound": "lowest"}, "'estimated', 'observed'"),
        ({"bound": np.nan}, "bound must be"),
        ({"bound": {"2000-01": np.nan}}, "bound must be"),
        ({"bound": {"soon": 0.0}}, "not a month"),
        ({"bound": {}}, "one rate for each month"),
        ({"bound": {"2000-01-03": 0.0, "2000-01-04": 0.001}}, "one rate for each month"),
        ({"maturities": [12, 60, 120]}, "from 4 to 120"),
        ({"maturities": range(1, 122)}, "from 4 to 120"),
        ({"starts": 1001}, "starts must be at most 1,000"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ShadowRate(**options)


@pytest.mark.parametrize(
    ("text", "bound"),
    [
        ("0.25%", 0.0025),
        ("-10 bp", -0.001),
        ("none", None),
        ("observed", "observed"),
        ({"1999-01": 0, "2016-01": "-0.1%"}, {"1999-01": 0.0, "2016-01": -0.001}),
    ],
)
def test_a_study_file_writes_the_bound_as_it_writes_other_rates(text, bound):
    assert ShadowRate(**read_arguments(ShadowRate, {"bound": text})).bound == bound


def test_a_runaway_curve_gets_stationary_dynamics(low):
    market = Market(low.yields().add(0.0005 * 1.03 ** np.arange(180), axis=0), units="decimal")
    fit = ShadowRate(starts=1).fit(market)
    assert 0.999 <= fit.persistence["physical"] < 1.001
