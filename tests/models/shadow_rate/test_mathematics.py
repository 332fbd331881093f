"""Prices against simulation, and the compiled filter against a plain one."""

from dataclasses import replace

import numpy as np
import pytest

from datafeeds import Market
from models.inference.optimise import Minimum
from models.shadow_rate.estimate import ShadowEstimate
from models.shadow_rate.likelihood import SCALES, ShadowLikelihood
from models.shadow_rate.sample import ForwardSample
from models.term_structure.pricing import price_loadings, yield_loadings
from tests.models.shadow_rate.plain import DELTA, near_the_bound

TRUTH = near_the_bound()
BONDS = [1, 3, 12, 24, 60, 120]
# Shadow rates of -3%, 0.25% and 4%.
FACTORS = np.array([[-0.06, -0.05, 0.0], [-0.055, -0.0225, -0.0005], [-0.03, -0.01, 0.0005]])


def at_the_truth(market, bound=TRUTH.bound):
    """Our estimate at the true parameters, and FACTORS as its states."""
    sample = ForwardSample.of(market.at(market.months[-1]), None, bound)
    peak = Minimum(TRUTH.values(sample.anchors) / SCALES, 0.0, None, True)
    shift, matrix = TRUTH.rotation(sample.anchors)
    return ShadowEstimate(sample, peak), np.column_stack([shift + FACTORS @ matrix.T, [bound] * 3])


def paths(x, mu, rho, months, pairs=10_000):
    """Each month's factors along antithetic paths."""
    rng, x = np.random.default_rng(0), np.tile(x, (2 * pairs, 1))
    for _ in range(months):
        yield x
        shocks = rng.standard_normal((pairs, 3)) @ TRUTH.sigma.T
        x = mu + x @ rho.T + np.vstack([shocks, -shocks])


def summed_short_rates(x, mu, rho):
    rates = [np.maximum(TRUTH.delta0 + x @ DELTA, TRUTH.bound) for x in paths(x, mu, rho, 120)]
    return np.cumsum(rates, axis=0)[np.subtract(BONDS, 1)]


@pytest.mark.parametrize("row", range(3))
def test_yields_and_premia_are_those_of_monte_carlo(market, row):
    estimate, states = at_the_truth(market)
    discounts = np.exp(-summed_short_rates(FACTORS[row], 0, TRUTH.rho_q) / 12).mean(axis=1)
    yields = estimate.yields(states[row], BONDS)
    assert yields == pytest.approx(-12 * np.log(discounts) / BONDS, abs=3e-4)
    expected = summed_short_rates(FACTORS[row], TRUTH.mu, TRUTH.rho).mean(axis=1) / BONDS
    assert yields - estimate.term_premia(states[row], BONDS) == pytest.approx(expected, abs=1e-4)


def test_expected_yields_are_the_mean_of_simulated_ones(market):
    estimate, states = at_the_truth(market)
    *_, later = paths(FACTORS[1], TRUTH.mu, TRUTH.rho, 13)
    expected = TRUTH.yields(later, 120).mean(axis=0)[np.subtract(BONDS, 1)]
    assert estimate.expected_yields(states[1], BONDS, 12) == pytest.approx(expected, abs=5e-5)


def test_far_above_the_bound_yields_are_a_gaussian_models(market):
    estimate, states = at_the_truth(market, bound=-1.0)
    shocks, bonds = TRUTH.sigma @ TRUTH.sigma.T, range(1, 361)
    prices = price_loadings(np.zeros(3), TRUTH.rho_q, shocks, TRUTH.delta0 / 12, DELTA / 12, 360)
    a, b = yield_loadings(*prices, bonds)
    assert estimate.yields(states, bonds) == pytest.approx(a + FACTORS @ b.T, abs=1e-12)


@pytest.fixture(scope="module")
def ragged(market):
    """Its long end starts late."""
    frame = market.yields().iloc[:150].copy()
    frame.iloc[:20, 80:] = np.nan
    return Market(frame, units="decimal").at(frame.index[-1])


@pytest.mark.parametrize("bound", [0.0025, -1.0, {"1980-01": 0.002, "1985-06": -0.001}])
def test_the_filter_equals_a_plain_one(ragged, bound):
    sample = ForwardSample.of(ragged, None, bound)
    plain = replace(TRUTH, bound=sample.bound.values)
    value, shadow = plain.filter(sample.forwards, sample.maturities, *plain.prior(sample))
    ours = ShadowEstimate(sample, Minimum(TRUTH.values(sample.anchors) / SCALES, 0.0, None, True))
    assert np.isnan(sample.forwards).any()
    assert ours.log_likelihood == pytest.approx(value, abs=1e-5)
    assert ours.shadow_rates()[0] == pytest.approx(shadow, abs=1e-9)


@pytest.mark.parametrize(
    ("bound", "rho"),
    [
        (0.0025, TRUTH.rho),
        (None, TRUTH.rho),
        ("estimated", [[1, 0.05, 0], [-0.05, 1, 0], [0, 0, 1]]),
    ],
)
def test_the_gradient_equals_differences(ragged, bound, rho):
    sample = ForwardSample.of(ragged, None, bound)
    values = replace(TRUTH, rho=np.array(rho)).values(sample.anchors)
    likelihood, point = ShadowLikelihood(sample), values / SCALES
    steps = 1e-5 * np.eye(len(point))
    slopes = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-5 for step in steps]
    assert likelihood(point)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-3)
