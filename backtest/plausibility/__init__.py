"""The plausibility check that every run passes through. It warns, and never stops a run.

`data` looks at the market before the first forecast, and `forecasts` and `results` at the tables
after the last. What a model finds out about itself comes as a warning, which the engine lists.
All of it is kept as rows of the warnings table, whose column `check` says what was doubted.
"""

import warnings
from collections.abc import Iterable, Sequence

import pandas as pd

from backtest.plausibility import data, forecasts, results
from backtest.plausibility.findings import ORDER, SUSPECT, Check, Finding, as_sentences
from backtest.storage.tables import ResultTables
from datafeeds import Market
from models import PlausibilityWarning, Target

__all__: list[str] = []

_FROM_TABLES = (Check.TOO_GOOD, Check.YIELD_MOVE, Check.ERRORS, Check.COVERAGE)


def of_market(market: Market, targets: Sequence[Target], first: int) -> list[Finding]:
    """Doubts about the yields, and about the prices of bonds traded from row `first` on."""
    return [
        *data.impossible_yields(market),
        *data.invented_prices(market, targets, first),
        *data.noisy_short_rate(market, targets, first),
    ]


def of_tables(predicted: pd.DataFrame, ledger: pd.DataFrame, yields: pd.DataFrame) -> list[Finding]:
    """Doubts about a result's forecasts and gains."""
    found = [
        *results.out_of_range(predicted, ledger),
        *forecasts.wild_moves(predicted, yields),
        *forecasts.wrong_coverage(predicted),
    ]
    # A model that knows the outcome has bold forecasts and idle intervals too, which is no news.
    leaking = suspects(found)
    return [each for each in found if each.check in SUSPECT or each.model not in leaking]


def of_result(result: ResultTables) -> list[Finding]:
    """Every doubt about a result, the gravest first.

    The tables are judged afresh, since they may be a part of a run, or come from no run at all.
    """
    predicted, warned = result.forecasts, result.warnings
    kept = warned[warned["check"].isin(set(ORDER) - set(_FROM_TABLES))]
    if len(predicted):
        kept = kept[(kept["check"] != Check.PRICES) | (kept["last"] >= predicted["origin"].min())]
    found = [Finding(*row) for row in kept[list(Finding._fields)].itertuples(index=False)]
    return gravest_first([*found, *of_tables(predicted, result.ledger, result.yields)])


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: ORDER.index(Check(finding.check)))


def as_table(heard: Iterable[Finding], findings: Iterable[Finding]) -> pd.DataFrame:
    """The warnings table: the warnings that a run gave, and what this check found."""
    return pd.DataFrame(sorted({*heard, *findings}), columns=Finding._fields)


def suspects(findings: Iterable[Finding]) -> list[str]:
    """The models whose results should not be believed."""
    return list(dict.fromkeys(each.model for each in findings if each.check in SUSPECT))


def warn(findings: Sequence[Finding], stacklevel: int) -> None:
    for sentence in as_sentences(findings):
        warnings.warn(sentence, PlausibilityWarning, stacklevel=stacklevel + 1)
