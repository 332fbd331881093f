"""A local Dask cluster of separate processes, on loopback."""

import importlib
import os
import sys

import pytest
from joblib import parallel_config

import datafeeds
import models
from backtest import Backtest, Result, read_study
from tests.backtest.toys import assert_same

distributed = pytest.importorskip("distributed")

MINE = """
import os, signal
import threadpoolctl
import models, strategies
from desk_tools import shrink

class Mine(models.Model):
    def __init__(self, trap=""):
        self.trap = trap

    def predict(self, history, target):
        if str(history.month) == "1990-06" and os.path.exists(self.trap):
            os.remove(self.trap)
            os.kill(os.getpid(), signal.SIGKILL)
        self.record("threads", max(p["num_threads"] for p in threadpoolctl.threadpool_info()))
        return shrink(models.EH().predict(history, target), self.rng)

class Half(strategies.Allocator):
    def allocate(self, density, context):
        return 0.5 * (density.mean > 0)
"""
TOOLS = "def shrink(density, rng):\n    return density.rescaled(shift=rng.normal(0, 1e-3))\n"


def local_cluster(workers, folder):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
        env={"OPENBLAS_NUM_THREADS": "2"},
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def home(cluster, tmp_path, monkeypatch):
    """A folder of the user's code, which the workers, started earlier, cannot import."""
    (tmp_path / "desk_models.py").write_text(MINE)
    (tmp_path / "desk_tools.py").write_text(TOOLS)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("desk_models", "desk_tools"):
        sys.modules.pop(name, None)


@pytest.mark.skipif(os.name == "nt", reason="needs kill -9")
def test_users_classes_run_with_no_shared_files_and_survive_a_killed_worker(cluster, home):
    mine = importlib.import_module("desk_models")
    trap, own = home / "trap", mine.Mine(str(home / "trap"))
    study = Backtest(
        datafeeds.sample(),
        [models.EH(), own, models.EqualWeight([own, models.RandomWalk()])],
        mine.Half(),
        maturities=[24, 60],
        horizons=[1, 3],
        start="1989-01",
    )
    here = study.run()
    for file in home.glob("*.py"):
        file.unlink()
    trap.touch()
    with distributed.Client(cluster), parallel_config(backend="dask"):
        there = study.run(n_jobs=-1, checkpoints=home / "cache")
    assert not trap.exists()
    assert_same(here, there)
    assert set(there.learning.query("quantity == 'threads'")["value"]) == {1}


def test_the_command_line_runs_a_study_file_on_the_cluster(cluster, home, command):
    (home / "study.toml").write_text(
        'market = "sample"\nmodels = ["EH", "desk_models.py:Mine"]\nmaturities = [60]\n'
        'allocators = ["desk_models.py:Half"]\nstart = "1989-01"'
    )
    before = cluster.scheduler.n_tasks
    answer = command("run", "study.toml", "--cluster", cluster.scheduler_address, "--out", "o")
    assert answer.status == 0, answer.err
    assert cluster.scheduler.n_tasks >= before + 2
    assert_same(Result.load("o"), read_study("study.toml").run())


def test_a_cluster_of_one_worker_still_gets_the_work(tmp_path):
    market = datafeeds.sample().between("1985-01")
    study = Backtest(market, models.EH(), maturities=[60], start="1990-01")
    with local_cluster(1, tmp_path) as alone, distributed.Client(alone), parallel_config("dask"):
        study.run(n_jobs=-1)
        assert alone.scheduler.n_tasks == 1
        study.bootstrap(Result.accuracy, curves=2, n_jobs=-1)
        assert alone.scheduler.n_tasks == 3
