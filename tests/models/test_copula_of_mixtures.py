import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from models.densities import Copula, NormalMixture
from models.densities.base import draws_at
from models.densities.copula import SCORES
from models.densities.normal_quantiles import at_scores


@pytest.mark.parametrize(("apart", "unlike"), [(0, 0.4), (1, 0.4), (30, 1), (0, 4), (1000, 3)])
def test_the_quantiles_invert_the_distribution_function(apart, unlike):
    rng = np.random.default_rng(0)
    for _ in range(20):
        weights, (loc, logs) = rng.dirichlet(np.ones(9)), rng.standard_normal((2, 9))
        loc, scale = apart * loc, np.exp(unlike * logs)
        below = special.ndtr((at_scores(weights, loc, scale, SCORES)[:, None] - loc) / scale)
        assert_allclose(special.ndtri(below @ weights), SCORES, atol=1e-6)


def test_quick_draws_of_normals_with_one_centre_are_near_their_quantiles():
    part = NormalMixture([0.01] * 3, [1e-4, 4e-4, 9e-4], [0.5, 0.3, 0.2])
    copula, scores = Copula([part, part], np.ones((2, 2))), np.linspace(-3, 3, 41)
    shocks = np.column_stack([scores, scores])
    found = np.sort(draws_at(copula, np.zeros(41), shocks)[:, 0])
    assert_allclose(found, part.quantile(special.ndtr(scores)).ravel(), atol=0.03 * part.sd[0])
