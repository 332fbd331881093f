"""A folder never shows two runs at once, and no file of the user's is lost."""

from pathlib import Path

import pytest

import datafeeds
import models
from backtest import Backtest, Result
from backtest.display.export import to_csv, to_latex
from backtest.storage import saving
from backtest.storage.derived import GENERATOR
from datafeeds import InputError
from tests.backtest.toys import assert_same

STUDY = 'market = "sample"\nmodels = ["EH", "{}"]\nmaturities = [60]\nstart = "1989-01"'
TILTED = """
import os, models
class Tilted(models.EH):
    def predict(self, history, target):
        return super().predict(history, target).rescaled(shift=float(os.environ["TILT"]))
"""


@pytest.fixture(autouse=True)
def short_reports(monkeypatch):
    monkeypatch.setattr("backtest.report.page.page", lambda *_: GENERATOR)


@pytest.fixture(scope="module")
def results():
    study = Backtest(datafeeds.sample(), [models.EH(), models.RandomWalk()], maturities=[60])
    return study.replace(start="1989-01").run(), study.replace(start="1990-01").run()


def others(folder):
    """The files that are not the result's own."""
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    names = {file.relative_to(folder).as_posix() for file in files if file.suffix != ".parquet"}
    return names - {"run.json"}


def test_the_old_report_goes_and_the_users_files_stay(results, tmp_path):
    old, new = results
    old.save(tmp_path)
    (tmp_path / "kept.html").write_bytes(old.report(tmp_path).read_bytes())
    (tmp_path / "notes.txt").write_text("mine")
    new.save(tmp_path, overwrite=True)
    assert others(tmp_path) == {"kept.html", "notes.txt"}
    (tmp_path / "report.html").write_text("my own page")
    old.save(tmp_path, overwrite=True)
    assert (tmp_path / "report.html").read_text() == "my own page"


def test_exports_are_moved_aside_unless_they_were_edited(results, tmp_path):
    old, new = results
    old.save(tmp_path)
    (tmp_path / "paper").mkdir()
    text = to_csv(old.accuracy(), tmp_path / "accuracy.csv")
    to_latex(old.accuracy(), tmp_path / "paper/table.tex")
    to_csv(old.accuracy(), tmp_path / "edited.csv")
    (tmp_path / "edited.csv").write_text(text + "my own row")
    old.report(tmp_path / "against.html", "RandomWalk")
    with pytest.warns(UserWarning, match="replaced result.*accuracy.csv"):
        new.save(tmp_path, overwrite=True)
    moved = {f"superseded/1/{name}" for name in ("accuracy.csv", "paper/table.tex", "against.html")}
    assert others(tmp_path) == {"edited.csv", *moved}
    to_csv(new.accuracy(), tmp_path / "accuracy.csv")
    with pytest.warns(UserWarning, match="replaced result"):
        old.save(tmp_path, overwrite=True)
    assert (tmp_path / "superseded/1/accuracy.csv").read_text() == text
    assert (tmp_path / "superseded/2/accuracy.csv").exists()


def test_the_report_stays_while_its_result_does(results, tmp_path, monkeypatch):
    old, new = results
    old.report(old.save(tmp_path))
    old.save(tmp_path, overwrite=True)

    def full(*_):
        raise OSError("No space left")

    monkeypatch.setattr(saving, "write_through", full)
    with pytest.raises(InputError, match="Nothing there was changed"):
        new.save(tmp_path, overwrite=True)
    assert others(tmp_path) == {"report.html"}


@pytest.fixture
def interrupted(command, monkeypatch):
    """Runs a command, with Ctrl-C in the given step."""

    def run(*arguments, step="report"):
        def interrupt(*_, **__):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Result, step, interrupt)
            assert command(*arguments).status == 130

    Path("mine.toml").write_text(STUDY.format("RandomWalk"))
    return run


@pytest.mark.parametrize("step", ["summary", "report"])
@pytest.mark.parametrize("options", [[], ["--out", "results/mine", "--no-checkpoints"]])
def test_after_ctrl_c_the_same_command_finishes_the_folder(command, interrupted, options, step):
    interrupted("run", "mine.toml", *options, step=step)
    saved = Result.load("results/mine")
    Path("results/mine/notes.txt").write_text("mine")
    assert command("run", "mine.toml", *options).status == 0
    assert others(Path("results/mine")) == {"report.html", "notes.txt"}
    assert not Path("results/mine-2").exists()
    assert_same(saved, Result.load("results/mine"))
    assert "--overwrite" in command("run", "mine.toml", "--out", "results/mine").err


def test_another_study_may_not_take_an_interrupted_folder(command, interrupted):
    interrupted("run", "mine.toml", "--out", "o")
    Path("mine.toml").write_text(STUDY.format("AR"))
    assert "--overwrite" in command("run", "mine.toml", "--out", "o").err


def test_an_interrupted_result_that_differs_is_kept(command, interrupted, monkeypatch):
    Path("tilted.py").write_text(TILTED)
    Path("mine.toml").write_text(STUDY.format("tilted.py:Tilted"))
    monkeypatch.setenv("TILT", "0.001")
    interrupted("run", "mine.toml", "--out", "o")
    earlier = Result.load("o")
    monkeypatch.setenv("TILT", "0.002")
    answer = command("run", "mine.toml", "--out", "o")
    assert answer.status == 0
    assert "o-2" in answer.out
    assert_same(earlier, Result.load("o-2"))
    assert not earlier.forecasts.equals(Result.load("o").forecasts)
