import dataclasses
import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import models
from backtest.engine.fingerprints import Identity
from datafeeds import InputError
from models.core.conversion import priced_today, returns_from_yields, yields_from_returns

TARGET = models.Target(12, [36, 60])


def test_eh_is_the_mean_and_covariance_of_finished_returns(sample):
    density = models.EH().predict(sample.at("1980-06"), TARGET)
    y = sample.yields([12, 24, 36, 48, 60])[:"1980-06"]
    returns = pd.DataFrame(
        {n: -(n - 12) / 12 * y[n - 12].shift(-12) + n / 12 * y[n] - y[12] for n in (36, 60)}
    ).dropna()
    assert str(returns.index[-1]) == "1979-06"
    assert_allclose(density.mean, returns.mean())
    assert_allclose(density.cov, returns.cov())


def test_the_yields_that_came_give_the_returns_that_came(sample):
    history, later = sample.at("1980-06"), sample.yields(TARGET.remaining).loc["1981-06"]
    realised = sample.excess_returns(12, TARGET.maturities).loc["1980-06"].to_numpy()
    density = returns_from_yields(models.Normal(later, 1e-4 * np.eye(2)), history, TARGET)
    assert_allclose(density.mean, realised)
    assert_allclose(density.sd, [0.02, 0.04])
    today = history.arrays.yields(priced_today(TARGET))[-1]
    assert_allclose(yields_from_returns(realised, today, TARGET), later)


def test_persistent_errors_take_todays_prices_from_the_model(sample):
    flat = returns_from_yields(
        models.Normal([0.05, 0.05], np.eye(2)), sample.at("1980"), TARGET, lambda n: [0.05] * len(n)
    )
    assert_allclose(flat.mean, 0, atol=1e-15)


def test_a_subclass_needs_nothing_but_predict(sample):
    @dataclasses.dataclass(frozen=True)
    class Noisy(models.Model):
        size: float = 0.01

        def predict(self, history, target):
            self.record("size", self.size)
            return models.Draws(self.rng.normal(0, self.size, (10, 2)))

    first, second = (Noisy().predict(sample.at("1980"), TARGET) for _ in range(2))
    assert_allclose(first.values, second.values)
    assert (Noisy().name, Noisy().window) == ("Noisy", None)
    assert list(inspect.signature(Noisy).parameters) == ["size"]


def test_a_description_survives_the_list_that_it_was_made_from():
    members = [models.EH(window=60)]
    members.append(models.EqualWeight(members))
    assert repr(members[1]) == "EqualWeight(members=(EH(window=60)))"


def scaled(factor):
    return lambda history, target: factor * history.yields(12)[12]


def test_identity_follows_arguments_data_and_code():
    def digest(predictor):
        return Identity(models.Regression([predictor], name="mine")).digest

    assert digest(scaled(2)) == digest(scaled(2))
    assert digest(scaled(2)) != digest(scaled(3))
    assert digest(lambda h, t: h.yields(12)) != digest(lambda h, t: h.forwards(12))
    assert digest(scaled(pd.Series([1.0, 2]))) == digest(scaled(pd.Series([1.0, 2])))
    assert digest(scaled(pd.Series([1.0, 2]))) != digest(scaled(pd.Series([1.0, 2], [1, 2])))
    assert digest(scaled(np.zeros(5000))) != digest(scaled(np.eye(5000)[2500]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.Target(12, [12, 24]), "not below the maturity"),
        (lambda: models.Target(1, [24, 24]), "twice"),
        (lambda: models.Target(1, [2.5]), "whole months"),
        (lambda: models.EH(window="rolling"), "number of months or 'expanding'"),
        (lambda: models.EH(name=""), "must be some text"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
