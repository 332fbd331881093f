"""The density of par bonds from key zeros, against simulations of all their payments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import datafeeds
import models
from datafeeds import InputError
from datafeeds.arithmetic import nelson_siegel_loadings
from models.combinations.blend import Blend
from models.core.par_bonds import key_zeros, par_density
from models.core.target import target_of
from models.densities import Copula, Draws, Mixture, Normal, NormalMixture, StudentT
from models.densities.censored import Censored

BONDS = (24, 60, 120, 360)
MONTHS = np.arange(1, 361)
SHAPES = np.array([np.ones(360), *nelson_siegel_loadings(MONTHS, 0.04)])
TARGET = target_of(12, BONDS, "par")
KEYS = np.array(key_zeros(TARGET).maturities)


def curve_of(*factors):
    return np.r_[0, np.array(factors) @ SHAPES]


def summed(curve, horizon, dates, returns, bonds=BONDS):
    """The par bonds' returns from the zeros' at `dates`. Earlier coupons earn today's rates."""
    prices, found = np.exp(-curve * np.arange(len(curve)) / 12), []
    for maturity in bonds:
        coupon = (1 - prices[maturity]) / prices[6 : maturity + 1 : 6].sum()
        gross = 0.0
        for date in range(6, maturity + 1, 6):
            amount = coupon + (date == maturity)
            if date > horizon:
                gross = gross + amount * prices[date] * np.exp(returns[:, list(dates).index(date)])
            else:
                gross = gross + amount * prices[horizon] / prices[horizon - date]
        found.append(np.log(gross))
    return np.transpose(found)


def zero_returns(curve, changes, dates):
    """Over 12 months, for changes of level, slope and curvature."""
    sale = (curve[1:] + changes @ SHAPES)[:, dates - 13]
    return (curve[dates] * dates - curve[12] * 12 - sale * (dates - 12)) / 12


def from_all_payments(curve, changes):
    dates = np.arange(18, 361, 6)
    return summed(curve, 12, dates, zero_returns(curve, changes, dates))


def shocks(size, count=2**13):
    return stats.norm.ppf(stats.qmc.Sobol(size, seed=0).random(count))


def normal(curve, drift=0.002, size=1.0):
    """A density of the keys, and evenly spread changes of the curve that it implies."""
    sd = size * np.array([0.01, 0.012, 0.015])
    mean, *moved = zero_returns(curve, drift + np.vstack([np.zeros(3), np.diag(sd)]), KEYS)
    return Normal(mean, (moved - mean).T @ (moved - mean)), drift + shocks(3) * sd


@pytest.mark.parametrize("factors", [(0.05, -0.02, 0.01), (0.14, 0.02, 0), (-0.004, -0.003, 0)])
def test_a_normal_has_the_mean_and_the_risks_that_convexity_gives(factors):
    curve = curve_of(*factors)
    zeros, changes = normal(curve)
    found, true = par_density(zeros, TARGET, curve), from_all_payments(curve, changes)
    assert type(found) is Normal
    assert_allclose(found.mean, true.mean(axis=0), atol=1e-4)
    assert_allclose(found.sd, true.std(axis=0), rtol=0.005)
    # Three factors leave one portfolio of four bonds with no risk but that of convexity.
    least = np.linalg.eigh(found.cov)[1][:, 0]
    assert np.sqrt(least @ found.cov @ least) == pytest.approx((true @ least).std(), rel=0.15)


def test_draws_are_priced_one_by_one():
    curve = curve_of(0.05, -0.02, 0.01)
    changes = normal(curve)[1][:600]
    found = par_density(Draws(zero_returns(curve, changes, KEYS)), TARGET, curve)
    assert_allclose(found.values, from_all_payments(curve, changes), atol=1e-4)


def test_tails_and_kinds_are_kept():
    curve = curve_of(0.05, -0.02, 0.01)
    (calm, small), (wild, large) = normal(curve, 0.003, 0.4), normal(curve, -0.003, 1.2)
    true = from_all_payments(curve, np.vstack([small, small, small, large]))
    weights, levels = np.array([0.75, 0.25]), np.array([[0.02], [0.5], [0.98]])
    mixture = Mixture([calm, wild], weights)
    copula = Copula(map(mixture.marginal, range(len(KEYS))), mixture.cov)
    blend = Blend([calm, wild], np.repeat(weights[:, None], len(KEYS), axis=1))
    arrays = NormalMixture([calm.mean, wild.mean], [calm.cov, wild.cov], weights)
    for zeros, kind in (
        (mixture, Mixture),
        (blend, Mixture),
        (arrays, NormalMixture),
        (copula, Copula),
    ):
        found = par_density(zeros, TARGET, curve)
        assert type(found) is kind
        assert_allclose(found.mean, true.mean(axis=0), atol=1e-4)
        # A copula leaves out what skewness and convexity add together to the longest bond's risk.
        assert_allclose(found.sd, true.std(axis=0), rtol=0.04 if kind is Copula else 0.005)
        # A normal with the same moments misses the upper quantile by half a standard deviation.
        missed = found.quantile(levels) - np.quantile(true, levels[:, 0], axis=0)
        assert abs(missed / found.sd).max() < 0.25
    heavy = par_density(StudentT(calm.mean, calm.cov * 3 / 5, 5), TARGET, curve)
    assert heavy.df == 5
    assert_allclose(heavy.cov, par_density(calm, TARGET, curve).cov)


