"""Every cell of every evaluation table equals a value that was worked out without the product.

A new column or a new table fails here until it has a worked value too.
"""

import inspect
import math
from itertools import product
from numbers import Real

import pandas as pd
import pytest

from backtest import Result
from tests.backtest.evaluation import (
    example,
    worked_attribution,
    worked_forecasts,
    worked_money,
    worked_rankings,
)
from tests.backtest.evaluation.example import BONDS, FIRST, MODELS, PORTFOLIOS, SETTLED, run
from tests.backtest.evaluation.textbook import DRAWS, SEED
from tests.backtest.evaluation.worked_forecasts import ALL

# The rivals are told part of each outcome, which a run may well find too good to be true.
pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
both_horizons = pytest.mark.parametrize("h", [1, 12])

NO_TABLE = {"between", "density", "load", "merge", "replay", "report", "save"}
BOOTSTRAP = {"draws": DRAWS, "seed": SEED}
LOSSES = [*worked_rankings.LOSSES, "utility"]
LATE = range(9, SETTLED - 2)
# The default question, and one about another benchmark in some of the months.
QUESTIONS = [
    ({}, {}, {}),
    (
        {"benchmark": "Blunt", "by": {"late": (FIRST + LATE[0], FIRST + LATE[-1])}},
        {"benchmark": "Blunt", "months": LATE},
        {"regime": "late"},
    ),
]


def assert_worked(table, rows, **shared):
    rows = [row | shared for row in rows]
    unworked = set(table) - set(rows[0])
    assert not unworked, f"Work out {sorted(unworked)} for the example, without the product."
    for column in table:
        assert column == "maturity" or table[column].notna().any(), f"{column} is never checked."
    for found, row in zip(table.to_dict("records"), rows, strict=True):
        found = {name: math.nan if pd.isna(value) else value for name, value in found.items()}
        assert found == {name: close_to(value) for name, value in row.items()}


def close_to(value):
    exact = isinstance(value, bool) or not isinstance(value, Real)
    return value if exact else pytest.approx(value, rel=1e-7, abs=1e-10, nan_ok=True)


def test_every_method_that_gives_a_table_is_worked():
    methods = {name for name, _ in inspect.getmembers(Result, inspect.isroutine) if name[0] != "_"}
    unworked = {name for name in methods - NO_TABLE if f"test_{name}" not in globals()}
    assert not unworked, f"Give each of {sorted(unworked)} a test here, or list it in NO_TABLE."


def test_a_column_without_a_worked_value_fails():
    with pytest.raises(AssertionError, match=r"Work out \['sortino'\]"):
        assert_worked(run(1).economic_value().assign(sortino=1), worked_money.economic_value(1))


@both_horizons
def test_the_tables_that_are_evaluated(h):
    result, forecasts, ledger = run(h), [], []
    for model, t, bond in product(MODELS, ALL, BONDS):
        key = {"model": model, "origin": FIRST + t, "horizon": h, "maturity": bond}
        forecasts.append(key | vars(example.forecast(model, t, h, bond)))
        forecasts[-1]["duration"] = bond / 12
        # A run takes the energy score over a fixed set of draws.
        forecasts[-1]["energy_score"] = pytest.approx(forecasts[-1]["energy_score"], rel=0.01)
    assert_worked(result.forecasts.dropna(subset="realised"), forecasts)
    for model, (allocator, portfolio), t in product(MODELS, worked_money.CASES, ALL):
        made = example.investment(model, t, h, PORTFOLIOS[allocator][portfolio])
        wealth = made.wealth
        ledger.append(
            {"model": model, "allocator": allocator, "portfolio": portfolio, "origin": FIRST + t}
            | {"risk_free": math.log(made.safe), "cost": made.cost, "turnover": made.turnover}
            | {"utility": wealth**-3 / -3 if allocator == "Power" else wealth - (wealth - 1) ** 2}
            | {"wealth": wealth}
        )
    assert_worked(result.ledger, ledger, horizon=h, ruined=False)


@both_horizons
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_accuracy(h, asked, worked, added):
    rows = worked_forecasts.table(worked_forecasts.accuracy, h, **worked)
    assert_worked(run(h).accuracy(**asked), rows, **added)


