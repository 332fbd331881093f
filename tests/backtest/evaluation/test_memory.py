import tracemalloc

import pytest

from tests.backtest.evaluation.synthetic import PREFERENCES, contest


def peak(table, bonds):
    result = contest(months=60, bonds=bonds, preferences={"MV": PREFERENCES["MV"]})
    tracemalloc.start()
    try:
        getattr(result, table)()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "table",
    [
        "economic_value",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("accuracy", "density_accuracy", "portfolio_paths", "summary")
        ),
    ],
)
def test_memory_is_linear_in_the_bonds(table):
    peak(table, 1)  # Imports take memory too.
    assert peak(table, 80) < 5 * peak(table, 20)
