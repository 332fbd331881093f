"""A result's series, indexed once, so that hundreds of charts need not each search its tables."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from backtest.charts.layout import Span, paint
from backtest.evaluation import active, regimes
from backtest.evaluation.attribution import attribution
from backtest.evaluation.benchmarks import accuracy_benchmark, choose_benchmark, is_index
from backtest.evaluation.gain_attribution import duration_pairs
from backtest.evaluation.pairs import (
    Case,
    Columns,
    Pair,
    by_case,
    forecast_pairs,
    grouped,
    portfolio_pairs,
)
from backtest.evaluation.preferences import scorers_of
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.storage.tables import ResultTables, bonds_of, model_names
from backtest.text import holding, portfolio_name
from datafeeds import InputError
from datafeeds.arguments import Maturities, as_months

Portfolios: TypeAlias = dict[Case, dict[str, Pair]]
Names: TypeAlias = str | Sequence[str] | None
T = TypeVar("T")


class Source:
    def __init__(
        self, result: ResultTables, benchmark: str | None = None, recessions: bool | None = None
    ):
        if not isinstance(result, ResultTables):
            raise InputError(f"Give the Result of a backtest, not a {type(result).__name__}.")
        if not isinstance(recessions, bool | None):
            raise InputError(
                "recessions must be True, to shade US recessions, False, or None to shade them "
                "only for US data."
            )
        self.result = result
        self.benchmark = choose_benchmark(result, benchmark)
        self.forecaster = accuracy_benchmark(result, benchmark)
        """The benchmark for forecasts, of which an index makes none."""
        self.rival = self.called(self.benchmark)
        self._kind = "par bond" if bonds_of(result) == "par" else "bond"
        self.names = model_names(result)
        self.colours = paint(self.names, self.benchmark)
        self._attributed: dict[str, Portfolios] = {}
        self._with_durations: dict[str, Portfolios] = {}
        self.scorers = scorers_of(result)
        shade = regimes.is_us(result) if recessions is None else recessions
        self.shaded: list[Span] = list(regimes.recession_spans()) if shade else []

    @cached_property
    def targets(self) -> dict[Case, dict[str, Pair]]:
        """Each model's pair, by horizon and maturity."""
        return by_case(forecast_pairs(self.result, self.benchmark), TARGET)

    @cached_property
    def portfolios(self) -> dict[Case, dict[str, Pair]]:
        """Each model's pair, by allocator, portfolio and horizon."""
        return by_case(portfolio_pairs(self.result, self.benchmark), PORTFOLIO)

    @cached_property
    def forecasts(self) -> dict[Case, Columns]:
        return _series(self.result.forecasts, ["model", *TARGET])

    @cached_property
    def positions(self) -> dict[Case, Columns]:
        return _series(self.result.positions, ["model", "allocator", *TARGET])

    @cached_property
    def learned(self) -> dict[Case, Columns]:
        """By model, quantity, horizon and maturity, where 0 stands for all."""
        table = self.result.learning.fillna(dict.fromkeys(TARGET, 0))
        return _series(table.astype(dict.fromkeys(TARGET, int)), ["model", "quantity", *TARGET])

    @cached_property
    def durations(self) -> dict[Case, Columns]:
        """By model, allocator, portfolio and horizon."""
        return _series(active.durations(self.result), ["model", *PORTFOLIO])

    def attributed(self, benchmark: str) -> Portfolios:
        """As `portfolios`, with the columns of `Result.attribution`."""
        if benchmark not in self._attributed:
            pairs = portfolio_pairs(self.result, benchmark, self._attribution)
            self._attributed[benchmark] = by_case(pairs, PORTFOLIO)
        return self._attributed[benchmark]

    def with_durations(self, benchmark: str) -> Portfolios:
        """As `portfolios`, with the columns that the split of a gain needs."""
        if benchmark not in self._with_durations:
            pairs = duration_pairs(self.result, benchmark)
            self._with_durations[benchmark] = by_case(pairs, PORTFOLIO)
        return self._with_durations[benchmark]

    def holding(self, horizon: int, bonds: Sequence[int]) -> str:
        """Such as "The 60-month par bond, held for 1 month"."""
        return holding(horizon, bonds, self._kind)

    def portfolio(self, case: Case) -> str:
        """Such as "all par bonds"."""
        return portfolio_name(case[1], self._kind)

    def traded(self, maturity: int) -> str:
        """Such as "60-month par bond"."""
        return f"{maturity}-month {self._kind}"

    def modelled(self, maturity: int) -> str:
        """As `traded`, for what a model learns about, which is never a par bond."""
        return f"{maturity}-month {'bond' if self._kind == 'bond' else 'zero'}"

    def called(self, benchmark: str) -> str:
        """A benchmark's name in a sentence."""
        return "the index" if is_index(self.result, benchmark) else benchmark

    @cached_property
    def _attribution(self) -> pd.DataFrame:
        return attribution(self.result)

    def models(self, models: Names) -> list[str]:
        return several(models, self.names, "models")

    def horizon(self, horizon: int | None) -> int:
        return one(horizon, (h for h, _ in self.targets), "horizon")

    def bonds(self, horizon: int, maturities: Maturities | None = None) -> list[int]:
        return bonds_among(maturities, (n for h, n in self.targets if h == horizon))

    def bond(self, horizon: int, maturity: int | None) -> int:
        return one(maturity, reversed(self.bonds(horizon)), "maturity")

    def allocator(self, allocator: str | None) -> str:
        if not self.portfolios:
            raise InputError("This result has no portfolios. Give the backtest an allocator.")
        return one(allocator, (name for name, _, _ in self.portfolios), "allocator")

    def held(self, allocator: str, horizon: int, bonds: Sequence[int]) -> list[Case]:
        """The allocator's portfolios that hold any of these bonds."""
        others = {f"{n}m" for n in self.bonds(horizon) if n not in bonds}
        own = (case for case in self.portfolios if case[0] == allocator and case[2] == horizon)
        return [case for case in own if case[1] not in others]


