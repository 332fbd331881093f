"""Other authors' output, and every month of the public curves."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import datafeeds
from backtest import Backtest
from models import (
    ACM,
    EH,
    JSZ,
    BayesianJSZ,
    ConvergenceWarning,
    ForecastLoss,
    ReducedRank,
    Target,
    YieldLoss,
)
from models.affine.jsz.multistart import descend

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

ANNUAL = [12, 24, 36, 48, 60, 84, 120]


def test_jsz_reaches_its_authors_estimates(data):
    theirs = loadmat(data / "jsz" / "sample_zeros.mat")
    maturities = (12 * theirs["mats"].ravel()).round().astype(int).tolist()
    months = pd.period_range("1990-01", periods=216, freq="M")
    market = datafeeds.Market(pd.DataFrame(theirs["yields"], months, maturities))
    fit = JSZ([6, 24, 120], maturities=maturities).fit(market)
    estimates = fit.parameters["estimate"]
    assert 8210.04 <= fit.log_likelihood < 8210.06
    assert_allclose(estimates.filter(like="eigenvalue"), [0.99804, 0.95956, 0.91033], atol=5e-4)
    assert estimates["error_sd"] == pytest.approx(7.2017e-4, abs=1e-7)


def test_acm_tracks_the_new_york_feds_term_premium(data):
    table = pd.read_csv(data / "ACMTermPremium.csv")
    months = pd.to_datetime(table["DATE"], format="%d-%b-%Y").dt.to_period("M")
    theirs = table["ACMTP10"].groupby(months).last() / 100
    market = datafeeds.read_yields(data / "feds200628.csv").extrapolate()
    ours = ACM().fit(market).term_premia(120)[120]
    assert ours.corr(theirs) >= 0.999
    assert np.sqrt(((ours - theirs) ** 2).mean()) <= 15e-4


@pytest.mark.parametrize(
    "model",
    [JSZ(maturities=ANNUAL), pytest.param(BayesianJSZ(maturities=ANNUAL), marks=pytest.mark.slow)],
    ids=lambda model: model.name,
)
def test_m0_has_the_published_annual_r2_and_no_leak_at_one_month(model, gsw):
    market = gsw.between("1990-01", "2007-12")
    test = Backtest(market, [EH(), model], maturities=ANNUAL[1:], horizons=[1, 12], start="2003-12")
    r2 = test.run().accuracy().set_index(["model", "horizon"])["r2_os"][model.name]
    assert_allclose(r2[12], [0.50, 0.46, 0.48, 0.51, 0.53, 0.42], atol=0.10)
    assert r2[1].max() < 0.15


def shortfalls(model, market, window, first, last, every, starts):
    """How far the best of many random starts beats the warm-started fit, in sampled months."""
    rng, gaps = np.random.default_rng(0), []
    for position, month in enumerate(market.between(first, last).months):
        model.predict(market.at(month).last(window), Target(6, (60,)))
        if position % every == every - 1:
            ((_, estimate),) = model._fitted.values()
            pose, warm = estimate._refit.args
            problem = pose(estimate._panel)
            points = problem.points(rng.uniform(-1.3, 1.4, (starts, 3)))
            gaps.append(warm.value - min(descend(problem, point).value for point in points))
    return np.array(gaps)


def test_a_warm_fit_is_as_good_as_many_fresh_ones(sample):
    assert shortfalls(JSZ(), sample, 120, "1979-01", "1982-12", 11, 8).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "window", "parts"),
    [
        ("gsw", 1000, {}),
        ("gsw", 120, {}),
        ("liu_wu", 60, {}),
        ("liu_wu", 120, {"restriction": ReducedRank(1)}),
        ("liu_wu", 1000, {"estimator": "forecast_loss"}),
    ],
    ids=str,
)
def test_a_warm_fit_is_as_good_as_many_fresh_ones_in_every_era(curve, window, parts, request):
    gaps = shortfalls(JSZ(**parts), request.getfixturevalue(curve), window, "1982-01", None, 13, 10)
    print(len(gaps), gaps.max())
    assert gaps.max() < 0.01


def run(model, market, first, last=None):
    result = Backtest(
        market, [model], maturities=[24, 120], horizons=[12], start=first, end=last
    ).run()
    assert np.isfinite(result.forecasts[["mean", "sd"]]).all(axis=None)
    assert result.forecasts[["mean", "sd"]].abs().max(axis=None) < 1
    return result


@pytest.mark.filterwarnings("ignore::models.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [JSZ(window=120), ACM(window=120), JSZ(dynamics="unspanned"), BayesianJSZ(particles=200)],
    ids=lambda model: model.name,
)
def test_zero_rates_are_ordinary(model, liu_wu):
    learning = run(model, liu_wu, "2013-06", "2014-06").learning
    premia = learning.query("quantity == 'term_premium' and maturity == 120")
    assert len(premia) == 13
    assert premia["value"].abs().max() < 0.05


def test_acm_drops_factors_rather_than_explode(liu_wu):
    with pytest.warns(ConvergenceWarning, match="fewer factors were used"):
        fit = ACM(window=120).fit(liu_wu.at("1990-09"))
    assert fit.factors.shape[1] < 5
    assert fit.pricing_errors(120).abs().max().item() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["gsw", "liu_wu"])
@pytest.mark.parametrize(
    "model",
    [
        JSZ(),
        JSZ(restriction="M6"),
        JSZ(dynamics="spanned", restriction=ReducedRank(2)),
        JSZ(dynamics="unspanned", restriction=ReducedRank(), window=120),
        JSZ(dynamics="triangular", estimator="extended"),
        JSZ(estimator=YieldLoss(error="absolute")),
        JSZ(estimator=YieldLoss(weights="free")),
        JSZ(estimator=ForecastLoss(error="absolute")),
        JSZ(estimator=ForecastLoss(weights="free")),
        BayesianJSZ(particles=300),
        ACM(),
        ACM(window=120, name="ACM-rolling"),
    ],
    ids=lambda model: model.name,
)
def test_every_month_from_1982_has_a_finite_forecast(model, curve, request):
    last = "2018-12" if "spanned" in model.name else None
    market = request.getfixturevalue(curve)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = run(model, market, "1982-01", last)
    trouble = result.warnings[result.warnings["message"].str.contains("converge|collapsed")]
    assert result.forecasts["origin"].max() == (pd.Period(last) if last else market.months[-1])
    print(model.name, curve, trouble["count"].tolist())
    assert trouble["count"].sum() < 0.1 * result.forecasts["origin"].nunique()
