import numpy as np
import pytest
from numpy.testing import assert_allclose

from datafeeds.arithmetic import nelson_siegel_loadings
from models.affine.jsz.canonical import CanonicalForm, loosened
from models.affine.jsz.cross_products import CrossProducts
from models.affine.portfolios import principal_components
from models.inference.optimise import ComplexStep, minimise
from models.term_structure.estimate import Transition
from models.term_structure.pricing import price_loadings
from tests.models.affine.plain import MATURITIES, World, diagonal_form, recursion

WEIGHTS = np.equal.outer(World.factors, MATURITIES).astype(float)
COVARIANCE = World.root @ World.root.T
FORM = CanonicalForm(MATURITIES, WEIGHTS, np.linspace(0.03, 0.05, len(MATURITIES)))


def curve(*eigenvalues):
    return FORM.curve(FORM.angles(np.array(eigenvalues)), np.array(0.3), COVARIANCE)


@pytest.mark.parametrize("longest", [1, 2, 7, 64, 120])
def test_doubling_equals_the_loop_for_each_model_of_a_batch(longest):
    rng = np.random.default_rng(0)
    feedback = 0.9 * np.eye(3) + 0.03 * rng.standard_normal((4, 3, 3))
    intercept, loadings = 1e-3 * rng.standard_normal((4, 3)), rng.random(3) / 12
    a, b = price_loadings(intercept, feedback, COVARIANCE, 0.002, loadings, longest)
    for i in range(4):
        expected = recursion(intercept[i], feedback[i], COVARIANCE, 0.002, loadings, longest)
        assert_allclose(a[i], expected[0], rtol=1e-10)
        assert_allclose(b[i], expected[1], rtol=1e-10)


@pytest.mark.parametrize("largest", [0.99, 1.0, 1.004])
def test_the_bidiagonal_form_is_the_diagonal_one_even_at_a_unit_root(largest):
    ours = curve(0.85, largest, 0.95)
    yields, drift = diagonal_form(
        [largest, 0.95, 0.85], ours.k_infinity, COVARIANCE, WEIGHTS, MATURITIES
    )
    assert_allclose(ours.yields_at(range(1, 121)), yields, atol=1e-10)
    assert_allclose(ours.drift, drift, atol=1e-10)
    assert_allclose(WEIGHTS @ ours.yields, np.eye(3, 4, k=1), atol=1e-12)


def test_equal_eigenvalues_and_a_unit_root_give_the_nelson_siegel_loadings():
    loadings = curve(1.0, 0.94, 0.94).yields[:, 1:]
    basis = np.column_stack([np.ones(8), *nelson_siegel_loadings(MATURITIES, -np.log(0.94))])
    assert_allclose(loadings, basis @ np.linalg.inv(WEIGHTS @ basis), atol=1e-10)


def test_loosening_parts_equal_angles_and_leaves_others_alone():
    assert (np.diff(loosened(np.full(3, np.pi / 2))) > 0.009).all()
    assert loosened(np.full(3, np.pi / 2)).max() < np.pi / 2 - 0.02
    assert_allclose(loosened(np.array([0.5, np.pi - 0.9, -1.0])), [-1.0, 0.5, 0.9])


def test_cross_products_add_up_and_give_the_sums_of_squares():
    rng = np.random.default_rng(1)
    x, y, slopes = rng.normal(size=(30, 3)), rng.normal(size=(30, 2)), rng.normal(size=(2, 3))
    data = CrossProducts.of(x[:29], y[:29]) + CrossProducts.of(x[29:], y[29:])
    errors = y - x @ slopes.T
    assert_allclose(data.products(slopes), errors.T @ errors)
    assert_allclose(data.least_squares, np.linalg.lstsq(x, y)[0].T)
    single = CrossProducts.of(x[:1], y[:1])
    assert_allclose(single.squares(slopes), errors[0] ** 2)


@pytest.mark.parametrize("rank", [3, 8, 30])
def test_principal_components_are_the_leading_singular_vectors(rank):
    rng = np.random.default_rng(rank)
    yields = 0.05 + rng.normal(size=(60, rank)) * 0.3 ** np.arange(rank) @ rng.random((rank, 20))
    expected = np.linalg.svd(yields - yields.mean(axis=0))[2][:3]
    assert_allclose(
        principal_components(yields, 3), expected * np.sign(expected[:, -1:]), atol=1e-9
    )


def rosenbrock(points):
    return 100 * (points[..., 1] - points[..., 0] ** 2) ** 2 + (1 - points[..., 0]) ** 2


def test_the_search_follows_a_curved_valley_with_exact_gradients():
    start = np.array([-1.2, 1.0])
    assert_allclose(ComplexStep(rosenbrock)(start)[1], [-215.6, -88], rtol=1e-14)
    optimum = minimise(ComplexStep(rosenbrock), start, tolerance=1e-6, exact=True)
    assert optimum.converged
    assert_allclose(optimum.point, 1, atol=3e-3)


def test_a_search_with_no_end_says_so():
    assert not minimise(ComplexStep(lambda points: points[..., 0]), np.zeros(1)).converged


def test_state_dependent_variance_follows_the_expected_state():
    dynamics = Transition(np.ones(1), np.full((1, 1), 0.5), np.zeros((1, 1)), np.ones((1, 1, 1)))
    mean, cov = dynamics.forecast(np.array([4.0]), 2)
    assert_allclose([mean[0], cov[0, 0]], [2.5, 0.25 * 4 + 3])
