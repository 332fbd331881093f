import numpy as np
import pytest
from scipy import stats

from models import BVAR, VAR, Target
from models.yields.conjugate import ConjugateVAR
from tests.models.yields.helpers import factor_yields, market_of, whole, yield_moments

PANEL = [3, 12, 36, 60]


@pytest.fixture(scope="module")
def history(sample):
    return sample.at("1985-12").last(120)


def posterior_of(x, y, scales, overlap=1, flat=True):
    both = np.hstack([x, y])
    means = both.mean(axis=0) if len(both) else np.zeros(both.shape[1])
    sample = (both - means).T @ (both - means), means, np.array(len(x)), np.tile(scales, 2)
    return ConjugateVAR(*(each[None] for each in sample), x.shape[1], overlap, flat=flat)


def own_scales(before, after):
    squares = [np.polyfit(x, y, 1, full=True)[1][0] for x, y in zip(before.T, after.T, strict=True)]
    return np.sqrt(np.array(squares) / (len(before) - 2))


@pytest.mark.parametrize("constant", ["flat", "shrunk"])
@pytest.mark.parametrize("tightness", [1e-15, 1e-3, 10.0])
def test_marginal_likelihood_is_the_product_of_one_step_predictive_densities(
    history, tightness, constant
):
    yields, flat = history.arrays.yields(PANEL), constant == "flat"
    x, y = yields[:-1], yields[1:] - 0.99 * yields[:-1]
    total, scales = 0.0, own_scales(x, y)
    for month in range(flat, len(y)):
        so_far = posterior_of(x[:month], y[:month], scales, flat=flat)
        ahead = so_far.predictive(x[None, month], np.array([tightness]), range(4))
        total += stats.multivariate_t(*(each[0] for each in ahead)).logpdf(y[month])
    model = BVAR(tightness=tightness, constant=constant, maturities=PANEL)
    found = model.log_marginal_likelihood(history, Target(1, [24]))
    assert found.to_dict() == {tightness: pytest.approx(total, abs=1e-6)}


@pytest.mark.parametrize("constant", ["flat", "shrunk"])
@pytest.mark.parametrize("horizon", [1, 6])
def test_forecast_equals_least_squares_with_dummy_observations(history, horizon, constant):
    yields, tightness, shrunk = history.arrays.yields(PANEL), 0.003, constant == "shrunk"
    before, after = yields[:-horizon], yields[horizon:]
    months, scales = len(before), np.diag(own_scales(before, after))
    x = np.block([[np.ones((months, 1)), before], [np.zeros((4, 1)), scales / tightness**0.5]])
    x = np.vstack([x, np.eye(1, 5) * shrunk / tightness**0.5])
    y = np.vstack([after, 0.99 * scales / tightness**0.5, np.zeros(4)])
    coefficients = np.linalg.lstsq(x, y)[0]
    today = np.r_[1, yields[-1]]
    model = BVAR(tightness=tightness, constant=constant, maturities=PANEL)
    mean, cov = yield_moments(model, history, horizon, PANEL)
    np.testing.assert_allclose(mean, today @ coefficients, rtol=1e-9)
    if horizon == 1:
        residuals = y - x @ coefficients
        expected_cov = (scales**2 + residuals.T @ residuals) / (months + shrunk)
        leverage = today @ np.linalg.solve(x.T @ x, today)
        np.testing.assert_allclose(cov, expected_cov * (1 + leverage), rtol=1e-7)


def test_an_imposed_prior_with_a_shrunk_constant_estimates_nothing(history):
    mean, _ = yield_moments(BVAR(tightness=1e-15, constant="shrunk"), history, 12, [30])
    assert mean == pytest.approx(0.99 * history.arrays.latest(30))


def test_a_loose_prior_gives_the_direct_var(history):
    loose, _ = yield_moments(BVAR(tightness=1e9, maturities=PANEL), history, 3, PANEL)
    free, _ = yield_moments(VAR(method="direct", maturities=PANEL), history, 3, PANEL)
    np.testing.assert_allclose(loose, free, rtol=1e-7)


def test_the_prior_is_imposed_when_it_is_true_and_let_go_when_it_is_not():
    rng, maturities = np.random.default_rng(0), [1, 12, 36, 60, 120]
    grid = [1e-15, 0.1]
    walks = 0.05 + 0.001 * rng.normal(size=(400, 5)).cumsum(axis=0)
    for yields, expected in [(walks, 1e-15), (factor_yields(rng, 400, maturities), 0.1)]:
        history = whole(market_of(yields, maturities))
        chosen, _ = yield_moments(BVAR(tightness=grid, persistence=1), history, 1, [36])
        fixed, _ = yield_moments(BVAR(tightness=expected, persistence=1), history, 1, [36])
        assert chosen == fixed


def test_overlapping_changes_of_random_walks_are_not_mistaken_for_predictability():
    rng, grid = np.random.default_rng(0), np.array([1e-15, 0.1])
    fooled = {1: 0, 12: 0}
    for _ in range(40):
        walks = rng.normal(size=(120, 6)).cumsum(axis=0)
        x, y, scales = walks[:-12], walks[12:] - walks[:-12], np.full(6, 12**0.5)
        for overlap in fooled:
            posterior = posterior_of(x, y, scales, overlap)
            fooled[overlap] += posterior.log_marginal_likelihood(grid).argmax()
    assert fooled[1] > 35 and fooled[12] < 5
