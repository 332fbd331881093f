import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

from backtest import Backtest
from datafeeds import Market, us_treasuries
from models import BMA, Regression, Target
from models.regressions.sv.horizon import SummedVolatility
from models.regressions.sv.likelihoods import LOG_VOLATILITIES, GridVolatility, ParticleVolatility

TARGET, PHI, SIGMA, LEVEL = Target(12, 60), 0.97, 0.13, np.log(0.001)


def simulated(months, seed):
    """A flat curve whose level is a random walk with stochastic volatility."""
    rng, logs = np.random.default_rng(seed), [LEVEL]
    for shock in rng.normal(0, SIGMA, months - 1):
        logs.append(LEVEL + PHI * (logs[-1] - LEVEL) + shock)
    path = (np.exp(logs) * rng.normal(size=months)).cumsum()
    return market_of(path - path.min() + 0.02)


def market_of(level):
    months = pd.period_range("1960-01", periods=len(level), freq="M")
    return Market(pd.DataFrame(dict.fromkeys((1, 12, 48, 60), level), index=months))


def noise(history, target):
    """As persistent as a yield spread, and of no use."""
    shocks = np.random.default_rng(0).normal(0, 0.002, len(history))
    return pd.Series(signal.lfilter([1], [1, -0.97], shocks), history.months)


@pytest.mark.parametrize(
    ("series", "particles"), [(6, 100), pytest.param(50, 150, marks=pytest.mark.slow)]
)
def test_annual_pits_are_uniform_in_calm_and_in_volatile_years(series, particles):
    pits, volatility = [], []
    for seed in range(100, 100 + series):
        market = simulated(481, seed)
        returns = market.at(market.months[-1]).arrays.excess_returns(12, [60])
        model = Regression(noise, volatility="stochastic", particles=particles)
        # Returns a year apart do not overlap, so their PITs are independent.
        for month in range(120, 469, 12):
            history = market.at(market.months[month])
            density = model.predict(history, TARGET)
            pits.append(density.cdf(returns[month]).item())
            # PITs are uniform given anything that was known, which true volatility was not.
            volatility.append(np.diff(history.last(13).arrays.yields(48)[:, 0]).std())
    pits, calm = np.array(pits), np.less(volatility, np.median(volatility))
    for sample in (pits, pits[calm], pits[~calm]):
        assert stats.kstest(sample, "uniform").pvalue > 0.01
        # That test is slow to see a wrong width.
        for share in (0.5, 0.9):
            error = (share * (1 - share) / len(sample)) ** 0.5
            assert np.mean(abs(2 * sample - 1) < share) == pytest.approx(share, abs=3 * error)


@pytest.mark.parametrize(
    "model", [GridVolatility("lognormal", 1, 1), ParticleVolatility("lognormal", 1, 1, 50)]
)
def test_summed_variance_has_its_closed_form_mean(model):
    theta = np.tile([0, np.arcsinh(-0.5), np.arctanh(PHI), np.log(SIGMA)], (8000, 1))
    model.x, model.y, rng = np.ones((8, 1)), np.full(8, 2.0), np.random.default_rng(0)
    state = model.filter(theta, None, 0, 8, rng)[1]
    masses = model.histogram(theta, state, np.full(len(theta), 1 / len(theta)))
    now, decay = LOG_VOLATILITIES[:, None], PHI ** np.arange(1, 13)
    mean, variance = -0.5 + decay * (now + 0.5), SIGMA**2 * (1 - decay**2) / (1 - PHI**2)
    expected = masses @ np.exp(2 * mean + 2 * variance).sum(axis=1)
    assert np.exp(2 * model.summed(theta, state, 12, rng)).mean() == pytest.approx(
        expected, rel=0.04
    )


def test_the_likelihood_integrates_over_the_scale():
    model = SummedVolatility("lognormal", 1, 12)
    model.x, model.y, model.scales = np.ones((1, 1)), np.array([2.0]), np.array([[0.2, 0.4]])
    found = model.filter(np.array([[0.5, 0.1]]), None, 0, 1, None)[0]
    density = integrate.quad(
        lambda s: stats.norm.pdf(2, 0.5, np.exp(s)) * stats.norm.pdf(s, 0.3, 0.4), -4, 4
    )[0]
    assert_allclose(12 * found, np.log(density), atol=0.005)


def test_a_curve_that_never_moves_gives_a_narrow_finite_density():
    market = market_of(np.full(38, 0.03))
    model = Regression(noise, volatility="stochastic", particles=100)
    density = model.predict(market.at(market.months[-1]), TARGET)
    assert abs(density.mean[0]) < 1e-4 and density.sd[0] < 1e-3


def test_evidence_prefers_moving_volatility_and_averages_with_constant():
    market = simulated(300, 0)
    members = [
        Regression(noise, volatility="stochastic", particles=100),
        Regression(noise, prior="lognormal", particles=100),
    ]
    scheme = BMA(members, evidence=True)
    result = Backtest(market, scheme, maturities=60, horizons=12, start=market.months[-2]).run()
    assert result.learning.query("quantity == 'weight: noise-SV'").value.min() > 0.5


def test_the_two_year_bond_is_calm_in_2013(data):
    history = us_treasuries(data).at("2013-12")
    density = Regression("FB", volatility="stochastic", particles=200).predict(
        history, Target(12, 24)
    )
    recent = history.arrays.excess_returns(12, [24])[-36:].std()
    assert 0.5 * recent < density.sd[0] < 1.5 * recent
