"""Densities come back from a saved result exactly, and a bad file is refused."""

import hashlib
import importlib
import json
import pkgutil
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import datafeeds
import models
from backtest import Backtest, Result
from backtest.storage.densities import KINDS
from datafeeds import DataWarning, InputError
from models.combinations.blend import Blend
from models.densities import Copula, Density, Draws, Mixture, Normal, NormalMixture, StudentT
from models.densities.censored import Censored

pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")

RNG = np.random.default_rng(0)
COV = 1e-4 * np.array([[1.0, 0.7], [0.7, 3.0]])
NORMAL, HEAVY = Normal([0.001, 0.002], COV), StudentT([0.0, 0.003], COV, 5.5)
MANY = NormalMixture(RNG.normal(0, 0.01, (30, 3)), 1e-4 * np.eye(3), RNG.random(30))
BLEND = Blend([NORMAL, HEAVY], np.array([[0.3, 0.7], [0.6, 0.4]]).T)
EXAMPLES = {
    "normal": NORMAL.rescaled([1.1, -0.3], 0.001),
    "student_t": HEAVY,
    "draws": Draws(RNG.normal(0, 0.01, (40, 2)), RNG.random(40)),
    "normal_mixture": MANY.marginal([2, 0]),
    "mixture": Mixture([NORMAL, HEAVY, BLEND], [0.1, 0.7, 0.3]),
    "blend": Blend([BLEND, NORMAL], np.array([[0.5, 0.1], [0.5, 0.9]])),
    "blend_bond": Copula([BLEND.marginal(1), BLEND.marginal(0)], COV),
    "copula": Copula([MANY.marginal(1), HEAVY.marginal(0)], COV),
    "censored": Censored(BLEND, [-0.01, -np.inf], [np.inf, 0.02]),
}


class Gives(models.Model):
    def __init__(self, density, name):
        self.density, self.name = density, name

    def predict(self, history, target):
        return self.density


class Own(Normal):
    pass


def run(**densities):
    chosen = [Gives(density, name) for name, density in densities.items()]
    return Backtest(datafeeds.sample(), chosen, maturities=[60, 24], start="1990-12").run()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return run(**EXAMPLES).save(tmp_path_factory.mktemp("densities") / "result")


def figures(density):
    x = np.array([0.004, -0.002])
    found = [density.mean, density.sd, density.cov, density.logpdf(x), density.crps(x)]
    found += [density.cdf(x), density.quantile(0.1), density.sample(5, 0), *density.scenarios()]
    return [*found, *density.marginal(1).scenarios()]


def test_every_built_in_kind_can_be_stored():
    for package in ("models", "strategies", "backtest"):
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)

    def family(kind):
        return {kind}.union(*map(family, kind.__subclasses__()))

    ours = {k for k in family(Density) if k.__module__.startswith(("models", "strat", "backtest"))}
    bases = {kind for kind in ours if kind.__name__ in ("Density", "Elliptical")}
    assert ours - bases == {kind.owner for kind in KINDS.values()}, "Add it to KINDS."
    assert EXAMPLES.keys() == KINDS.keys()


@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_built_in_kind_comes_back_exactly(saved, kind):
    loaded = Result.load(saved).density(kind, "1991-01", 1)
    assert type(loaded) is type(EXAMPLES[kind])
    for found, expected in zip(figures(loaded), figures(EXAMPLES[kind]), strict=True):
        assert_array_equal(found, expected)


def test_equal_parts_are_stored_once(tmp_path):
    twin = Normal(NORMAL.mean, COV)
    run(a=NORMAL, b=Mixture([twin, HEAVY]), c=BLEND).save(tmp_path)
    kinds = pq.read_table(tmp_path / "density_parts.parquet")["kind"].to_pylist()
    assert kinds == ["normal", "student_t", "mixture", "blend"]


def test_a_users_own_class_is_saved_as_scenarios_and_says_so(tmp_path):
    own = Own(NORMAL.mean, COV)
    result = run(alone=own, mixed=Mixture([own, HEAVY]), plain=NORMAL)
    assert type(result.density("alone", "1991-01", 1)) is Own
    with pytest.warns(DataWarning, match="(alone|mixed) are saved as scenarios.*Own"):
        loaded = Result.load(Result.load(result.save(tmp_path / "a")).save(tmp_path / "b"))
    with pytest.warns(DataWarning, match=r"saved as scenarios.*\(Own\)"):
        alone, mixed = (loaded.density(name, "1991-01", 1) for name in ("alone", "mixed"))
    assert_array_equal(alone.scenarios()[0], own.scenarios()[0])
    assert_allclose(alone.cov, COV)
    assert list(map(type, mixed.components)) == [Draws, StudentT]


