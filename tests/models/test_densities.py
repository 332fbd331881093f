import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from backtest.testing import densities
from datafeeds import InputError
from models import Draws, Mixture, Normal, StudentT
from models.densities import Copula, NormalMixture
from models.densities.scores import score

MEAN = np.array([0.002, -0.001])
COV = np.array([[4e-4, 3e-4], [3e-4, 9e-4]])
SKEWED = Mixture([Normal(0.01, 1e-4), StudentT(-0.02, 4e-4, 9)], [0.7, 0.3])
EVERY_KIND = [
    Normal(MEAN, COV),
    StudentT(MEAN, COV, 9),
    Mixture([Normal(MEAN, COV), StudentT(-5 * MEAN, 2 * COV, 12)], [0.6, 0.4]),
    NormalMixture([MEAN, 9 * MEAN, -MEAN], [COV, 2 * COV, COV / 3], [0.2, 0.3, 0.5]),
    Copula([SKEWED, StudentT(0.0, 1e-4, 10)], [[1, 0.8], [0.8, 1]]),
    Draws(np.random.default_rng(0).normal(0, 0.01, (50, 2)), np.arange(50)),
]
kinds = pytest.mark.parametrize("density", EVERY_KIND, ids=lambda d: type(d).__name__)


def test_normal_and_student_equal_scipy():
    x, sd = np.array([[0.01, 0.03], [-0.02, 0.0]]), np.sqrt(np.diag(COV))
    assert_allclose(Normal(MEAN, COV).logpdf(x), stats.multivariate_normal(MEAN, COV).logpdf(x))
    assert_allclose(Normal(MEAN, COV).cdf(x), stats.norm(MEAN, sd).cdf(x))
    student = StudentT(MEAN, COV, 5)
    assert_allclose(student.logpdf(x), stats.multivariate_t(MEAN, COV, 5).logpdf(x))
    assert_allclose(student.quantile(0.1), stats.t(5, MEAN, sd).ppf(0.1))
    assert_allclose(student.sd, stats.t(5, MEAN, sd).std())
    assert_allclose(student.marginal(1).logpdf(0.01), stats.t(5, MEAN[1], sd[1]).logpdf(0.01))


@pytest.mark.parametrize(
    "density",
    [
        Normal(0.01, 1e-4),
        StudentT(0.01, 1e-4, 3),
        SKEWED,
        Mixture([Normal(-0.05, 1e-8), Normal(0.05, 1e-6), StudentT(0, 1e-5, 3)]),
        Mixture([Draws([-0.01, 0.02]), Normal(0, 1e-4)]),
        Draws([-0.01, 0.0, 0.03], [1, 2, 1]),
    ],
)
def test_crps_is_its_defining_integral(density):
    outcome = 0.004
    edges = np.unique(
        np.r_[
            -30,
            -1,
            np.linspace(-0.1, 0.1, 20001),
            outcome,
            1,
            30,
            np.geomspace(0.1, 30, 3000),
            -np.geomspace(0.1, 30, 3000),
        ]
    )
    middle = (edges[1:] + edges[:-1]) / 2
    exact = np.diff(edges) @ (density.cdf(middle)[:, 0] - (middle > outcome)) ** 2
    assert_allclose(density.crps(outcome), exact, rtol=1e-3)


def test_a_mixture_is_a_density_and_its_quantiles_invert_it():
    total, _ = integrate.quad(lambda x: np.exp(SKEWED.logpdf(x)), -1, 0.003, points=[-0.02])
    assert_allclose(SKEWED.cdf(0.003), total, rtol=1e-7)
    levels = np.array([1e-6, 0.05, 0.5, 0.95, 1 - 1e-6])
    assert_allclose(SKEWED.cdf(SKEWED.quantile(levels))[:, 0], levels, rtol=1e-8)
    assert SKEWED.quantile([0, 1])[:, 0].tolist() == [-np.inf, np.inf]


def test_a_copula_of_normals_is_the_joint_normal():
    normal = Normal(MEAN, COV)
    copula = Copula([normal.marginal(0), normal.marginal(1)], COV)
    assert_allclose(copula.cov, COV, rtol=1e-9)
    assert_allclose(copula.logpdf([0.01, -0.03]), normal.logpdf([0.01, -0.03]))


def test_many_normals_equal_the_mixture_of_them():
    many = EVERY_KIND[3]
    parts = [Normal(MEAN, COV), Normal(9 * MEAN, 2 * COV), Normal(-MEAN, COV / 3)]
    mixture = Mixture(parts, [0.2, 0.3, 0.5])
    assert_allclose(many.logpdf([0.01, 0.0]), mixture.logpdf([0.01, 0.0]))
    assert_allclose(many.cov, mixture.cov)


def test_draws_are_smoothed_like_scipys_kernel_estimate():
    values = np.random.default_rng(1).normal(0, 0.01, (2000, 2))
    kernel = stats.gaussian_kde(values.T, "silverman")
    assert_allclose(Draws(values).logpdf([0.01, 0.0]), kernel.logpdf([0.01, 0.0]), atol=1e-3)
    assert_allclose(Draws(values).quantile(0.3), np.quantile(values, 0.3, 0, method="inverted_cdf"))


