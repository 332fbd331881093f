"""What evaluation needs of a preference: its certainty equivalent, month by month."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from backtest.evaluation.pairs import Columns
from backtest.storage.preferences import SavedPreference
from backtest.storage.tables import ResultTables, Undefined
from datafeeds.arguments import Array
from strategies.preferences import ActivePreference, MeanVariancePreference, PowerPreference

# For the measures that need a risk aversion, when the preference states none.
DEFAULT_RISK_AVERSION = 5.0


class Scorer:
    """A preference, with the month-by-month forms of its certainty equivalent."""

    def __init__(self, preference: Any) -> None:
        self.preference = preference
        # A subclass may have changed anything, so only the exact class counts as built in.
        built_in = type(preference) in (PowerPreference, MeanVariancePreference, ActivePreference)
        self.kind = preference.to_dict()["kind"] if built_in else "own"
        stated = getattr(preference, "risk_aversion", None)
        self.risk_aversion = float(stated) if isinstance(stated, Real) else DEFAULT_RISK_AVERSION
        self._jackknives: dict[bytes, Array] = {}

    @property
    def is_active(self) -> bool:
        """Whether the investor cares for the return over the index, and its tracking error."""
        return self.kind == "active"

    def outcomes(self, ledger: Columns, cost: float = 0.0) -> Array:
        """The wealths that the preference scores, after a further `cost` per unit traded."""

        def net(whose: str) -> Array:
            wealth = ledger[f"{whose}wealth"]
            return wealth - cost * ledger[f"{whose}turnover"] if cost else wealth

        if not self.is_active:
            return net("")
        if "index_wealth" not in ledger or np.isnan(ledger["index_wealth"]).any():
            raise Undefined("the investor is judged against an index, which some months lack")
        return 1 + (net("") - net("index_"))

    def certainty_equivalent(self, wealths: Array) -> float:
        if self.preference is None:
            raise Undefined("this result has no preference for the allocator")
        return float(self.preference.certainty_equivalent(wealths))

    def scores(self, wealths: Array) -> Array:
        """The certainty equivalent plus each month's influence on it.

        Their mean is the certainty equivalent, so a test of a mean is a delta-method test of it.
        """
        whole, aversion = self.certainty_equivalent(wealths), self.risk_aversion
        if self.kind in ("mean_variance", "active"):
            squares = (wealths - wealths.mean()) ** 2
            return whole + wealths - wealths.mean() - aversion / 2 * (squares - squares.mean())
        if self.kind == "power":
            logs = np.log(wealths / whole)
            relative = logs if aversion == 1 else np.expm1((1 - aversion) * logs) / (1 - aversion)
            return whole * (1 + relative)
        if isinstance(self.preference, SavedPreference):
            known = self.preference.known_scores(wealths)
            if known is not None:
                return known
        return self._jackknife(wealths, whole)

    def running(self, wealths: Array) -> Array:
        """The certainty equivalent of the first month, of the first two, and so on."""
        months, aversion = np.arange(1, len(wealths) + 1), self.risk_aversion
        if self.kind == "power" and wealths.min() > 0:
            logs = np.log(wealths)
            if aversion == 1:
                return np.exp(logs.cumsum() / months)
            total = np.logaddexp.accumulate((1 - aversion) * logs)
            return np.exp((total - np.log(months)) / (1 - aversion))
        if self.kind in ("mean_variance", "active"):
            mean = (wealths - 1).cumsum() / months
            return 1 + mean - aversion / 2 * (((wealths - 1) ** 2).cumsum() / months - mean**2)
        return np.array([self._or_missing(wealths[:count]) for count in months])

    def _jackknife(self, wealths: Array, whole: float) -> Array:
        key = wealths.tobytes()
        if key not in self._jackknives:
            scores = np.full(len(wealths), whole)
            if len(wealths) > 2:
                others = [np.delete(wealths, month) for month in range(len(wealths))]
                without = np.array([self.certainty_equivalent(rest) for rest in others])
                if np.isfinite(without).all():
                    scores += (len(wealths) - 1) * (without.mean() - without)
            self._jackknives[key] = scores
        return self._jackknives[key]

    def _or_missing(self, wealths: Array) -> float:
        # A user's formula may need several months, as a sample variance does.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            try:
                return self.certainty_equivalent(wealths)
            except (Undefined, ValueError, ArithmeticError):
                return np.nan


def scorers_of(result: ResultTables) -> dict[str, Scorer]:
    names = [*result.preferences, *result.positions["allocator"].unique()]
    return {name: Scorer(result.preferences.get(name)) for name in names}
