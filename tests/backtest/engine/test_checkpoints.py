"""Checkpoints save work, and never change a result."""

import errno
import os
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import datafeeds
import models
import strategies
from backtest import Backtest, Result, RunError, read_study
from backtest.engine import checkpoints, scheduling
from backtest.engine.checkpoints import CheckpointWarning
from tests.backtest.toys import ByError, Constant, Sticky, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings("error::backtest.engine.checkpoints.CheckpointWarning")


def note(text):
    """Through the environment, since a global that a model uses is part of its identity."""
    with Path(os.environ["CALLS"]).open("a") as file:
        file.write(text + "\n")


class Counted(Wanderer):
    def __init__(self, name="Counted", tilt=0.0):
        self.name, self.tilt = name, tilt

    def predict(self, history, target):
        note(f"{self.name} {history.month}")
        trap = Path(os.environ["CALLS"]).with_name(f"stop {history.month}")
        if trap.exists():
            kind = trap.read_text()
            trap.unlink()
            raise {"interrupt": KeyboardInterrupt, "memory": MemoryError}[kind]
        return super().predict(history, target).rescaled(shift=self.tilt)


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """Returns the forecasts made since it was last asked."""
    file = tmp_path / "calls"
    monkeypatch.setenv("CALLS", str(file))

    def since():
        lines = file.read_text().splitlines() if file.exists() else []
        file.unlink(missing_ok=True)
        return sorted(set(lines))

    return since


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def study(**changes):
    settings = {
        "market": datafeeds.sample(),
        "models": [Counted(), ByError([Counted(), models.EH()])],
        "allocators": [Sticky(), strategies.MeanVariance(bounds=(-1, 2), portfolio="joint")],
        "maturities": [24, 60],
        "horizons": [1, 3],
        "start": "1989-01",
        "end": "1990-06",
        "warmup": 3,
        "costs": 0.001,
    }
    return Backtest(**settings | changes)


def test_a_finished_study_computes_only_the_month_that_verifies_it(computed, cache):
    first = study().run(checkpoints=cache)
    assert len(computed()) == 21
    assert_same(first, study().run(checkpoints=cache))
    assert computed() == ["Counted 1990-06"]
    assert_same(first, study().run())


def test_one_more_month_computes_only_that_month(computed, cache):
    study(market=datafeeds.sample().between(last="1990-06")).run(checkpoints=cache)
    computed()
    longer = study(end="1990-07").run(checkpoints=cache)
    assert computed() == ["Counted 1990-06", "Counted 1990-07"]
    assert_same(longer, study(end="1990-07").run())


def test_one_more_model_computes_only_that_model(computed, cache):
    study().run(checkpoints=cache)
    computed()
    new = Counted("New")
    more = study(models=[new, *study()._models, models.EqualWeight([new, Counted()])])
    result = more.run(checkpoints=cache)
    assert [line for line in computed() if "New" not in line] == ["Counted 1990-06"]
    assert_same(result, more.run())


def test_a_run_resumes_with_another_number_of_workers(cache):
    alone = study(models=[Wanderer()], allocators=())
    alone.replace(end="1990-01").run(2, checkpoints=cache)
    assert len(list(cache.iterdir())) == 2
    assert_same(alone.run(1, checkpoints=cache), alone.run())
    assert len(list(cache.iterdir())) == 2


def test_an_interrupted_run_goes_on_from_where_it_was(computed, cache, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "SECONDS", 0)
    (tmp_path / "stop 1990-04").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        study().run(checkpoints=cache)
    computed()
    resumed = study().run(checkpoints=cache)
    assert computed() == [f"Counted 1990-0{month}" for month in (3, 4, 5, 6)]
    assert_same(resumed, study().run())


def test_a_passing_failure_is_not_kept(computed, cache, tmp_path):
    (tmp_path / "stop 1990-04").write_text("memory")
    assert len(study(on_error="record").run(checkpoints=cache).failures) == 2
    assert_same(study(on_error="record").run(checkpoints=cache), study().run())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"models": [Counted(tilt=1e-9)]}, "the model or its code"),
        ({"seed": 1}, "settings"),
        ({"warmup": 0}, "settings"),
        ({"end": "1988-12", "start": "1988-10", "warmup": 1}, "settings"),
    ],
)
def test_a_change_is_noticed(computed, cache, changes, reason):
    study().run(checkpoints=cache)
    with pytest.warns(CheckpointWarning, match=f"Computing .*Counted.* again: .*{reason}"):
        result = study(**changes).run(checkpoints=cache)
    assert_same(result, study(**changes).run())


@pytest.mark.parametrize("changes", [{"window": 60}, {"maturities": [24]}, {"horizons": [1]}])
def test_other_targets_and_windows_have_checkpoints_of_their_own(computed, cache, changes):
    study().run(checkpoints=cache)
    assert_same(study(**changes).run(checkpoints=cache), study(**changes).run())


@pytest.mark.parametrize("month", ["1946-12", "1990-06"], ids=["first", "last"])
def test_one_revised_yield_is_noticed(computed, cache, sample, month):
    quotes = sample.quotes().copy()
    study(market=datafeeds.Market(quotes)).run(checkpoints=cache)
    quotes.loc[month, 60] += 1e-6
    revised = study(market=datafeeds.Market(quotes))
    with pytest.warns(CheckpointWarning, match="the data has changed"):
        assert_same(revised.run(checkpoints=cache), revised.run())


