import numpy as np
import pytest
from scipy.signal import lfilter

from models.inference.mcmc import Chains, diagnostics, metropolis
from models.inference.transport import TransportMap


def sample(log_density, centre, steps, curved=0):
    rng = np.random.default_rng(0)
    chains = Chains.cold(log_density, centre, np.eye(len(centre)), count=32, rng=rng, curved=curved)
    return metropolis(log_density, chains, steps=steps, r_hat=1.05, rng=rng)


def test_chains_have_the_moments_of_a_skewed_bounded_density():
    def log_density(points):
        """x is gamma with shape 3, and y is normal about it."""
        x, y = points.T
        return np.where(x > 0, 2 * np.log(np.abs(x)) - x - 0.5 * (y - x) ** 2, -np.inf)

    found = sample(log_density, np.ones(2), 2000)
    pooled = found.draws.reshape(-1, 2)
    np.testing.assert_allclose(pooled.mean(axis=0), 3, atol=0.04)
    np.testing.assert_allclose(np.cov(pooled.T), [[3, 3], [3, 4]], rtol=0.04)
    assert found.r_hat.max() < 1.01


def test_chains_follow_a_thin_curved_ridge():
    def log_density(points):
        x, y = points.T
        return -0.5 * (x**2 + ((y - x**2) / 0.2) ** 2)

    found = sample(log_density, np.zeros(2), 1500, curved=1)
    x, y = found.draws.reshape(-1, 2).T
    np.testing.assert_allclose([x.var(), y.mean(), (y - x**2).std()], [1, 1, 0.2], rtol=0.05)
    assert found.effective_draws.min() > len(x) / 20


def test_chains_are_carried_to_where_a_normal_density_has_moved():
    def about(centre):
        return lambda points: -0.5 * ((points - centre) ** 2).sum(axis=1)

    chains = sample(about(0), np.zeros(3), 200).chains.moved_to(about([1, -0.5, 0]))
    np.testing.assert_allclose(chains.pool.mean(axis=0), [1, -0.5, 0], atol=0.2)


def test_warm_chains_follow_a_regression_s_posterior_as_its_data_grow():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(60, 3)) + 1
    y = x.sum(axis=1) + rng.normal(size=60)

    def posterior(count):
        """Of the slopes and log σ, with a flat prior on each."""

        def log_density(points):
            squares = ((y[:count] - points[:, :3] @ x[:count].T) ** 2).sum(axis=1)
            return -count * points[:, 3] - 0.5 * squares * np.exp(-2 * points[:, 3])

        return log_density

    found = sample(posterior(30), np.array([1.0, 1, 1, 0]), 400)
    for count in (40, 50, 60):
        chains = found.chains.moved_to(posterior(count))
        slopes, (squares,) = np.linalg.lstsq(x[:count], y[:count])[:2]
        variance = squares / (count - 5)
        sds = np.sqrt(variance * np.linalg.inv(x[:count].T @ x[:count]).diagonal())
        found = metropolis(posterior(count), chains, steps=400, r_hat=1.05, rng=rng)
        pooled = found.draws.reshape(-1, 4)
        assert np.abs((pooled[:, :3].mean(axis=0) - slopes) / sds).max() < 0.06
        np.testing.assert_allclose(pooled[:, :3].std(axis=0), sds, rtol=0.05)
        assert np.exp(2 * pooled[:, 3]).mean() == pytest.approx(variance, rel=0.02)


def test_the_transport_map_has_the_inverse_and_the_volume_that_it_says():
    rng = np.random.default_rng(0)
    draws = rng.gamma(3, size=(2000, 4)).cumprod(axis=1)
    transport, standard = TransportMap(draws, curved=2), 1.5 * rng.normal(size=(20, 4))
    points, volumes = transport.forward(standard)
    np.testing.assert_allclose(transport.inverse(points), standard, atol=1e-8)
    slopes = [(transport.forward(standard + step)[0] - points) / 1e-6 for step in 1e-6 * np.eye(4)]
    assert np.ptp(np.linalg.slogdet(np.stack(slopes, axis=1))[1] - volumes) < 1e-4


def test_the_effective_size_is_that_of_an_autoregression():
    draws = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(5000, 8, 1)), axis=0)
    assert diagnostics(draws)[1].item() == pytest.approx(40_000 * 0.2 / 1.8, rel=0.1)


def test_a_chain_apart_from_the_others_raises_r_hat():
    draws = np.random.default_rng(0).normal(size=(500, 4, 2))
    draws[:, 0, 1] += 2
    mixed, apart = diagnostics(draws)[0]
    assert mixed < 1.01 < 1.2 < apart
