"""The order in which portfolios are offered as the fund, which owes nothing to their records."""

from collections.abc import Mapping

from backtest.evaluation.pairs import Case, Pair
from backtest.storage.schema import PORTFOLIO


def funds(portfolios: Mapping[Case, Mapping[str, Pair]]) -> list[Pair]:
    """As the study lists them, but joint portfolios come first, and EH, a yardstick, last."""
    every = [pair for pairs in portfolios.values() for pair in pairs.values()]
    return sorted(every, key=lambda p: (p.key["portfolio"] != "joint", p.key["model"] == "EH"))


def case_of(pair: Pair) -> Case:
    return tuple(pair.key[name] for name in PORTFOLIO)
