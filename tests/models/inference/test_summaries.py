import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from models.inference.principal_components import principal_axes
from models.inference.quantiles import weighted_quantile


def test_components_beyond_the_rank_are_zero():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(50, 2)) @ rng.normal(size=(2, 6))
    _, sizes, rows = np.linalg.svd(data)
    variances, axes = principal_axes(data.T @ data, 3)
    assert_allclose(variances, [*sizes[:2] ** 2, 0])
    assert_allclose(axes.T, [*rows[:2] * np.sign(rows[:2, -1:]), np.zeros(6)])
    assert not principal_axes(np.zeros((4, 4)), 2)[1].any()


def test_weighted_quantiles_equal_numpys():
    rng, levels = np.random.default_rng(0), [0.05, 0.5, 1]
    values, weights = rng.normal(size=(40, 2, 3)), rng.random(40)
    expected = np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")
    assert_array_equal(weighted_quantile(values, weights, levels), expected)