def one(choice: T | None, options: Iterable[T], name: str) -> T:
    """The choice, or by default the first option."""
    known = list(dict.fromkeys(options))
    if choice is None and known:
        return known[0]
    if not np.isscalar(choice) or choice not in known:
        offered = f"Choose from {', '.join(map(repr, known))}." if known else "It has none."
        raise InputError(f"{name}={choice!r} is not in this result. {offered}")
    return known[known.index(choice)]


def several(choices: T | Sequence[T] | None, options: Iterable[T], name: str) -> list[T]:
    """The choices, or by default all the options."""
    known = list(dict.fromkeys(options))
    if choices is None:
        return known
    many = isinstance(choices, Iterable) and not isinstance(choices, str)
    listed: list[Any] = list(choices) if many else [choices]  # type: ignore[arg-type]
    if not listed:
        raise InputError(f"{name} is empty. Leave it out to show them all.")
    return list(dict.fromkeys(one(choice, known, name) for choice in listed))


def bonds_among(maturities: Maturities | None, options: Iterable[int]) -> list[int]:
    wanted = None if maturities is None else as_months(maturities)
    return several(wanted, sorted(map(int, options)), "maturities")


def absence(pair: Pair) -> str:
    """Why a pair has no path, in a few words: the tables give the cause."""
    if pair.months:
        return ""
    return pair.notes[0].partition(":")[0] if pair.notes else "no settled months"


def _series(table: pd.DataFrame, keys: list[str]) -> dict[Case, Columns]:
    columns, groups = grouped(table, keys)
    return {
        key: {name: values[rows] for name, values in columns.items()}
        for key, rows in sorted(groups.items(), key=lambda group: group[1][0])
    }
