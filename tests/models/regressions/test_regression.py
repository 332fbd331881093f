import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from datafeeds import InputError
from models import Regression, Target
from models.core.runtime import Runner

BONDS = (36, 60)


@pytest.fixture
def history(sample):
    return sample.at("1985-06")


def slope(history, target):
    yields = history.yields([12, 120])
    return yields[120] - yields[12]


def spread(history, horizon, bond):
    prices = -history.yields([horizon, bond - horizon, bond]) / 12
    prices *= prices.columns.to_numpy()
    return prices[bond - horizon] - prices[bond] + prices[horizon]


def test_the_forecast_is_the_textbook_prediction_interval(history):
    density = Regression(["FB", slope]).predict(history, Target(1, BONDS))
    residuals = []
    for place, bond in enumerate(BONDS):
        x = sm.add_constant(np.column_stack([spread(history, 1, bond), slope(history, None)]))
        fit = sm.OLS(history.excess_returns(1, bond).to_numpy(), x[:-1]).fit()
        expected = fit.get_prediction(x[-1:]).conf_int(obs=True, alpha=0.1)[0]
        assert_allclose([density.quantile(p)[place] for p in (0.05, 0.95)], expected)
        residuals.append(fit.resid)
    correlation = density.cov[0, 1] / density.sd.prod()
    assert correlation == pytest.approx(np.corrcoef(residuals)[0, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "ends", "tenor"),
    [
        ("CP", [12, 24, 36, 48, 60], 1),
        ("CP12", [12, 24, 36, 48, 60], 12),
        ("CP3", [12, 36, 60], 12),
    ],
)
def test_cp_is_the_fitted_average_return(history, name, ends, tenor):
    x = sm.add_constant(history.forwards(ends, tenor).to_numpy())
    average = history.excess_returns(12, [24, 36, 48, 60]).mean(axis=1).to_numpy()
    fit = Regression(name).fit(history, Target(12, [24, 36, 48, 60]))
    assert_allclose(fit.predictors[name][60], sm.OLS(average, x[:-12]).fit().predict(x), atol=1e-10)
    assert fit.coefficients.loc[name].mean() == pytest.approx(1)


def test_overlapping_returns_count_for_less(history):
    density = Regression("FB").predict(history, Target(12, 60))
    x = sm.add_constant(spread(history, 12, 60).to_numpy())
    y = history.excess_returns(12, 60).to_numpy()
    fit = sm.GLM(y[:, 0], x[:-12], freq_weights=np.full(len(y), 1 / 12)).fit()
    assert density.df == pytest.approx(len(y) / 12 - 2)
    assert_allclose(density.mean, x[-1] @ fit.params)
    assert_allclose(density.scale, fit.scale + x[-1] @ fit.cov_params() @ x[-1])


@pytest.mark.parametrize("name", ["FB", "CP"])
def test_a_long_horizon_on_a_short_window_has_a_variance(history, name):
    assert 0 < Regression(name).predict(history.last(120), Target(60, 120)).sd[0] < 1


def test_fit_takes_a_market(sample):
    model, target = Regression("FB"), Target(12, BONDS)
    assert repr(model.fit(sample, target)) == repr(model.fit(sample.at(sample.months[-1]), target))


def test_recorded_intervals_give_their_level(history):
    runner = Runner(Regression("FB", prior="lognormal", particles=50), [1], None, 0)
    recorded = runner.forecast(history.last(40), Target(1, 60)).recorded
    levels = {entry.quantity: entry.level for entry in recorded}
    assert levels["alpha"] == levels["volatility"] == 0.9 and np.isnan(levels["ess"])


def test_fit_equals_statsmodels_and_displays(history):
    fit = Regression("FB").fit(history, Target(12, BONDS))
    x = sm.add_constant(spread(history, 12, 60).to_numpy()[:-12])
    theirs = sm.OLS(history.excess_returns(12, 60).to_numpy(), x).fit(
        cov_type="HAC", cov_kwds={"maxlags": 18}
    )
    assert_allclose(fit.coefficients[60], theirs.params)
    assert_allclose(fit.t_values[60], theirs.tvalues)
    assert fit.r2[60] == pytest.approx(theirs.rsquared)
    assert f"{theirs.rsquared:.1%}" in repr(fit)
    assert "<table" in fit._repr_html_()


def test_a_frame_gives_each_bond_its_own_predictor(history):
    def mine(history, target):
        frame = pd.DataFrame({bond: spread(history, 1, bond) for bond in reversed(BONDS)})
        return frame.to_timestamp()

    ours, theirs = (Regression(p).predict(history, Target(1, BONDS)) for p in (mine, "FB"))
    assert_allclose(ours.mean, theirs.mean)


def test_months_without_a_predictor_are_left_out(history):
    late = Regression(lambda history, target: slope(history, target).tail(100))
    expected = Regression(slope).predict(history.last(100), Target(1, 60))
    assert_allclose(late.predict(history, Target(1, 60)).sd, expected.sd)


def test_names():
    assert Regression("FB").name == "FB-CV"
    assert Regression(["FB", "LN"], volatility="stochastic").name == "FBLN-SV"
    assert Regression(["FB", slope]).name == "FB+slope-CV"
    assert Regression([lambda h, t: 0, lambda h, t: 1]).name == "lambda1+lambda2-CV"


@pytest.mark.parametrize(
    ("predictors", "options", "message"),
    [
        ("FBCP", {}, "a list for several"),
        ([], {}, "needs a predictor"),
        (["FB", "FB"], {}, "twice"),
        (pd.Series([1.0]), {}, "not a predictor"),
        ("FB", {"volatility": "sv"}, "stochastic"),
        ("FB", {"prior": 1}, "lognormal"),
        ("FB", {"state_particles": 100}, "volatility='stochastic'"),
        ("FB", {"volatility": "stochastic", "window": 120}, "cannot forget"),
    ],
)
def test_bad_arguments(predictors, options, message):
    with pytest.raises(InputError, match=message):
        Regression(predictors, **options)


@pytest.mark.parametrize(
    ("predictor", "message"),
    [
        (lambda h, t: slope(h, t).to_numpy(), "pandas Series"),
        (lambda h, t: slope(h, t).reset_index(drop=True), "one row a month"),
        (lambda h, t: slope(h, t).iloc[:-1], "decision month"),
        (lambda h, t: slope(h, t).tail(3), "needs .* months"),
        (lambda h, t: h.yields([1, 2]), "one for each of the maturities"),
        (lambda h, t: slope(h, t).map(lambda value: "high"), "numbers"),
    ],
)
def test_bad_predictors(history, predictor, message):
    with pytest.raises(InputError, match=message):
        Regression(predictor).predict(history, Target(1, BONDS))
