"""How an investor scores realised wealth."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_number
from models.core.investors import Preference


@dataclass(frozen=True)
class _RiskAverse:
    risk_aversion: float = 5.0

    def __post_init__(self) -> None:
        checked = as_number(self.risk_aversion, "risk_aversion", above=0)
        object.__setattr__(self, "risk_aversion", checked)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, which `from_dict` reads."""
        kind = next(name for name, known in _KINDS.items() if isinstance(self, known))
        return {"kind": kind, "risk_aversion": self.risk_aversion}


@dataclass(frozen=True)
class PowerPreference(_RiskAverse):
    """U(W) = W^(1-γ) / (1-γ), and log W at γ = 1. Ruin counts as a wealth of zero."""

    def utility(self, wealth: Any) -> Any:
        power = 1 - self.risk_aversion
        # The ledger asks once a month, and NumPy takes many times longer over one number.
        if type(wealth) is float and wealth > 0.5 and power > -1000:
            return wealth**power / power if power else math.log(wealth)
        wealth = np.maximum(wealth, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return wealth**power / power if power else np.log(wealth)

    def certainty_equivalent(self, wealths: ArrayLike) -> float:
        """The wealth whose utility is the average one. With γ ≥ 1, one ruin makes it zero."""
        values, power = np.maximum(_as_wealths(wealths), 0.0), 1 - self.risk_aversion
        # Measured against the outcome that weighs most, no power can overflow.
        unit = values.max() if power > 0 else values.min()
        if unit == 0:
            return 0.0
        with np.errstate(divide="ignore"):
            logs = np.log(values / unit)
        mean = (np.expm1(power * logs) if power else logs).sum() / logs.size
        growth = np.log1p(mean) / power if power else mean
        return float(unit * np.exp(growth))


@dataclass(frozen=True)
class MeanVariancePreference(_RiskAverse):
    """The mean of wealth, less γ/2 times its variance."""

    def utility(self, wealth: Any) -> Any:
        """W - γ/2 (W - 1)². One outcome has no variance, so the squared return stands in."""
        if type(wealth) is not float:
            wealth = np.asarray(wealth, dtype=float)
        return wealth - self.risk_aversion / 2 * (wealth - 1) * (wealth - 1)

    def certainty_equivalent(self, wealths: ArrayLike) -> float:
        values = _as_wealths(wealths)
        mean = values.sum() / values.size
        gaps = values - mean
        return float(mean - self.risk_aversion / 2 * np.vdot(gaps, gaps) / values.size)


@dataclass(frozen=True)
class ActivePreference(MeanVariancePreference):
    """Mean and variance of the return over an index.

    Evaluation gives it one plus the active returns in place of wealths. So the index is worth 1,
    and a portfolio 1 plus its active return less γ/2 times its squared tracking error.
    """


# A subclass comes before its base.
_KINDS: dict[str, type[PowerPreference | MeanVariancePreference]] = {
    "power": PowerPreference,
    "active": ActivePreference,
    "mean_variance": MeanVariancePreference,
}


def from_dict(saved: dict[str, Any]) -> Preference:
    """The preference that `to_dict` described."""
    return _KINDS[as_choice(saved["kind"], "A preference's kind", _KINDS)](saved["risk_aversion"])


def _as_wealths(wealths: ArrayLike) -> Array:
    values = np.asarray(wealths, dtype=float)
    if not values.size or not np.isfinite(values).all():
        raise InputError(
            "A certainty equivalent needs at least one wealth, and all of them finite. "
            "Leave out investments that have not settled."
        )
    return values
