import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from models.regressions.sv import particle_filter, simd, vectors
from models.regressions.sv.likelihoods import LOG_VOLATILITIES, GridVolatility, ParticleVolatility
from tests.models.regressions.simulation import simulate


@pytest.fixture(scope="module")
def returns():
    """In percent, with one return as far out as October 1979's."""
    values = 100 * simulate(200, seed=0).y
    values[120] = -6
    return values


def model_of(kind, returns, *size, horizon=1):
    model = kind("lognormal", 1, horizon, *size)
    model.x, model.y = np.ones((len(returns), 1)), returns
    return model


def theta_of(level, phi, sigma, copies=1):
    return np.tile([0.0, np.arcsinh(level), np.arctanh(phi), np.log(sigma)], (copies, 1))


def fine_grid(returns, level, phi, sigma, horizon=1):
    """The log-likelihood, and the mean and sd of log volatility `horizon` months after the end."""
    h = np.linspace(-7, 7, 701)
    transition = stats.norm.pdf(h, level + phi * (h[:, None] - level), sigma)
    transition /= transition.sum(axis=1, keepdims=True)
    filtered, total = np.isclose(h, level) * 1.0, 0.0
    for density in stats.norm.pdf(returns[:, None], 0, np.exp(h)) ** (1 / horizon):
        joint = filtered @ transition * density
        filtered, total = joint / joint.sum(), total + np.log(joint.sum())
    for _ in range(horizon):
        filtered = filtered @ transition
    return total, filtered @ h, np.sqrt(filtered @ (h - filtered @ h) ** 2)


