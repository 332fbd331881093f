"""A user's subclass of `Constraints` or `Costs` is obeyed, or the user is told that it is not."""

from dataclasses import dataclass, field

import numpy as np
import pytest

import models
from backtest import Backtest
from datafeeds import InputError
from strategies import BuyAndHold, Constraints, Costs, MeanVariance
from tests.strategies.cases import context

pytestmark = pytest.mark.filterwarnings("error")
RISING, FALLING = (models.Normal([mean], [[1e-4]]) for mean in (0.001, -0.001))


@dataclass(frozen=True, kw_only=True)
class Desk(Constraints):
    convexity: float | None = None
    label: str | None = None
    largest: float | None = field(default=None, metadata={"enforced": False})

    def __post_init__(self):
        if self.largest is not None:
            vars(self)["bounds"] = (None, self.largest)
        super().__post_init__()


def weight(constraints, density=RISING):
    """It is 2 without limits, or -2 if prices are falling."""
    return MeanVariance(5, constraints=constraints).allocate(density, context()).item()


@pytest.mark.parametrize("limit", [0.5, 0, (0, 0.5), np.ones(2), True])
@pytest.mark.parametrize(
    "use", [lambda limits: MeanVariance(constraints=limits), lambda c: c.wrap(BuyAndHold())]
)
def test_a_limit_that_no_solver_knows_is_refused_before_the_run(sample, use, limit):
    with pytest.raises(InputError, match=r"Desk has convexity=.*no allocator can enforce"):
        Backtest(sample, [models.EH()], use(Desk(convexity=limit)), maturities=60)


def test_fields_that_are_unset_or_declared_change_nothing():
    assert weight(Desk()) == pytest.approx(2)
    assert weight(Desk(largest=0.5)) == pytest.approx(0.5)
    assert weight(Desk(largest=0.5), FALLING) == pytest.approx(-2)


def test_what_may_be_a_limit_is_not_ignored_in_silence():
    @dataclass(frozen=True, kw_only=True)
    class Defaulted(Constraints):
        convexity: float = 0.5

    class Undecorated(Constraints):
        convexity: float = 0.5

    for limits in (Defaulted(), Undecorated(), Desk(label="rates")):
        with pytest.warns(UserWarning, match="has (convexity|label)=.*no allocator can enforce"):
            assert weight(limits) == pytest.approx(2)


def test_a_subclass_may_change_the_defaults():
    @dataclass(frozen=True, kw_only=True)
    class Cautious(Constraints):
        long_only: bool = True
        gross_leverage: float = 1.5

    assert (weight(Cautious()), weight(Cautious(), FALLING)) == (1.5, 0)
    assert weight(Cautious(long_only=False), FALLING) == -1.5

    @dataclass(frozen=True, kw_only=True, slots=True)
    class Tabled(Constraints):
        bounds: dict = field(default_factory=lambda: {60: (-0.25, 0.75)})

    assert (weight(Tabled()), weight(Tabled(), FALLING)) == (0.75, -0.25)


def test_a_class_attribute_that_would_do_nothing_is_refused():
    class Long(Constraints):
        long_only = True

    class Rolled(Costs):
        rolling = True

    with pytest.raises(InputError, match="Long sets long_only on the class"):
        weight(Long())
    with pytest.raises(InputError, match="Rolled sets rolling on the class"):
        BuyAndHold().open_account(models.Target(1, 60), Rolled(0.001))


def test_a_cost_is_weighed_if_it_is_charged_and_named_if_it_is_not():
    @dataclass(frozen=True)
    class Fee(Costs):
        per_year: float = 0.0001

    class ByDuration(Fee):
        def rates(self, maturities):
            return self.per_year * np.array(maturities) / 12

    with pytest.warns(UserWarning, match="Fee has per_year, which is not charged"):
        BuyAndHold().open_account(models.Target(1, 60), Fee())
    chosen = MeanVariance(5, cost_aware=True).allocate(RISING, context(costs=ByDuration()))
    assert chosen == pytest.approx([(0.001 - 0.0005) / (5 * 1e-4)])
