import numpy as np
import pytest
from scipy.stats import kstwo

from backtest.evaluation.kolmogorov import kolmogorov_tail


@pytest.mark.parametrize("n", [1, 2, 7, 36, 140, 411, 3000])
def test_the_tail_is_scipys(n):
    distances = [0.5 / n, 1 / n, *np.linspace(0.2, 2.6, 13) / n**0.5]
    for distance in np.clip(distances, 0.5 / n, 1):
        # Above 140, SciPy uses a series that is right to five digits.
        near = pytest.approx(kstwo.sf(distance, n), rel=1e-6 if n <= 140 else 1e-4, abs=1e-12)
        assert kolmogorov_tail(n, distance) == near
