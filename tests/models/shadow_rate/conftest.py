import pytest

from tests.models.shadow_rate.plain import near_the_bound


@pytest.fixture(scope="session")
def simulated():
    """Forty years of a known model's market, and of its shadow rate."""
    return near_the_bound().simulate(480, seed=2)


@pytest.fixture(scope="session")
def market(simulated):
    return simulated[0]