def test_a_floor_on_yields_is_a_ceiling_on_the_par_bond():
    curve, dates = curve_of(0.02, -0.019, -0.02), np.arange(18, 361, 6)
    zeros, changes = normal(curve, 0, 0.7)
    best = (curve[dates] * dates - curve[12] * 12) / 12
    true = summed(curve, 12, dates, np.minimum(zero_returns(curve, changes, dates), best))
    found = par_density(Censored(zeros, high=best[dates.searchsorted(KEYS)]), TARGET, curve)
    assert_allclose(found.high, summed(curve, 12, dates, best[None])[0], atol=1e-4)
    assert_allclose(found.mean, true.mean(axis=0), atol=2e-4)
    assert_allclose(found.sd, true.std(axis=0), rtol=0.04)


def test_reinvestment_offsets_the_price_over_a_long_horizon():
    """A flat curve whose level is a random walk, with a ten-year bond held for five."""
    target, rate, step = target_of(60, 120, "par"), 0.06, 0.002
    left = np.array(key_zeros(target).remaining) / 12
    zeros = Normal(0 * left, np.outer(left, left) * 60 * step**2)
    found = par_density(zeros, target, np.full(121, rate))
    rates, dates = rate + (step * 6**0.5 * shocks(10)).cumsum(axis=1), np.arange(6, 121, 6)
    amounts = np.expm1(rate / 2) + (dates == 120)
    wealth = np.exp(rates[:, np.minimum(np.arange(20), 9)] * (60 - dates) / 12) @ amounts
    true = np.log(wealth) - 5 * rate
    assert found.sd[0] == pytest.approx(true.std(), rel=0.005)
    assert found.mean[0] == pytest.approx(true.mean(), abs=1e-4)


def test_a_floor_is_no_ceiling_where_reinvestment_outweighs_the_price():
    target = target_of(114, 120, "par")
    zeros = Censored(Normal(0, 0.01**2), high=0.02)
    found = par_density(zeros, target, np.full(121, 0.08))
    middle, low = found.quantile([[0.5], [1e-4]])[:, 0]
    assert found.quantile(0.999)[0] - middle > 1.3 * (middle - low) > 0


@pytest.mark.parametrize("horizon", [1, 5, 11, 12, 23, 60])
def test_noise_at_the_keys_is_never_magnified(horizon):
    for maturity in range(horizon + 1, 361, 7):
        target = target_of(horizon, maturity, "par")
        left = np.array(key_zeros(target).remaining) / 12
        zeros = Normal(0 * left, np.diag(left**2) * 1e-8)
        assert len(left) <= 11
        assert par_density(zeros, target, curve_of(0.1, 0, 0)).sd[0] < 1.01e-4 * max(left[-1], 0.7)


def test_a_forecast_that_leaves_a_bond_no_value_is_refused():
    with pytest.raises(InputError, match="negative coupon"):
        par_density(Draws([-(KEYS - 12) / 12 * 0.5]), TARGET, curve_of(-0.01, 0, 0))


def test_a_model_is_not_handed_par_bonds_in_silence(sample):
    with pytest.raises(InputError, match="A model forecasts zeros"):
        models.RandomWalk().predict(sample.at("1990-01"), target_of(1, 60, "par"))


def misses(model, history, horizon, bonds):
    """In the mean, in basis points a month, and in the standard deviation, as a share of it."""
    curve = np.r_[0, history.last(1).arrays.yields(range(1, max(bonds) + 1))[0]]
    target = target_of(horizon, bonds, "par")
    dates = [date for date in range(6, max(bonds) + 1, 6) if date > horizon]
    every = model.predict(history, models.Target(horizon, dates))
    found = par_density(model.predict(history, key_zeros(target)), target, curve)
    points, masses = every.scenarios()
    true = Draws(summed(curve, horizon, dates, points, bonds), masses)
    return 1e4 * abs(found.mean - true.mean).max() / horizon, abs(found.sd / true.sd - 1).max()


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
@pytest.mark.parametrize("file", ["feds200628.csv", "LW_monthly.xlsx"])
def test_jsz_from_key_maturities_is_jsz_from_all_payments(data, file):
    market = datafeeds.read_yields(data / file)
    for month in ("1981-09", "1990-09", "2000-05", "2012-07", "2020-07", "2023-10"):
        history, model = market.at(month), models.JSZ()
        bonds = (24, 60, 120) if month < "1986" else (24, 60, 120, 240, 360)
        for horizon in (1, 12):
            mean, sd = misses(model, history, horizon, bonds)
            assert mean < 0.5, (month, horizon)
            assert sd < 0.02, (month, horizon)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
@pytest.mark.parametrize("model", [models.EH(), models.RandomWalk(), models.DieboldLi()], ids=repr)
def test_each_kind_of_forecast_finds_its_own_smooth_curve(data, model):
    """Liu and Wu's curve has kinks, which only the right baseline keeps out of the spline."""
    market = datafeeds.read_yields(data / "LW_monthly.xlsx")
    for month in ("2000-05", "2008-12", "2020-07"):
        mean, sd = misses(model, market.at(month), 1, BONDS)
        assert mean < 0.5
        assert sd < 0.02
