"""Each model beside the benchmark, on the months that both have settled.

Every table is one row per pair, so the rules on shared months, failure and ruin live here alone.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from heapq import merge
from itertools import product
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.evaluation.benchmarks import accuracy_benchmark, choose_benchmark, is_index
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.storage.tables import ResultTables, Undefined, model_names
from datafeeds.arguments import Array

Columns: TypeAlias = dict[str, NDArray[Any]]
Case: TypeAlias = tuple[Any, ...]
Row: TypeAlias = dict[str, Any]
# Which of these decision months, as ordinals, belong to a regime at this horizon?
Regime: TypeAlias = Callable[[NDArray[np.int64], int], NDArray[np.bool_]]
T = TypeVar("T")


@dataclass
class Pair:
    """A model's and the benchmark's columns for one target or portfolio, month by month.

    The column `origin` holds the decision months as ordinals. After a failure both are empty.
    """

    key: Row
    benchmark: str
    ours: Columns
    theirs: Columns
    failure: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def horizon(self) -> int:
        return self.key["horizon"]

    @property
    def months(self) -> int:
        return len(self.ours["origin"])

    @property
    def is_benchmark(self) -> bool:
        return self.key["model"] == self.benchmark

    @property
    def status(self) -> str:
        if self.failure:
            return "failed"
        return "ruined" if np.any(self.ours.get("ruined", False)) else "ok"

    def during(self, regime: str, selects: Regime) -> "Pair":
        keep = np.flatnonzero(selects(self.ours["origin"], self.horizon))
        return replace(
            self,
            key={**self.key, "regime": regime},
            ours=_take(self.ours, keep),
            theirs=_take(self.theirs, keep),
            notes=list(self.notes),
        )

    def attempt(self, statistic: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """The statistic, or None with the reason added to this pair's notes."""
        try:
            return statistic(*arguments, **options)
        except Undefined as reason:
            self.notes.append(str(reason))
            return None

    def test(self, name: str, test: Callable[..., Any], series: Array, **options: Any) -> Row:
        """The columns `name` and `name_p`, from a test of `series`."""
        found = self.attempt(test, series, self.horizon, **options)
        return {name: found.statistic, f"{name}_p": found.p} if found else {}

    def compare(self, name: str, test: Callable[..., Any], series: Array, **options: Any) -> Row:
        """As `test`, for a test against the benchmark, which the benchmark itself skips."""
        return {} if self.is_benchmark else self.test(name, test, series, **options)


def forecast_pairs(result: ResultTables, benchmark: str | None) -> list[Pair]:
    """One pair per model, horizon and bond."""
    table, benchmark = result.forecasts, accuracy_benchmark(result, benchmark)
    targets = sorted(_distinct(table, TARGET))
    for horizon in result.failures["horizon"].dropna().unique():
        if all(horizon != target[0] for target in targets):
            targets += [(horizon, maturity) for maturity in _planned_bonds(result, horizon)]
    return list(_pairs(result, benchmark, table[table["realised"].notna()], TARGET, targets))


def portfolio_pairs(
    result: ResultTables, benchmark: str | None, ledger: pd.DataFrame | None = None
) -> list[Pair]:
    """One pair per model, allocator, portfolio and horizon.

    The index's side of a pair is the model's, with each column that has an `index_` twin replaced.
    """
    portfolios = _distinct(result.positions, PORTFOLIO)
    started = {(allocator, horizon) for allocator, _, horizon in portfolios}
    # A portfolio that failed in its first month, for every model, has no positions.
    for case in _distinct(result.failures.dropna(subset="horizon"), PORTFOLIO):
        allocator, portfolio, horizon = case
        unseen = case not in portfolios and (portfolio or (allocator, horizon) not in started)
        if allocator and unseen:
            portfolios.append(case)
    order = [*result.preferences, *(allocator for allocator, _, _ in portfolios)]
    portfolios.sort(key=lambda key: (order.index(key[0]), key[2]))
    ledger = result.ledger if ledger is None else ledger
    return list(_pairs(result, benchmark, ledger, PORTFOLIO, portfolios))


def tabulate(
    pairs: Iterable[Pair],
    measure: Callable[[Pair], Row],
    keys: Sequence[str],
    columns: Sequence[str] | None,
    regimes: Mapping[str, Regime] | None = None,
) -> pd.DataFrame:
    """A tidy table with the row `measure(pair)` for each pair, or each pair and regime.

    Without `columns`, it has whichever the measure gives.
    """
    if regimes is not None:
        pairs = (pair.during(*regime) for pair in pairs for regime in regimes.items())
        keys = [*keys, "regime"]
    rows: list[Row] = []
    given: Row = {}
    for pair in pairs:
        # A ratio to zero or the log of a ruined wealth is explained in the notes.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = (pair.attempt(measure, pair) or {}) if pair.months else {}
        given |= values
        if not pair.months and not pair.notes:
            pair.notes.append("no settled months to compare")
        about = {"benchmark": pair.benchmark, "months": pair.months, "status": pair.status}
        rows.append({**pair.key, **about, **values, "note": "; ".join(dict.fromkeys(pair.notes))})
    columns = columns or list(given) or ["value"]
    names = ["model", *keys, "benchmark", "months", *columns, "status", "note"]
    return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(columns, float))


