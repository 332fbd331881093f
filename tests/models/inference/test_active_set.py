import numpy as np
from scipy.optimize import lsq_linear

from models.inference.active_set import bounded_step


def test_the_step_is_scipy_s_from_any_guess_of_the_bounds_that_it_meets():
    rng = np.random.default_rng(0)
    for _ in range(50):
        x, y = rng.normal(size=(12, 8)), 3 * rng.normal(size=12)
        least, most = -rng.random(8) * (rng.random(8) < 0.7), rng.random(8)
        sides = rng.integers(-1, 2, 8).astype(np.int8)
        step = bounded_step(x.T @ x, -x.T @ y, least, most, sides)
        np.testing.assert_allclose(step, lsq_linear(x, y, (least, most), "bvls").x, atol=1e-6)
        np.testing.assert_array_equal(sides, 1 * (step == most) - (step == least))
