"""The stationary bootstrap, against `arch`."""

import numpy as np
import pytest
from arch.bootstrap import StationaryBootstrap, optimal_block_length
from scipy import signal

from backtest.evaluation import bootstrap


@pytest.mark.parametrize("months", [12, 25, 60, 411, 2000])
@pytest.mark.parametrize("root", [-0.6, 0.0, 0.5, 0.97])
def test_the_block_length(months, root):
    shocks = np.random.default_rng(months).standard_normal((months, 8))
    series = signal.lfilter([1], [1, -root], shocks, axis=0)
    expected = optimal_block_length(series)["stationary"]
    assert list(map(bootstrap._optimal_block, series.T)) == pytest.approx(expected, rel=1e-9)


def test_a_constant_series_has_the_shortest_block():
    assert bootstrap.block_length(np.zeros(50), 3) == 5


@pytest.mark.parametrize("cells", [100, 10_000])
@pytest.mark.parametrize("block", [1, 4, 37])
def test_the_draws_of_a_seed(monkeypatch, block, cells):
    monkeypatch.setattr(bootstrap, "_CELLS", cells)
    sampler = StationaryBootstrap(block, np.arange(37), seed=5)
    expected = [np.bincount(sampler.update_indices(), minlength=37) / 37 for _ in range(21)]
    assert (bootstrap._weights(37, block, 21, 5) == expected).all()