@both_horizons
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_diagnostics(h, asked, worked, added):
    rows = worked_forecasts.table(worked_forecasts.diagnostics, h, **worked)
    assert_worked(run(h).diagnostics(coverage=0.8, **BOOTSTRAP, **asked), rows, **added)


@both_horizons
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_density_accuracy(h, asked, worked, added):
    rows = worked_forecasts.table(worked_forecasts.density_accuracy, h, **worked)
    assert_worked(run(h).density_accuracy(**asked), rows, **added)


@both_horizons
@pytest.mark.parametrize("risk_aversion", [None, 3])
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_economic_value(h, asked, worked, added, risk_aversion):
    rows = worked_money.economic_value(h, risk_aversion=risk_aversion, **worked)
    assert_worked(run(h).economic_value(risk_aversion=risk_aversion, **asked), rows, **added)


@both_horizons
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_evaluate(h, asked, worked, added):
    def measure(ours, theirs):
        return {"lead": ((ours["mean"] - theirs["mean"]) * ours["realised"]).sum()}

    def by_arrays(ours, theirs, h, rival):
        return {"lead": (ours.mean - theirs.mean) @ ours.realised}, {}

    rows = worked_forecasts.table(by_arrays, h, **worked)
    assert_worked(run(h).evaluate(measure, **asked), rows, **added)


@both_horizons
@pytest.mark.parametrize(("asked", "worked", "added"), QUESTIONS)
def test_active_performance(h, asked, worked, added):
    rows = worked_money.active_performance(h, worked.get("months", ALL))
    assert_worked(run(h, index=True).active_performance(by=asked.get("by")), rows, **added)


@both_horizons
def test_attribution(h):
    result = run(h)
    table = result.attribution()
    kept = result.ledger.columns.drop("cost")
    pd.testing.assert_frame_equal(table[kept], result.ledger[kept])
    assert_worked(table.drop(columns=kept), worked_attribution.attribution(h))


@both_horizons
@pytest.mark.parametrize("benchmark", ["EH", "Blunt"])
def test_gain_attribution(h, benchmark):
    assert_worked(run(h).gain_attribution(benchmark), worked_attribution.gains(h, benchmark))


@both_horizons
def test_forecast_paths(h):
    assert_worked(run(h).forecast_paths(), worked_forecasts.paths(h))


@both_horizons
def test_portfolio_paths(h):
    rows = list(worked_money.paths(h))
    assert rows[0]["drawdown"] > 0, "The example must start with a loss."
    assert_worked(run(h).portfolio_paths(), rows)


@both_horizons
@pytest.mark.parametrize("loss", ["squared", "utility"])
def test_hindsight_weights(h, loss):
    tables = run(h).hindsight_weights(loss=loss, share=0.25, level=0.1, risk_aversion=3)
    for table, rows in zip(tables, worked_forecasts.hindsight(h, loss), strict=True):
        assert_worked(table, rows)


@both_horizons
@pytest.mark.parametrize("loss", LOSSES)
def test_confidence_set(h, loss):
    table = run(h).confidence_set(loss=loss, level=0.2, **BOOTSTRAP)
    assert_worked(table, worked_rankings.confidence_set(h, loss))


@both_horizons
@pytest.mark.parametrize("benchmark", ["EH", "Sharp"])
@pytest.mark.parametrize("loss", LOSSES)
def test_superior_ability(h, loss, benchmark):
    table = run(h).superior_ability(benchmark, loss=loss, **BOOTSTRAP)
    assert_worked(table, worked_rankings.superior_ability(h, loss, benchmark))


@pytest.mark.parametrize(("h", "level"), [(1, 0.1), (12, 0.3)])
def test_verdict(h, level):
    rows = list(worked_rankings.verdict(h, level))
    assert {row["beats"] for row in rows} == {True, False}
    assert_worked(run(h).verdict(level=level).table, rows)


@pytest.mark.parametrize(("h", "level"), [(1, 0.1), (12, 0.3)])
def test_pooled_verdict(h, level):
    table = run(h).verdict(level=level, per="model").table
    assert_worked(table, worked_rankings.pooled_verdict(h, level))


@both_horizons
def test_summary(h):
    assert_worked(run(h).summary().table, worked_rankings.league(h))