def test_revised_macro_data_is_noticed(computed, cache, sample):
    series = pd.Series(1.0, sample.months, name="signal")
    study(market=sample.with_macro(series)).run(checkpoints=cache)
    series.iloc[3] = 2.0
    with pytest.warns(CheckpointWarning, match="the data has changed"):
        study(market=sample.with_macro(series)).run(checkpoints=cache)


MINE = """
import models
import my_helper
SCALE = 1.0

def spread():
    return 0.01

class Mine(models.Model):
    def predict(self, history, target):
        return models.Normal([0.001 * SCALE * my_helper.factor()], [[spread() ** 2]])
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.001", "0.002"), ("= 1.0", "= 2.0"), ("return 0.01", "return 0.02"), ("n 3", "n 4.5")],
    ids=["method", "constant", "function", "imported module"],
)
def test_an_edit_to_the_users_code_is_noticed(tmp_path, cache, monkeypatch, old, new):
    monkeypatch.setattr(sys, "path", list(sys.path))
    files = {
        "mine.py": MINE,
        "my_helper.py": "def factor():\n    return 3\n",
        "study.toml": 'market = "sample"\nmodels = ["mine.py:Mine"]\n'
        'maturities = [24]\nstart = "1990-12"',
    }

    def run(edit):
        for name, text in files.items():
            (tmp_path / name).write_text(edit(text))
        try:
            return read_study(tmp_path / "study.toml").run(checkpoints=cache).forecasts
        finally:
            del sys.modules["my_helper"]

    before = run(str)
    pd.testing.assert_frame_equal(before, run(lambda text: f"# A comment\n{text}"))
    with pytest.warns(CheckpointWarning, match="the model or its code has changed"):
        after = run(lambda text: text.replace(old, new))
    assert not np.allclose(before[["mean", "sd"]], after[["mean", "sd"]])


def test_another_versions_checkpoint_is_computed_again(computed, cache, monkeypatch):
    first = study().run(checkpoints=cache)
    monkeypatch.setattr(checkpoints, "_software", lambda: "a later release")
    with pytest.warns(CheckpointWarning, match="another version of bondbacktest"):
        assert_same(first, study().run(checkpoints=cache))


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-9], lambda b: b[:-9] + b"123456789", lambda b: b"[]\n" + b],
)
def test_a_damaged_checkpoint_is_computed_again(computed, cache, damage):
    first = study().run(checkpoints=cache)
    for file in cache.iterdir():
        file.write_bytes(damage(file.read_bytes()))
    with pytest.warns(CheckpointWarning, match="damaged"):
        assert_same(first, study().run(checkpoints=cache))


def test_a_full_disk_loses_nothing_already_saved(computed, cache, monkeypatch):
    study().run(checkpoints=cache)
    saved = {file: file.read_bytes() for file in cache.iterdir()}

    def full(handle, mode):
        os.write(handle, b"half")
        os.close(handle)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.warns(CheckpointWarning, match="No space left"):
        patch.setattr(checkpoints.os, "fdopen", full)
        longer = study(end="1990-09").run(checkpoints=cache)
    assert {file: file.read_bytes() for file in cache.iterdir()} == saved
    assert_same(longer, study(end="1990-09").run())


def run_with_seed(cache, seed):
    scheduling.SECONDS = 0
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        results = [study(seed=seed).run(checkpoints=cache) for _ in range(2)]
    return results, [str(warning.message) for warning in heard]


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to save starting two interpreters")
def test_two_runs_can_share_a_folder(computed, cache):
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        answers = list(pool.map(run_with_seed, [cache, cache], [1, 2]))
    for seed, (results, heard) in enumerate(answers, 1):
        assert not any("damaged" in message for message in heard)
        for result in results:
            assert_same(result, study(seed=seed).run())


def test_state_that_cannot_be_pickled_costs_only_the_checkpoint(cache):
    class Locks(Constant):
        def predict(self, history, target):
            self.lock = threading.Lock()
            return super().predict(history, target)

    with pytest.warns(UserWarning, match="Locks.*cannot be pickled"):
        result = study(models=[Locks()]).run(checkpoints=cache)
    assert_same(result, study(models=[Locks()]).run(), ["forecasts", "ledger"])


def test_a_killed_worker_is_reported_and_the_run_resumes(cache, tmp_path):
    trap = tmp_path / "trap"

    class Dies(Wanderer):
        def predict(self, history, target):
            if str(history.month) == "1990-03" and trap.exists():
                trap.unlink()
                os._exit(9)
            return super().predict(history, target)

    both = study(models=[models.EH(), Dies()], horizons=[1])
    trap.touch()
    with pytest.raises(RunError, match=r"A worker died.*Dies\. Run it again to resume"):
        both.run(2, checkpoints=cache)
    assert_same(both.run(checkpoints=cache), both.run())


def test_loading_a_result_reads_no_pickle(computed, tmp_path, monkeypatch):
    folder = tmp_path / "result"
    result = study().run(checkpoints=tmp_path / "result.checkpoints")
    result.save(folder)
    assert {file.suffix for file in folder.iterdir()} == {".parquet", ".json"}
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(f"pickle.{name}")
    assert_same(Result.load(folder), result)
