"""Every exported model and allocator passes the kit. New ones are found by themselves."""

import inspect

import pytest
from sklearn.linear_model import Ridge

import models
import strategies
from backtest import Backtest
from backtest.catalogue import built_in
from backtest.testing import audit_look_ahead, check_allocator, check_model
from backtest.testing.generators import simulated_surveys
from datafeeds.alterations import Extreme

# Values for the arguments that have no default, by the argument's name.
NEEDED = {
    "estimator": Ridge,
    "members": lambda: [models.EH(), models.RandomWalk()],
    "model": models.RandomWalk,
    "predictor": lambda: "FB",
    "predictors": lambda: "FB",
    "allocator": strategies.SignRule,
    "constraints": lambda: strategies.Constraints(bounds=(0, 0.5)),
}
# The kit needs no precision, so the costly models get less of it.
CHEAPER = {"draws": 200, "particles": 100, "starts": 1}
# The kit's markets have macro series of their own.
SERIES = {"activity": "series 1", "output": "series 1", "prices": "series 2"}
IN_THE_SAMPLE = {"activity": "production", "output": "production", "prices": "cpi"}


def made(kind, series=SERIES):
    parameters = inspect.signature(kind).parameters
    named = {k: p for k, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    needed = {name: NEEDED[name]() for name, p in named.items() if p.default is p.empty}
    given = CHEAPER | series
    return kind(**needed, **{name: given[name] for name in named if name in given})


def name(kind):
    return kind.__name__


@pytest.mark.parametrize("kind", built_in(models, models.Model), ids=name)
def test_model(kind):
    assert inspect.getdoc(kind) != inspect.getdoc(models.Model)
    check_model(made(kind), examples=1)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning", "ignore::models.ConvergenceWarning")
@pytest.mark.parametrize("kind", built_in(models, models.Model), ids=name)
@pytest.mark.parametrize("every_way", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_no_model_looks_ahead(kind, sample, every_way, monkeypatch):
    if not every_way:
        # Each way of altering the future costs another run.
        monkeypatch.setattr("backtest.testing.audit.alterations", lambda *_: [Extreme(1)])

    def study(market):
        investor = strategies.PowerUtility(bounds=(-1, 2))
        options = {"maturities": [24, 60], "horizons": [1, 3], "start": "1990-06"}
        return Backtest(market, made(kind, IN_THE_SAMPLE), investor, **options)

    market = sample.between("1982-01")
    market = market.with_surveys(simulated_surveys(market))
    verdict = audit_look_ahead(study, market, months="1990-10")
    assert verdict.startswith("No look-ahead found")


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning", "ignore::models.ConvergenceWarning")
@pytest.mark.parametrize("kind", built_in(models, models.Model), ids=name)
def test_a_model_gives_par_bonds_less_risk_than_zeros(kind, sample):
    options = {"maturities": [24, 60], "start": "1990-06", "end": "1990-06"}
    market = sample.between("1982-01")
    market = market.with_surveys(simulated_surveys(market))
    study = Backtest(market, made(kind, IN_THE_SAMPLE), bonds="par", **options)
    result = study.run()
    zeros = study.replace(models=result.replay(), bonds="zero").run().forecasts
    ratio = result.forecasts["sd"] / zeros["sd"]
    assert list(ratio) == pytest.approx(list(result.forecasts["duration"] / [2, 5]), rel=0.05)


@pytest.mark.parametrize("kind", built_in(strategies, strategies.Allocator), ids=name)
def test_allocator(kind):
    assert inspect.getdoc(kind) != inspect.getdoc(strategies.Allocator)
    check_allocator(made(kind), examples=15)
    if "portfolio" in inspect.signature(kind).parameters:
        check_allocator(kind(portfolio="joint"), examples=15)


@pytest.mark.parametrize(
    ("package", "base"), [(models, models.Model), (strategies, strategies.Allocator)]
)
def test_no_usable_class_is_left_out_of_the_catalogue(package, base):
    def leaves(kind):
        ours = [k for k in kind.__subclasses__() if k.__module__.startswith(package.__name__)]
        return [leaf for k in ours for leaf in leaves(k)] if ours else [kind]

    usable = {kind for kind in leaves(base) if not inspect.isabstract(kind)}
    assert usable <= set(built_in(package, base))
