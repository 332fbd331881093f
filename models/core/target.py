"""What is to be forecast."""

from dataclasses import dataclass
from typing import ClassVar

from datafeeds.arguments import Maturities, as_count, as_months
from datafeeds.bonds import Bonds, as_bonds
from datafeeds.curves import check_horizon
from datafeeds.errors import InputError


@dataclass(frozen=True, init=False)
class Target:
    """The excess returns over `horizon` months of bonds with these `maturities` at purchase."""

    horizon: int
    maturities: tuple[int, ...]
    bonds: ClassVar[Bonds] = "zero"
    """Always "zero" for a model. An allocator's is "par" in a backtest of par bonds."""

    def __init__(self, horizon: int, maturities: Maturities) -> None:
        object.__setattr__(self, "horizon", as_count(horizon, "horizon"))
        object.__setattr__(self, "maturities", as_months(maturities))
        check_horizon(self.horizon, self.maturities)
        if len(set(self.maturities)) < len(self.maturities):
            raise InputError(f"A maturity appears twice in {self.maturities}. Give each once.")

    @property
    def remaining(self) -> tuple[int, ...]:
        """The maturities at sale."""
        return tuple([maturity - self.horizon for maturity in self.maturities])


class ParTarget(Target):
    """The excess returns of coupon bonds that are bought at par. No model is asked for these."""

    bonds = "par"


def target_of(horizon: int, maturities: Maturities, bonds: Bonds) -> Target:
    return (ParTarget if as_bonds(bonds) == "par" else Target)(horizon, maturities)