@kinds
def test_samples_and_scenarios_have_the_stated_moments(density):
    draws = density.sample(40_000, 0)
    assert_allclose(draws.mean(axis=0), density.mean, atol=0.02 * density.sd.max())
    assert_allclose(np.cov(draws.T), density.cov, atol=0.03 * density.cov.max())
    assert_allclose((draws <= 0.005).mean(axis=0), density.cdf(0.005), atol=0.01)
    for part in (density, density.marginal(0)):
        points, masses = part.scenarios()
        assert_allclose(masses.sum(), 1)
        assert_allclose(masses @ points, part.mean, atol=1e-4 * part.sd.max())
        gaps = points - part.mean
        assert_allclose((gaps.T * masses) @ gaps, part.cov, rtol=2e-3)


@kinds
def test_rescaling_is_the_change_of_variables(density):
    scale, shift, x = np.array([-2.0, -5.0]), np.array([0.01, 0.0]), np.array([0.004, -0.01])
    moved = density.rescaled(scale, shift)
    assert_allclose(moved.mean, density.mean * scale + shift)
    assert_allclose(moved.cov, density.cov * np.outer(scale, scale), rtol=1e-6)
    assert_allclose(moved.logpdf(x * scale + shift), density.logpdf(x) - np.log(10))


@kinds
def test_a_density_cannot_be_changed_even_after_a_journey(density):
    for array in ("mean", "cov", "sd"):
        for which in (density, pickle.loads(pickle.dumps(density))):
            with pytest.raises(ValueError, match="read-only"):
                getattr(which, array)[0] = 1


@given(st.lists(densities(2), min_size=1, max_size=4))
def test_scoring_together_equals_scoring_one_by_one(forecasts):
    outcome = np.array([0.003, -0.002])
    scores = score(forecasts, np.tile(outcome, (len(forecasts), 1)))
    for row, density in enumerate(forecasts):
        assert_allclose(scores.pit[row], density.cdf(outcome))
        assert_allclose(scores.crps[row], density.crps(outcome))
        assert_allclose([scores.lower[row], scores.upper[row]], density.quantile([[0.05], [0.95]]))
        assert_allclose(scores.log_score[row, 1], density.marginal(1).logpdf(outcome[1]))


def test_one_bonds_scenarios_stop_at_the_stated_tail():
    fat = StudentT(0, 1e-4, 3)
    assert_allclose(fat.cdf(fat.scenarios()[0].min()), 1e-6)


def test_singular_and_certain_returns_are_densities_too():
    collinear = Normal([0.0, 0.0], [[1e-4, 2e-4], [2e-4, 4e-4]])
    points, _ = collinear.scenarios()
    assert_allclose(points[:, 1], 2 * points[:, 0], atol=1e-9)
    certain = Normal(0.01, 0)
    assert (certain.quantile(0.05), certain.crps(0.03)) == pytest.approx((0.01, 0.02))


def test_pandas_objects_and_numbers_are_taken():
    assert Normal(pd.Series(MEAN), pd.DataFrame(COV)).sd == pytest.approx([0.02, 0.03])
    assert Normal(0, 1e-4).sd == pytest.approx([0.01])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal([np.nan], 1), "mean holds NaN"),
        (lambda: Normal(MEAN, [1e-4, 1e-4]), "numpy.diag"),
        (lambda: Normal(MEAN, [[1, 2], [2, 1]]), "negative variance"),
        (lambda: Normal(0, -1), "negative variance"),
        (lambda: Normal(MEAN, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: Normal(COV, COV), "flat list"),
        (lambda: Normal("a", 1), "must be numbers"),
        (lambda: StudentT(0, 1, 2), "finite variance"),
        (lambda: Mixture([Normal(0, 1), Normal(MEAN, COV)]), "same bonds"),
        (lambda: Mixture([Normal(0, 1)] * 2, [2, -1]), "zero or more"),
        (lambda: Draws([]), "a row each"),
        (lambda: Normal(MEAN, COV).marginal(24), "not maturities"),
        (lambda: Normal(MEAN, COV).quantile(95), "from 0 to 1"),
        (lambda: Normal(MEAN, COV).cdf([1, 2, 3]), "last axis"),
    ],
)
def test_bad_densities_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("df", [3, 5, 300])
@pytest.mark.parametrize("other", [Normal(0.004, 2e-4), StudentT(-0.02, 3e-6, 4), Normal(0, 1e-4)])
def test_the_crps_of_a_few_heavy_parts_is_the_integral(df, other):
    mixture = Mixture([StudentT(0, 1e-4, df), other], [0.6, 0.4])
    # In steps that grow into the tails, from the outcome outwards.
    steps = 0.002 * np.sinh(np.linspace(0, 12, 6001))
    left, right = mixture.cdf(0.003 - steps).ravel(), 1 - mixture.cdf(0.003 + steps).ravel()
    exact = integrate.simpson(left**2 + right**2, x=steps)
    assert mixture.crps(0.003) == pytest.approx(exact, rel=3e-6)