def test_a_class_that_gives_no_scenarios_costs_only_its_densities(tmp_path):
    class Broken(Normal):
        def scenarios(self):
            raise NotImplementedError("none")

    with pytest.warns(DataWarning, match="broken are not saved"):
        loaded = Result.load(run(broken=Broken(NORMAL.mean, COV), heavy=HEAVY).save(tmp_path))
    assert loaded.density("heavy", "1991-01", 1).df == 5.5


def test_densities_can_be_left_out(tmp_path, sample):
    result = run(heavy=HEAVY)
    result.save(tmp_path)
    loaded = Result.load(result.save(tmp_path, overwrite=True, densities=False))
    assert len(pq.read_table(tmp_path / "density_parts.parquet")) == 0
    with pytest.warns(DataWarning, match="normal ones stand in"):
        normal = loaded.density("heavy", "1991-01", 1)
    assert type(normal) is Normal
    assert_array_equal([normal.mean, normal.sd], [HEAVY.mean, HEAVY.sd])
    past = sample.excess_returns(1, [24, 60]).loc[:"1990-12"].corr().iloc[0, 1]
    assert normal.cov[0, 1] / normal.sd.prod() == pytest.approx(past)


def test_between_keeps_the_densities_of_its_months(saved, tmp_path):
    part = Result.load(Result.load(saved).between("1991-01", "1991-01").save(tmp_path))
    assert part.density("student_t", "1991-01", 1).df == 5.5
    for month, horizon in [("1990-12", 1), ("1991-02", 1), ("1991-01", 2)]:
        with pytest.raises(InputError, match=r"no forecast made in .* from 1991-01 to 1991-01"):
            part.density("student_t", month, horizon)
    with pytest.raises(InputError, match="not a model here"):
        part.density("other", "1991-01", 1)


def doubling(rows):
    """Sixty small rows that stand for 2^60 parts."""
    mixture = {"kind": "mixture", "shapes": [[2], [2]], "by_column": [False] * 2}
    mixture["values"] = [*rows[0]["values"][:2], 0.5, 0.5]
    rows[1:] = [mixture | {"parts": [n, n]} for n in range(60)]


def changed(row, **changes):
    return lambda rows: rows[row].update(changes)


@pytest.mark.parametrize(
    "damage",
    [
        changed(0, kind="os.system"),
        changed(0, parts=[0]),
        changed(0, shapes=[[2], [10**9, 10**9]]),
        changed(0, values=[np.nan] * 6),
        changed(0, values=[0, 0, 1, 5, 5, 1]),
        changed(0, values=[0.0, 1.0], shapes=[[1], [1, 1]]),
        changed(0, shapes=None),
        changed(2, values=[0.0, 0.0, 0.5, 0.5]),
        list.clear,
        doubling,
    ],
)
def test_a_bad_table_is_refused_even_with_the_right_hash(tmp_path, damage):
    run(a=NORMAL, b=Mixture([NORMAL, HEAVY])).save(tmp_path)
    table = pq.read_table(file := tmp_path / "density_parts.parquet")
    damage(rows := table.to_pylist())
    pq.write_table(pa.Table.from_pylist(rows, table.schema), file)
    with pytest.raises(InputError, match="not the file that was saved"):
        Result.load(tmp_path)
    manifest = json.loads((tmp_path / "run.json").read_text())
    manifest["tables"]["density_parts"]["sha256"] = hashlib.sha256(file.read_bytes()).hexdigest()
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    loaded = Result.load(tmp_path)
    with pytest.raises(InputError, match="damaged: the densities of b"):
        loaded.density("b", "1991-01", 1)


def test_a_loaded_result_outlives_its_folder(saved, tmp_path):
    loaded = Result.load(shutil.copytree(saved, tmp_path / "copy"))
    shutil.rmtree(tmp_path / "copy")
    assert loaded.density("student_t", "1991-01", 1).df == 5.5
