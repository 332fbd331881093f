"""What must hold for every market."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import models
import strategies
from backtest import Backtest, RunError
from backtest.testing import markets
from backtest.testing.comparing import differences
from datafeeds import Market
from datafeeds.audit import scramble_after
from tests.backtest.toys import Breaks, ByError, Constant, Simulator, Sticky, Wanderer, assert_same

MARKETS = markets(min_months=56, max_months=60, macro=())
few = settings(max_examples=4)


def cast():
    members = [models.EH(), models.Regression("FB"), models.BVAR(window=36), Wanderer()]
    return [*members, Simulator(), ByError([models.EqualWeight(members), models.DieboldLi()])]


def investors():
    return [
        strategies.PowerUtility(bounds=(-1, 2)),
        strategies.MeanVariance(bounds=(0, 1), portfolio="joint"),
        Sticky(),
    ]


def study(market, chosen=None, **changes):
    arguments = {"maturities": [24, 60], "horizons": [1, 3], "start": market.months[48]}
    arguments |= {"warmup": 3, "costs": 0.001, "allocators": investors(), **changes}
    return Backtest(market, cast() if chosen is None else chosen, **arguments)


@few
@given(MARKETS, st.integers(48, 54), st.sampled_from([None, 40]))
def test_later_data_changes_nothing_decided_before(market, row, window):
    month = market.months[row]
    real = study(market, window=window).run()
    altered = study(scramble_after(market, month), window=window).run()
    assert differences(real, altered, month) == []
    assert len(differences(real, altered, month + 1)) == len(cast())


@few
@given(MARKETS)
def test_the_number_of_workers_changes_nothing(market):
    assert_same(study(market).run(), study(market).run(n_jobs=2))


@few
@given(MARKETS)
def test_splitting_one_model_by_horizon_changes_nothing(market):
    by_horizon = study(market, [Wanderer()])
    assert_same(by_horizon.run(), by_horizon.run(n_jobs=2))


@few
@given(MARKETS, st.permutations(range(6)), st.integers(1, 6), st.sampled_from([[1], [3], [3, 1]]))
def test_other_models_and_horizons_and_their_order_change_nothing(market, order, count, horizons):
    chosen = [cast()[place] for place in order[:count]]
    everything, some = study(market).run(), study(market, chosen, horizons=horizons).run()
    for table in ("forecasts", "positions", "ledger", "learning"):
        for model in chosen:
            expected, found = (getattr(result, table) for result in (everything, some))
            kept = expected["horizon"].isin(horizons) | expected["horizon"].isna()
            pd.testing.assert_frame_equal(
                expected[kept & (expected["model"] == model.name)].reset_index(drop=True),
                found[found["model"] == model.name].reset_index(drop=True),
                check_exact=True,
            )


@few
@given(MARKETS)
def test_random_streams_follow_the_seed_and_name_and_not_global_state(market):
    def means(model, seed):
        return study(market, [model], seed=seed, allocators=()).run().forecasts["mean"]

    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    plain = means(Simulator(), 0)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert plain.is_unique
    assert not np.isin(means(Simulator(), 1), plain).any()
    assert not np.isin(means(Simulator(name="other"), 0), plain).any()


class Vandal(Constant):
    def predict(self, history, target):
        frames = history.yields(), history.quotes(), history.excess_returns(1, [24, 60])
        for frame in frames:
            frame.iloc[:] = 9.0
        history.arrays.yields([24, 60])[:] = 9.0
        history.arrays.excess_returns(1, [24, 60])[:] = 9.0
        return super().predict(history, target)


@few
@given(MARKETS)
def test_a_run_changes_neither_the_users_objects_nor_the_market(market):
    chosen, allocators, quotes = cast(), investors(), market.quotes()
    before, returns = pickle.dumps((chosen, allocators)), market.excess_returns(1, [24, 60])
    result = study(market, [Vandal(), *chosen], allocators=allocators).run()
    assert pickle.dumps((chosen, allocators)) == before
    assert market.quotes().equals(quotes)
    assert market.excess_returns(1, [24, 60]).equals(returns)
    clean = study(Market(quotes, units="decimal"), [Constant(name="Vandal"), *chosen]).run()
    assert differences(result, clean) == []


@few
@given(MARKETS, st.sampled_from([0, 0.002]))
def test_weights_keep_their_bounds_and_the_ledger_follows_from_them(market, rate):
    result = study(market, [models.EH(), Wanderer()], costs=rate).run()
    power, mean_variance, _ = (allocator.name for allocator in investors())
    weights = result.positions.set_index("allocator")["weight"]
    assert weights[power].between(-1, 2).all()
    assert weights[mean_variance].between(0, 1).all()
    keys = ["model", "allocator", "portfolio", "horizon"]
    ledgers = result.ledger.set_index("origin").groupby(keys)
    for key, rows in result.positions.groupby(keys):
        h, ledger = key[-1], ledgers.get_group(key)
        w = rows.pivot(index="origin", columns="maturity", values="weight").loc[ledger.index]
        assert len(w) == len(market) - 48 - h
        y = market.yields(sorted({h, *w.columns, *(w.columns - h)}))
        rf = (y[h] * h / 12).loc[w.index]
        bond = {n: np.exp((n * y[n] - (n - h) * y[n - h].shift(-h)) / 12) for n in w.columns}
        held = w * pd.DataFrame(bond).loc[w.index]
        gross = held.sum(axis=1) + (1 - w.sum(axis=1)) * np.exp(rf)
        traded = (w - held.div(gross, axis=0).shift(h).fillna(0)).abs().sum(axis=1)
        assert_allclose(ledger["risk_free"], rf)
        assert_allclose(ledger["cost"], rate * traded, atol=1e-14)
        assert_allclose(ledger["wealth"], gross - rate * traded)
        if key[1] == power:
            assert_allclose(
                np.diff(ledger["utility"]), np.diff(ledger["wealth"] ** -4 / -4), atol=1e-13
            )


@few
@given(MARKETS, st.integers(45, 55))
def test_a_failure_names_the_model_the_month_and_the_cause(market, row):
    month = str(market.months[row])
    with pytest.raises(
        RunError, match=f"Breaks at {month}, horizon 3: ZeroDivisionError: no yield"
    ):
        study(market, [Constant(), models.EqualWeight([Breaks(month, 3)])]).run()
