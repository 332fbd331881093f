"""The conformance kit and the audit catch each fault that they promise to, and nothing else."""

import random
import threading

import numpy as np
import pytest

import models
import strategies
from backtest import Backtest
from backtest.testing import CheckError, audit_look_ahead, check_allocator, check_model
from datafeeds import InputError
from tests.backtest.toys import ByError, Constant, Simulator, Sticky, Wanderer

REMEMBERED = {}


class Shifted(Constant):
    def predict(self, history, target):
        return super().predict(history, target).rescaled(shift=self.shift(history))


class OneBondOnly(models.Model):
    def predict(self, history, target):
        return models.Normal([0.0], [[1e-4]])


class NoCovariance(models.Model):
    def predict(self, history, target):
        bonds = len(target.maturities)
        return models.Normal(np.zeros(bonds), 1e-4 * (2 - np.eye(bonds)))


class NotADensity(models.Model):
    def predict(self, history, target):
        return history.excess_returns(target.horizon, target.maturities).mean()


class InPercent(models.Model):
    def predict(self, history, target):
        return models.EH().predict(history, target).rescaled(scale=100)


class NeedsPositiveYields(Shifted):
    def shift(self, history):
        return 1e-4 * np.log(history.arrays.yields(1)).mean()


class NumpyRandom(Shifted):
    def shift(self, history):
        return np.random.normal(0, 1e-3)  # noqa: NPY002


class PythonRandom(Shifted):
    def shift(self, history):
        return 1e-3 * random.random()


class Unseeded(Shifted):
    def shift(self, history):
        return np.random.default_rng().normal(0, 1e-3)


class CountsOnTheClass(Shifted):
    calls = []  # noqa: RUF012

    def shift(self, history):
        self.calls.append(history.month)
        return 1e-6 * len(self.calls)


class CachesByMonth(Shifted):
    def shift(self, history):
        return REMEMBERED.setdefault(history.month, 0.01 * history.arrays.latest(12))


class HoldsALock(Constant):
    def __init__(self):
        self.lock = threading.Lock()


class OnlyCopiesHere(Constant):
    def __deepcopy__(self, memo):
        return OnlyCopiesHere()

    def __reduce__(self):
        raise TypeError("cannot pickle a connection")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (OneBondOnly, "density of 1 bond.s. for a target of 2(?s:.*)Example"),
        (NoCovariance, "no valid density.*cov(?s:.*)Example"),
        (NotADensity, "returned Series, not a density"),
        (InPercent, "Returns are in decimals"),
        (NeedsPositiveYields, "NaN(?s:.*)Example.*simulated"),
        (NumpyRandom, "global random numbers.*self.rng"),
        (PythonRandom, "global random numbers"),
        (Unseeded, "unseeded random generator"),
        (CountsOnTheClass, "carries state from one run into the next"),
        (CachesByMonth, "carries state from one run into the next"),
        (HoldsALock, "cannot be (copied|sent to a worker)"),
        (OnlyCopiesHere, "cannot be sent to a worker"),
    ],
)
def test_a_broken_model_is_caught(model, message):
    with pytest.raises(CheckError, match=message):
        check_model(model())


class TwoWeights(strategies.Allocator):
    def allocate(self, density, context):
        return [0.5, 0.5]


class DividesByTheMean(strategies.Allocator):
    def allocate(self, density, context):
        return 1e-4 / density.mean


class BreaksItsBounds(strategies.Allocator):
    bounds = (-1, 2)

    def allocate(self, density, context):
        return density.mean / density.sd**2 / 5


class BreaksItsConstraints(strategies.Allocator):
    portfolio = "joint"
    constraints = strategies.Constraints(bounds=(0, None))

    def allocate(self, density, context):
        return np.sign(density.mean)


class Dice(strategies.Allocator):
    def allocate(self, density, context):
        return np.random.rand(len(density))  # noqa: NPY002


class SharesItsMemory(strategies.Allocator):
    seen = []  # noqa: RUF012

    def allocate(self, density, context):
        self.seen.append(context.month)
        return np.full(len(density), 1 / len(self.seen))


class LockedRule(strategies.BuyAndHold):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("allocator", "message"),
    [
        (TwoWeights, "failed(?s:.*)Example"),
        (DividesByTheMean, "failed.*(NaN|finite|inf)(?s:.*)Example"),
        (BreaksItsBounds, "which break.*bounds(?s:.*)Example"),
        (BreaksItsConstraints, "bounds(?s:.*)Example"),
        (Dice, "global random numbers"),
        (SharesItsMemory, "carries state from one run into the next"),
        (LockedRule, "cannot be (copied|sent to a worker)"),
    ],
)
def test_a_broken_allocator_is_caught(allocator, message):
    with pytest.raises(CheckError, match=message):
        check_allocator(allocator())


def test_state_on_self_and_the_models_own_stream_are_allowed():
    for model in Wanderer(), Simulator(), ByError([Wanderer(), Simulator()]):
        assert check_model(model, examples=2) is None
    assert check_allocator(Sticky(), examples=5) is None


def test_a_class_is_not_taken_for_an_instance():
    with pytest.raises(InputError, match=r"Write Constant\(\)"):
        check_model(Constant)


def study_with(scale):
    def study(market):
        def slope(history, target):
            spread = history.yields([120]).iloc[:, 0] - history.yields([1]).iloc[:, 0]
            return np.tanh(spread / scale(market, history))

        model = models.Regression([slope], name="Slope")
        return Backtest(market, [model], strategies.SignRule(), maturities=[60], start="1988-12")

    return study


def test_the_audit_catches_a_predictor_scaled_on_the_full_sample(sample):
    leaky = study_with(lambda market, history: market.yields([12]).to_numpy().std())
    with pytest.raises(CheckError, match=r"looks ahead(?s:.*)Slope at 1988-12"):
        audit_look_ahead(leaky, sample)


def test_the_audit_passes_a_predictor_made_in_real_time_and_says_what_it_cannot_see(sample):
    honest = study_with(lambda market, history: history.yields([12]).to_numpy().std())
    assert "cannot vouch for outside files" in audit_look_ahead(honest, sample)


def test_the_audit_catches_a_peek_of_one_month_at_yields_or_macro_data(sample):
    def peeking(look):
        class Peeks(Constant):
            def __init__(self, market):
                self.market = market

            def predict(self, history, target):
                later = self.market.at(min(history.month + 1, self.market.months[-1]))
                return super().predict(history, target).rescaled(shift=1e-5 * look(later))

        return lambda market: Backtest(market, Peeks(market), maturities=[60], start="1990-01")

    for look in (lambda h: h.arrays.latest(60)), (lambda h: h.macro.iloc[-1].sum()):
        with pytest.raises(CheckError, match="looks ahead"):
            audit_look_ahead(peeking(look), sample, months="1990-06")


def test_an_audit_that_could_not_fail_is_refused(sample):
    with pytest.raises(InputError, match="did not use the market"):
        audit_look_ahead(lambda _: Backtest(sample, Constant(), maturities=[60]), sample)
    with pytest.raises(InputError, match="returns a Backtest"):
        audit_look_ahead(lambda market: None, sample)