def by_case(pairs: Iterable[Pair], keys: Sequence[str]) -> dict[Case, dict[str, Pair]]:
    """Each model's pair, for each target or portfolio."""
    cases: dict[Case, dict[str, Pair]] = {}
    for pair in pairs:
        cases.setdefault(tuple(pair.key[name] for name in keys), {})[pair.key["model"]] = pair
    return cases


def grouped(table: pd.DataFrame, keys: list[str]) -> tuple[Columns, dict[Any, NDArray[np.intp]]]:
    """The table's figures as arrays, and the rows of each group in order of decision month."""
    columns = {name: table[name].to_numpy() for name in table.select_dtypes(["float", "bool"])}
    columns["origin"] = origins = table["origin"].array.asi8
    groups = table.groupby(keys, sort=False).indices.items()
    return columns, {key: rows[origins[rows].argsort(kind="stable")] for key, rows in groups}


def among(ordinals: NDArray[np.int64]) -> Regime:
    # Two searches are several times quicker than np.isin.
    ordinals = np.sort(ordinals)
    return lambda origins, horizon: (
        ordinals.searchsorted(origins, "right") > ordinals.searchsorted(origins)
    )


def _pairs(
    result: ResultTables,
    benchmark: str | None,
    table: pd.DataFrame,
    keys: Sequence[str],
    cases: Sequence[Case],
) -> Iterator[Pair]:
    benchmark = choose_benchmark(result, benchmark)
    passive = is_index(result, benchmark)
    columns, rows = grouped(table, ["model", *keys])
    others = _index_columns(columns) if passive else columns
    nothing = np.array([], dtype=int)
    names = model_names(result)
    # An allocator may fail on every bond of every model, and each pair must not search them all.
    failures: dict[tuple[str, ...], list[tuple[int, Row]]] = {}
    for place, row in enumerate(result.failures.to_dict("records")):
        whose = row["model"], row["allocator"], row["portfolio"]
        failures.setdefault(whose, []).append((place, row))

    def failure(model: str, case: Case) -> str:
        key = dict(zip(keys, case, strict=True))
        scopes = product([model], *({"", key.get(name, "")} for name in ("allocator", "portfolio")))
        for _, row in merge(*(failures.get(scope, ()) for scope in scopes)) if failures else ():
            counts = {name: len(rows.get((name, *case), nothing)) for name in names}
            cut_short = counts[model] < max(counts.values())
            if pd.isna(row["horizon"]) or row["horizon"] == key["horizon"] or cut_short:
                when = "" if pd.isna(row["origin"]) else f" at {row['origin']}"
                return f"failed{when}: {row['cause']}"
        return ""

    for model in names:
        for case in cases:
            ours, theirs = (rows.get((name, *case), nothing) for name in (model, benchmark))
            failed = failure(model, case)
            notes = [failed] if failed else []
            if passive:
                theirs = ours[~np.isnan(others["wealth"][ours])]
                notes += ["it was run without the index"] * (len(ours) > 0 == len(theirs))
            elif not failed and (lost := failure(benchmark, case)):
                notes.append(f"the benchmark {lost}")
            if notes:
                ours = theirs = nothing
            months = columns["origin"][ours], columns["origin"][theirs]
            if not np.array_equal(*months):
                _, left, right = np.intersect1d(*months, return_indices=True)
                ours, theirs = ours[left], theirs[right]
            key = {"model": model, **dict(zip(keys, case, strict=True))}
            shared = _take(columns, _as_slice(ours)), _take(others, _as_slice(theirs))
            yield Pair(key, benchmark, *shared, failure=failed, notes=notes)


def _index_columns(ledger: Columns) -> Columns:
    own = {
        name.removeprefix("index_"): ledger[name] for name in ledger if name.startswith("index_")
    }
    wealth = own.get("wealth", np.full(len(ledger["origin"]), np.nan))
    return ledger | own | {"wealth": wealth, "ruined": wealth <= 0}


def _planned_bonds(result: ResultTables, horizon: int) -> list[int]:
    remaining = result.settings.get("remaining")
    if remaining:
        return [months + horizon for months in remaining]
    return list(result.settings.get("maturities") or ())


def _distinct(table: pd.DataFrame, keys: Sequence[str]) -> list[Case]:
    return list(table[list(keys)].drop_duplicates().itertuples(index=False, name=None))


def _as_slice(rows: NDArray[np.intp]) -> NDArray[np.intp] | slice:
    """A run's rows are evenly spaced, and a slice of them copies nothing."""
    steps = np.diff(rows)
    even = len(steps) and steps[0] > 0 and (steps == steps[0]).all()
    return slice(rows[0], rows[-1] + 1, steps[0]) if even else rows


def _take(columns: Columns, rows: NDArray[Any] | slice) -> Columns:
    return {name: values[rows] for name, values in columns.items()}
