"""Wu and Xia's published figures, and the curves of the United States and Japan."""

import numpy as np
import pandas as pd
import pytest

import datafeeds
from backtest import Backtest
from models import ShadowRate
from models.inference.optimise import Minimum
from models.shadow_rate.estimate import ShadowEstimate
from models.shadow_rate.likelihood import SCALES
from models.shadow_rate.sample import ForwardSample
from tests.models.shadow_rate.plain import Canonical

pytestmark = pytest.mark.filterwarnings("ignore:.*under the bound")


@pytest.fixture(scope="module")
def gsw(data):
    return datafeeds.read_yields(data / "feds200628.csv")


@pytest.fixture(scope="module")
def published(data):
    return pd.read_csv(data / "published/shadowrate_US.csv", header=None)[1].to_numpy() / 100


@pytest.fixture(scope="module")
def table(data):
    rows = pd.read_csv(data / "published/wu_xia_2016_table1.csv")["shadow"]
    mu, rho, roots, delta0, triangle, error = (np.array(row.split(), float) for row in rows[:6])
    sigma = np.zeros((3, 3))
    sigma[np.tril_indices(3)] = triangle / 100
    return Canonical(
        mu / 100, rho.reshape(3, 3), roots, delta0[0] / 100, sigma, error[0] / 100, 0.0025
    )


def rmse(gaps):
    return np.sqrt(np.mean(np.square(gaps)))


def test_their_parameters_give_their_shadow_rate(gsw, table, published):
    sample = ForwardSample.of(gsw.between("1990-01").at("2022-02"), None, 0.0025)
    peak = Minimum(table.values(sample.anchors) / SCALES, 0.0, None, True)
    assert rmse(ShadowEstimate(sample, peak).shadow_rates()[0] - published) < 2e-4


def test_their_estimates_are_found_from_scratch(gsw, table, published):
    fit, gaussian = (ShadowRate(bound).fit(gsw.between("1990", "2013")) for bound in (0.0025, None))
    assert 95 < fit.log_likelihood - gaussian.log_likelihood < 105
    estimates = fit.parameters["estimate"]
    assert estimates[["root1", "root2"]].to_numpy() == pytest.approx(table.roots, abs=1e-4)
    assert estimates["error_sd"] == pytest.approx(table.error_sd, abs=1e-6)
    assert rmse(fit.shadow_rate - published[:288]) < 2e-4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("file", ["feds200628.csv", "abroad/jgbcme_all.csv"])
def test_it_runs_in_every_month_since_1995(data, file):
    market = datafeeds.read_yields(data / file)
    market = market.extrapolate() if "jgb" in file else market
    options = {"maturities": [24, 60, 120], "horizons": [1, 12], "start": "1995-01"}
    forecasts = Backtest(market, ShadowRate(), **options).run().forecasts
    assert forecasts["origin"].nunique() >= len(market.between("1995-01")) - 1
    assert (forecasts[["mean", "sd"]].abs() < 0.25).all(axis=None)
