"""Each model's monthly gains over the benchmark, case by case or pooled: what a verdict tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from backtest.evaluation import active
from backtest.evaluation.accuracy import errors, r2_os, squared_error_gain
from backtest.evaluation.benchmarks import INDEX, has_index
from backtest.evaluation.exposures import ledger_with_rolls
from backtest.evaluation.inference import MeanEstimate, mean_estimate, require_months
from backtest.evaluation.pairs import Pair, Row, forecast_pairs, portfolio_pairs
from backtest.evaluation.preferences import Scorer, scorers_of
from backtest.evaluation.value import break_even_cost, is_solvent, monthly_gain, performance
from backtest.storage.tables import ResultTables, Undefined
from datafeeds.arguments import Array

QUESTIONS = ("accuracy", "money", "active")
OWN_BENCHMARK = "its benchmark"
"""Stands for benchmarks that differ from cell to cell."""


@dataclass(frozen=True, eq=False)
class Gains:
    """One comparison with a benchmark: a row of the verdict's table, and the series behind it."""

    row: Row
    origins: NDArray[np.int64]
    """The decision months, as ordinals."""
    series: Array | None = None
    """Its mean is the row's `gain`. It is None after a ruin or a failure, or if it is too short."""
    estimate: MeanEstimate | None = None
    """None if there is no test, and the row's `note` then says why."""


def gains_of(result: ResultTables, benchmark: str, *, costs: bool = True) -> list[Gains]:
    """Each rival's gains on every target and portfolio. `costs` asks for break-even costs too.

    If there is an index, every model's active returns follow, whatever the benchmark.
    """
    scorers = scorers_of(result)
    targets = forecast_pairs(result, benchmark)
    ledger = ledger_with_rolls(result) if costs else None
    portfolios = portfolio_pairs(result, benchmark, ledger)
    indexed = portfolio_pairs(result, INDEX, ledger) if has_index(result) else []
    return [
        *(_in_accuracy(pair) for pair in targets if not pair.is_benchmark),
        *(
            _in_money(pair, scorers[pair.key["allocator"]], costs)
            for pair in portfolios
            if not pair.is_benchmark
        ),
        *(_in_active_return(pair, costs) for pair in indexed),
    ]


def pooled(every: Iterable[Gains]) -> list[Gains]:
    """One comparison for each model and question, whose gain is the average of its cases'."""
    groups: dict[tuple[str, str], list[Gains]] = {}
    for gains in every:
        groups.setdefault((gains.row["question"], gains.row["model"]), []).append(gains)
    return [
        _average(groups[key]) for key in sorted(groups, key=lambda key: QUESTIONS.index(key[0]))
    ]


def deviations(cases: Sequence[Gains]) -> tuple[NDArray[np.int64], Array]:
    """All the months, and a column of each series less its mean, with 0 in months that it lacks."""
    months = np.unique(np.concatenate([case.origins for case in cases]))
    columns = np.zeros((len(months), len(cases)))
    for column, case in zip(columns.T, cases, strict=True):
        assert case.series is not None
        column[months.searchsorted(case.origins)] = case.series - case.series.mean()
    return months, columns


def _in_accuracy(pair: Pair) -> Gains:
    row: Row = {"question": "accuracy", "allocator": "", "portfolio": f"{pair.key['maturity']}m"}
    if not errors(pair.theirs).any():
        return _tested(pair, row, None)
    series = squared_error_gain(pair) / np.mean(errors(pair.theirs) ** 2)
    return _tested(pair, row | {"gain": r2_os(pair)}, series)


def _in_money(pair: Pair, scorer: Scorer, costs: bool) -> Gains:
    row: Row = {"question": "money"}
    row["gain"] = performance(pair, scorer).get("cer_gain", np.nan) if pair.months else np.nan
    if not (np.isfinite(row["gain"]) and is_solvent(pair)):
        return _tested(pair, row, None)
    series = pair.attempt(monthly_gain, pair, scorer)
    if series is not None:
        worth = scorer.certainty_equivalent(scorer.outcomes(pair.theirs))
        series = series * 12 / pair.horizon / abs(worth)
    if costs:
        row["break_even_cost"] = pair.attempt(break_even_cost, pair, scorer)
    return _tested(pair, row, series)


def _in_active_return(pair: Pair, costs: bool) -> Gains:
    if not pair.months:
        return _tested(pair, {"question": "active"}, None)
    series = 12 / pair.horizon * active.active_series(pair)
    row: Row = {"question": "active", "gain": series.mean()}
    if not is_solvent(pair):
        pair.notes.append("ruined")
        return _tested(pair, row, None)
    return _tested(
        pair, row | {"break_even_cost": active.break_even_cost(pair)} if costs else row, series
    )


def _tested(pair: Pair, row: Row, series: Array | None) -> Gains:
    estimate = None if series is None else pair.attempt(mean_estimate, series, pair.horizon)
    note = "; ".join(dict.fromkeys(pair.notes)) or ("" if estimate else "nothing to compare")
    about = {
        "benchmark": pair.benchmark,
        "months": pair.months,
        "status": pair.status,
        "note": note,
    }
    try:
        require_months(pair.months, pair.horizon)
    except Undefined:
        series = None
    return Gains({**pair.key, **row, **about}, pair.ours["origin"], series, estimate)


def _average(cases: list[Gains]) -> Gains:
    """A model is never judged on the cases that it survived.

    A case that is too short, or in which the benchmark was lost, is no fault of its own, and is
    left out with a note. One in which the two did the same counts, as a gain of zero.
    """
    lost = sorted((c for c in cases if c.row["status"] != "ok"), key=lambda c: c.row["status"])
    used = [case for case in cases if case.series is not None]
    unused = [case for case in cases if case.series is None]
    counted = cases if lost or not used else used
    benchmark, *others = {case.row.get("benchmark") for case in cases}
    row: Row = {name: cases[0].row[name] for name in ("model", "question")} | {
        "benchmark": OWN_BENCHMARK if others else benchmark,
        "cases": len(counted),
        "horizon": max(case.row["horizon"] for case in counted),
        "months": len(np.unique(np.concatenate([case.origins for case in counted]))),
        "gain": np.mean([case.row.get("gain", np.nan) for case in counted]),
    }
    nothing = np.empty(0, dtype=np.int64)
    if lost or not used:
        first = (lost or cases)[0].row
        return Gains(row | {"status": first["status"], "note": first["note"]}, nothing)
    months, columns = deviations(used)
    lengths = np.array([len(case.origins) for case in used])
    # Each case counts alike, so one with fewer months weighs more in each of them.
    columns *= len(months) / lengths
    series = row["gain"] + columns.mean(axis=1)
    # The variance is only as well known as that of the cases which make most of it.
    sizes = (columns**2).sum(axis=0)
    length = sizes.sum() / (sizes / lengths).sum() if sizes.any() else len(months)
    notes = [f"{len(unused)} of {len(cases)} left out: {unused[0].row['note']}"] if unused else []
    try:
        require_months(round(length), row["horizon"])
        estimate = mean_estimate(series, row["horizon"], length)
    except Undefined as reason:
        estimate, notes = None, [str(reason), *notes]
    return Gains(row | {"status": "ok", "note": "; ".join(notes)}, months, series, estimate)
