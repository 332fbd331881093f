"""What is to be forecast."""

from dataclasses import dataclass

from datafeeds.arguments import Maturities, as_count, as_months
from datafeeds.curves import check_horizon
from datafeeds.errors import InputError


@dataclass(frozen=True, init=False)
class Target:
    """The excess returns over `horizon` months of bonds with these `maturities` at purchase."""

    horizon: int
    maturities: tuple[int, ...]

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
