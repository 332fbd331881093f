"""A forecast that expects pricing errors to persist has only their change as risk."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import models
from datafeeds import Market
from models import Target

PANEL = (1, 6, 12, 24, 36, 48, 60, 84, 120)
pytestmark = pytest.mark.filterwarnings("ignore::models.ConvergenceWarning")


@pytest.fixture(scope="module")
def market():
    """A level with shocks of 10 bp a month, and a hump of 100 bp that hardly moves."""
    rng, maturities = np.random.default_rng(0), np.arange(1, 121)
    level = 0.06 + 0.001 * rng.normal(size=(240, 1)).cumsum(axis=0)
    hump = (0.01 + 5e-5 * rng.normal(size=(240, 1)).cumsum(axis=0)) * np.sin(maturities / 11)
    months = pd.period_range("1980-01", periods=240, freq="M")
    return Market(pd.DataFrame(level + hump, months, maturities), units="decimal")


@pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
@pytest.mark.parametrize(
    "model",
    [
        models.JSZ(1, maturities=PANEL),
        models.BayesianJSZ(1, maturities=PANEL, particles=200),
        models.A0(1, maturities=PANEL, starts=1),
        models.BayesianA0(1, maturities=PANEL, starts=1, draws=400),
        models.IndependentFactors(1, maturities=PANEL, starts=1),
    ],
    ids=lambda model: model.name,
)
def test_errors_that_stay_are_no_risk(market, model):
    density = model.predict(market.at("1999-12"), Target(1, [49]))
    realised = market.excess_returns(1, [49])[49]
    rmse = np.sqrt(np.mean((realised - density.mean[0]) ** 2))
    assert 0.7 < density.sd[0] / rmse < 2


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize("kind", [models.JSZ, models.ACM])
def test_the_variance_is_that_of_the_shocks_and_of_the_errors_in_past_returns(
    sample, kind, horizon
):
    history, bonds = sample.between("1975").at("1990-12"), np.array([24, 60])
    left, fit = bonds - horizon, kind(2).fit(history)
    density = kind(2).predict(history, Target(horizon, bonds))

    def in_prices(maturities):
        return -fit.pricing_errors(maturities).to_numpy() * np.array(maturities) / 12

    missed = in_prices(left)[horizon:] - (in_prices(bonds) - in_prices([horizon]))[:-horizon]
    responses = fit.impulse_responses(left, months=horizon - 1).to_numpy().reshape(-1, 2)
    responses = responses * left / 12
    errors = missed.T @ missed / len(missed) * [[1, 0.9], [0.9, 1]]
    assert_allclose(density.cov, responses.T @ responses + errors, rtol=1e-6)


def test_a_bond_with_no_past_has_independent_errors(sample):
    history, target = sample.between("1975").at("1990-12"), Target(12, [240])
    fit, density = models.JSZ().fit(history), models.JSZ().predict(history, target)
    shocks = (fit.impulse_responses(228, months=11).to_numpy() ** 2).sum() * 19**2
    errors = fit.parameters.loc["error_sd", "estimate"] ** 2 * (19**2 + 20**2 + 1)
    assert density.sd[0] ** 2 == pytest.approx(shocks + errors)


@pytest.mark.filterwarnings("ignore:.*Revised macro data")
def test_the_macro_variables_alone_have_intervals_near_their_errors(sample):
    history = sample.between("1970").at("1990-12")
    model = models.TaylorRule(long_run="constant", activity="production", prices="cpi", starts=2)
    density = model.predict(history, Target(1, [24, 60]))
    assert_allclose(density.sd, history.excess_returns(1, [24, 60]).std(), rtol=0.25)
