import subprocess
import sys
from pathlib import Path

import pytest

import models
import strategies
from backtest import Result, read_study
from backtest.catalogue import built_in
from tests.backtest.toys import assert_same

TOYS = (Path(__file__).parents[1] / "toys.py").as_posix()
STUDY = """
market = "sample"
models = ["EH", "RandomWalk", {more}]
allocators = ["SignRule"]
maturities = [60]
start = "1989-01"
"""
BREAKS = f'{{ class = "{TOYS}:Breaks", month = "1990-03" }}'


@pytest.fixture
def study(tmp_path):
    def write(more=""):
        (tmp_path / "mine.toml").write_text(STUDY.format(more=more))
        return "mine.toml"

    return write


def test_help_imports_nothing_heavy():
    code = (
        "import sys, atexit; from backtest.cli import main; sys.argv = ['backtest', '--help'];"
        "atexit.register(lambda: print({'numpy', 'pandas', 'models'} & set(sys.modules))); main()"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert all(word in out for word in ("run", "inspect", "fetch", "forecast", "report", "models"))
    assert out.endswith("set()\n")


def test_a_study_runs_prints_and_saves_without_overwriting(command, study):
    answer = command("run", study())
    assert answer.status == 0
    assert "RandomWalk" in answer.out
    assert_same(Result.load("results/mine"), read_study("mine.toml").run())
    assert "RandomWalk" in Path("results/mine/report.html").read_text(encoding="utf-8")

    saved = Path("results/mine/run.json").read_bytes()
    refused = command("run", study('"AR"'), "--out", "results/mine")
    assert refused.status == 1
    assert "--overwrite" in refused.err
    assert "mine-2" in command("run", "mine.toml").out
    assert Path("results/mine/run.json").read_bytes() == saved
    assert command("run", "mine.toml", "--out", "results/mine", "--overwrite").status == 0
    assert "AR" in set(Result.load("results/mine").forecasts["model"])


def test_a_failure_stops_the_run_or_is_recorded(command, study):
    stopped = command("run", study(BREAKS))
    assert stopped.status == 1
    assert stopped.err.startswith("Error: Breaks at 1990-03: ZeroDivisionError")
    assert not Path("results/mine").exists()

    recorded = command("run", "mine.toml", "--on-error", "record")
    assert recorded.status == 1
    assert "1990-03" in recorded.out
    assert list(Result.load("results/mine").failures["model"]) == ["Breaks"]


def test_forecast_prints_what_the_backtest_records_and_its_age(command, study):
    answer = command("forecast", study(), "--month", "1990-06")
    row = read_study("mine.toml").run().between("1990-06", "1990-06").forecasts.iloc[1]
    line = next(line for line in answer.out.splitlines() if line.startswith("RandomWalk"))
    assert line.split()[2:5] == [f"{100 * row[name]:.2f}" for name in ("mean", "lower", "upper")]
    assert "As of the end of 1990-06" in answer.out
    assert "years" in answer.out
    assert "SignRule would hold" in answer.out


def test_models_lists_every_built_in_class(command):
    listed = {line.split()[0] for line in command("models").out.splitlines() if line[:2] == "  "}
    kinds = built_in(models, models.Model) + built_in(strategies, strategies.Allocator)
    assert listed == {kind.__name__ for kind in kinds} > {"EH", "JSZ", "BMA", "PowerUtility"}
    assert "Predictors: Forwards, LudvigsonNg" in command("models").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "gone.toml"], "gone.toml"),
        (["run", "curve.csv"], "Try --yields"),
        (["run", "--yields", "gone.csv"], "gone.csv"),
        (["run", "--units", "percent"], "Add --yields"),
        (["run", "mine.toml", "--jobs", "0"], "number of processes"),
        (["run", "mine.toml", "--on-error", "ignore"], "record"),
        (["run", "mine.toml", "--out", "mine.toml"], "mine.toml"),
        (["forecast", "mine.toml", "--month", "2020-01"], "1991-02"),
        (["forecast", "mine.toml", "--month", "soon"], "soon"),
        (["report", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_ends_in_a_message(command, study, arguments, message):
    study()
    answer = command(*arguments)
    assert answer.status == 1
    assert answer.err.startswith("Error: ")
    assert message in answer.err