def draws(counter, size):
    normals, uniforms, scratch = np.empty((3, 32 * (size // 32 + 1)), np.float32)
    counter = particle_filter.draw(np.uint64(counter), normals, uniforms, scratch)
    return counter, normals[:size].astype(float), uniforms[:size].astype(float)


def plain_particle_filter(returns, level, phi, sigma, size, rng):
    h, total, counter = np.full(size, level), 0.0, rng.integers(2**64, dtype=np.uint64)
    for value in returns:
        counter, normals, uniforms = draws(counter, size)
        h = level + phi * (h - level) + sigma * normals
        weights = stats.norm.pdf(value, 0, np.exp(h))
        total += np.log(weights.mean())
        h = h[(weights.cumsum() / weights.sum()).searchsorted((np.arange(size) + uniforms) / size)]
    return total, h


def test_lanes_equal_numpy():
    @numba.njit
    def work(values):
        some = simd.load(values, 1)
        simd.store(values, 1, simd.exp(some))
        return simd.total(2 * some + some * some - 1), simd.largest(simd.maximum(some, 50) - some)

    values = np.linspace(-45, 45, 34, dtype=np.float32)
    some = values[1:33].astype(float)
    assert_allclose(work(values), [(2 * some + some**2 - 1).sum(), 50 - some[0]], rtol=1e-6)
    assert_allclose(values, [-45, *np.exp(some.clip(-40, 40)), 45], rtol=4e-6)


def test_the_lanes_functions_equal_numpy():
    @numba.njit
    def work(values):
        simd.store(values, 0, simd.log(simd.load(values, 0)))
        simd.store(values, 32, simd.sqrt(simd.load(values, 32)))
        simd.store(values, 64, simd.sin(simd.load(values, 64)))

    positive, angles = np.geomspace(1e-8, 9, 32), np.linspace(-np.pi / 2, np.pi / 2, 32)
    values = np.r_[positive, positive, angles].astype(np.float32)
    work(values)
    assert_allclose(values, np.r_[np.log(positive), np.sqrt(positive), np.sin(angles)], rtol=1e-6)


BROKEN = """
from llvmlite import ir
del ir.IRBuilder.shuffle_vector

from tests.models.regressions.test_filters import *
model = model_of({model})
print(model.filter(theta_of(0.1, 0.9, 0.3), None, 0, 30, np.random.default_rng(0))[0][0])
"""


@pytest.mark.parametrize(
    "model",
    [
        "GridVolatility, np.linspace(-2, 3, 30)",
        pytest.param("ParticleVolatility, np.linspace(-2, 3, 30), 50", marks=pytest.mark.slow),
    ],
)
def test_a_numba_that_breaks_the_vector_code_gives_a_warning_and_the_same_answer(model, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", BROKEN.format(model=model)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"},
        capture_output=True,
        text=True,
    )
    assert "cannot run the vector code" in done.stderr and done.returncode == 0, done.stderr
    theta, rng = theta_of(0.1, 0.9, 0.3), np.random.default_rng(0)
    expected = model_of(*eval(model)).filter(theta, None, 0, 30, rng)[0][0]
    assert float(done.stdout) == pytest.approx(expected, abs=1e-3)


def test_the_lanes_convolution_equals_numpy():
    @numba.njit
    def work(values):
        simd.store(values, 0, simd.convolve(simd.load(values, 0), 0.9))

    values = np.random.default_rng(0).random(32, np.float32)
    expected = np.convolve(values, 0.9 ** np.arange(-simd.BAND, simd.BAND + 1) ** 2, "same")
    work(values)
    assert_allclose(values, expected, rtol=1e-5)


def test_the_vector_code_is_in_use():
    assert vectors.exp is simd.exp


def test_the_draws_are_independent_normals_and_uniforms():
    counter, normals, uniforms = draws(0, 200_000)
    assert stats.kstest(normals, "norm").pvalue > 0.01
    assert stats.kstest(uniforms, "uniform").pvalue > 0.01
    assert stats.kurtosis(normals) == pytest.approx(0, abs=0.04)
    series = [normals, normals**2, uniforms, np.roll(normals, 1), draws(counter, 200_000)[1]]
    assert_allclose(np.corrcoef(series), np.eye(5), atol=0.012)


@pytest.mark.parametrize(
    ("dynamics", "horizon"),
    [
        ((-0.3, 0.93, 0.2), 1),
        ((-0.3, 0.93, 0.2), 12),
        ((0.0, 0.999, 0.15), 1),
        # Near the limits of the convolution: in persistence, in shocks, and far from the level.
        ((-0.3, 0.81, 0.3), 1),
        ((-0.3, 0.95, 0.36), 1),
        ((-2.0, 0.95, 0.12), 1),
        ((4.0, 0.99, 0.3), 1),
        ((0.0, -0.8, 0.4), 1),
        ((-1.0, 0.3, 1.0), 1),
    ],
)
def test_the_grid_filter_equals_a_fine_fixed_grid(returns, dynamics, horizon):
    model, theta = model_of(GridVolatility, returns, horizon=horizon), theta_of(*dynamics)
    likelihood, state = model.filter(theta, None, 0, len(returns), None)
    h, probabilities = (
        LOG_VOLATILITIES,
        model.histogram(theta, model.ahead(state, None), np.ones(1)),
    )
    mean = probabilities @ h
    found = likelihood[0], mean, np.sqrt(probabilities @ (h - mean) ** 2)
    assert_allclose(found, fine_grid(returns, *dynamics, horizon), atol=0.01)


def test_filtering_in_two_parts_changes_nothing(returns):
    model, theta = model_of(GridVolatility, returns), theta_of(0.0, 0.98, 0.15)
    first, state = model.filter(theta, None, 0, 121, None)
    second, _ = model.filter(theta, state, 121, 200, None)
    assert_allclose(first + second, model.filter(theta, None, 0, 200, None)[0], atol=1e-6)


@pytest.mark.parametrize("size", [7, 32, 50])
def test_the_particle_filter_equals_numpy_on_the_same_draws(returns, size):
    model = model_of(ParticleVolatility, returns, size)
    likelihood, state = model.filter(theta_of(0.1, 0.9, 0.3), None, 0, 30, np.random.default_rng(0))
    total, h = plain_particle_filter(returns[:30], 0.1, 0.9, 0.3, size, np.random.default_rng(0))
    assert_allclose(likelihood, total, atol=1e-4)
    assert_allclose(state[0, 3:], h, atol=1e-5)


@pytest.mark.parametrize(
    ("size", "tolerance"), [(100_000, 0.08), pytest.param(2_000_000, 0.02, marks=pytest.mark.slow)]
)
def test_the_grid_filter_matches_a_very_large_particle_filter(returns, size, tolerance):
    theta, rng = theta_of(-0.3, 0.93, 0.25, copies=4), np.random.default_rng(0)
    exact = model_of(GridVolatility, returns).filter(theta, None, 0, 200, None)[0][0]
    estimates = model_of(ParticleVolatility, returns, size).filter(theta, None, 0, 200, rng)[0]
    assert special.logsumexp(estimates, b=0.25) == pytest.approx(exact, abs=tolerance)


def test_no_draw_from_the_diffuse_prior_breaks_the_grid(returns):
    model = model_of(GridVolatility, returns[:30])
    theta = model.sample_prior(3000, np.random.default_rng(0))
    likelihood, state = model.filter(theta, None, 0, 30, None)
    assert np.isfinite(likelihood).all()
    assert_allclose(model.histogram(theta, state, np.full(3000, 1 / 3000)).sum(), 1, atol=1e-5)
