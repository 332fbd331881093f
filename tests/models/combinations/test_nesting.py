"""Each level of nesting adds to the work, and does not multiply it."""

import pickle
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import datafeeds
import models
import strategies
from backtest import Backtest
from backtest.engine import graph
from backtest.engine.fingerprints import Identity
from models.combinations.blend import Blend
from tests.backtest.toys import assert_same

TARGET = models.Target(1, [24, 60])


def chain(depth, scheme=models.EqualWeight):
    model = models.RandomWalk()
    for level in range(depth):
        model = scheme([model, models.EH()], name=f"level {level}")
    return model


def ladder(depth, scheme=models.EqualWeight):
    """Both combinations of each level hold both of the level below."""
    pair = [models.RandomWalk(), models.EH()]
    for level in range(depth):
        pair = [scheme(pair, name=f"a{level}"), models.BMA(pair, prior=[1, 2], name=f"b{level}")]
    return pair[0]


def study(model):
    allocators = [strategies.PowerUtility(5, (-1, 2), portfolio="joint"), strategies.SignRule()]
    return Backtest(datafeeds.sample(), model, allocators, maturities=[24, 60], start="1990-12")


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*args, **kwargs):
            counts[name] += 1
            return original(*args, **kwargs)

        monkeypatch.setattr(owner, name, counted)

    count(models.Model, "__repr__")
    count(models.EH, "predict")
    count(models.Normal, "_marginal")
    count(models.Normal, "_joint")
    count(models.Normal, "_rescaled")
    count(Identity, "_parts")
    return counts


@pytest.mark.parametrize("nest", [chain, ladder])
@pytest.mark.parametrize(
    "work",
    [
        repr,
        lambda model: graph.build([model], None),
        lambda model: study(model).run(),
        lambda model: model.predict(datafeeds.sample().at("1990-01"), TARGET).rescaled(shift=1),
    ],
    ids=["describe", "hash", "run", "predict"],
)
def test_calls_grow_in_step_with_the_depth(calls, nest, work):
    def counted(depth):
        calls.clear()
        work(nest(depth))
        return dict(calls)

    shallow, deep = counted(4), counted(8)
    assert deep
    for name, count in deep.items():
        assert count <= 2.6 * shallow[name], name


def test_a_description_is_whole_until_it_is_absurdly_long():
    assert repr(chain(2)) == (
        "EqualWeight(members=(EqualWeight(members=(RandomWalk(), EH()), name='level 0'), EH()), "
        "name='level 1')"
    )
    assert len(repr(ladder(12))) < 21_000


def test_copies_of_a_density_count_once_and_give_the_same_mixture():
    leaves = [models.Normal([0.0, 0.01], np.eye(2) * 1e-4), models.Normal([0.02, 0.0], np.eye(2))]
    steps = np.array([[[0.3, 0.6], [0.7, 0.4]], [[0.9, 0.9], [0.1, 0.1]]])
    pair, shares, sizes = leaves, np.eye(2)[:, :, None] * np.ones(2), []
    for _ in range(10):
        # As when each level comes back from a worker of its own.
        pair = [pickle.loads(pickle.dumps(Blend(pair, weights))) for weights in steps]
        shares = np.einsum("imb,mlb->ilb", steps, shares)
        sizes.append(len(pickle.dumps(pair[0])))
    assert sizes[9] < 2.6 * sizes[4]
    x = np.array([0.005, -0.3])
    for density, weights in zip(pair, shares, strict=True):
        assert_allclose(density.cdf(x), (weights * [leaf.cdf(x) for leaf in leaves]).sum(axis=0))


def test_nested_equal_weights_have_the_joint_density_of_their_flat_mixture():
    history = datafeeds.sample().at("1990-01")
    members = [model.predict(history, TARGET) for model in (models.RandomWalk(), models.EH())]
    flat, nested = models.Mixture(members, [1 / 8, 7 / 8]), chain(3).predict(history, TARGET)
    assert_allclose(nested.cov, flat.cov)
    assert_allclose(nested.logpdf([0.01, 0.02]), flat.logpdf([0.01, 0.02]))
    assert_allclose(nested.scenarios()[1], flat.scenarios()[1])


def test_a_nested_run_is_the_same_in_workers_and_from_checkpoints(tmp_path):
    whole = study(ladder(4, models.OptimalPool))
    whole.replace(end="1991-01").run(2, checkpoints=tmp_path)
    assert_same(whole.run(checkpoints=tmp_path), whole.run())
