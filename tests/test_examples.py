"""Every example runs. The studies of the papers run a small part, with --quick."""

import pkgutil
import runpy
import sys
from pathlib import Path

import pytest

import datafeeds
from backtest import Result, read_study
from backtest.evaluation.active import durations

EXAMPLES = Path(__file__).parents[1] / "examples"


def source(name):
    files = [*EXAMPLES.glob(f"{name}.py"), *EXAMPLES.glob(f"{name}/*.py")]
    return "".join(file.read_text(encoding="utf-8") for file in files)


NAMES = [m.name for m in pkgutil.iter_modules([EXAMPLES]) if "__main__" in source(m.name)] + [
    file.parent.name for file in EXAMPLES.glob("*/__main__.py")
]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*found in sys.modules")
@pytest.mark.parametrize("name", sorted(set(NAMES)))
def test_an_example_runs_and_prints_figures(name, tmp_path, monkeypatch, capsys, request):
    text = source(name)
    if "datafeeds.sample()" not in text:
        monkeypatch.setenv("BACKTEST_DATA", str(request.getfixturevalue("data")))
    options = ["--quick", "--jobs", "1", "--out", str(tmp_path)] if "parser(" in text else []
    monkeypatch.syspath_prepend(EXAMPLES.parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *options])
    runpy.run_module(f"examples.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert sum(character.isdigit() for character in printed) > 40
    assert "nan" not in printed.split()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*found in sys.modules")
@pytest.mark.parametrize("name", ["liu_2", "liu_3", "sarno_schneider_wagner"])
def test_an_example_runs_on_its_paper_s_schedule(name, data, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BACKTEST_DATA", str(data))
    monkeypatch.syspath_prepend(EXAMPLES.parent)
    options = ["--paper", "--quick", "--jobs", "1", "--out", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", [name, *options])
    runpy.run_module(f"examples.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert "nan" not in printed.split()
    assert ("20-year yield" in printed) == (name == "liu_2")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*found in sys.modules")
@pytest.mark.parametrize(
    ("name", "flag", "expected"),
    [
        ("liu_1", "--experiments", "RMSE to the survey"),
        ("liu_3", "--surveys", "Long-run inflation"),
        ("liu_2", "--gap", "VAR on components 1, 2, 4"),
        ("liu_2", "--afterwards", "errors_afterwards.csv"),
        ("liu_3", "--afterwards", "decisions from 2024-01"),
    ],
)
def test_liu_s_further_experiments_run(name, flag, expected, data, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BACKTEST_DATA", str(data))
    monkeypatch.syspath_prepend(EXAMPLES.parent)
    monkeypatch.setattr(sys, "argv", [name, flag, "--quick", "--jobs", "1", "--out", str(tmp_path)])
    runpy.run_module(f"examples.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert expected in printed
    assert "nan" not in printed.split()


def test_the_study_file_runs(command):
    assert command("run", EXAMPLES / "study.toml").status == 0
    assert Result.load("results/study").forecasts["model"].nunique() == 4


def test_the_treasury_fund_keeps_its_mandate(data, tmp_path):
    study = read_study(EXAMPLES / "treasury_fund.toml")
    market, plan = study.__inputs__()
    assert plan.months[-1] == datafeeds.us_treasuries(macro=None).months[-1]
    assert ("stands in" in market.notes[-1]) == bool(len(market.stand_in_months))
    since = study.__setup__().settings["market"].get("stand_in_from")
    assert since == min(map(str, market.stand_in_months), default=None)
    result = study.replace(end="1996-11").run()
    assert result.warnings.empty
    assert result.positions["weight"].min() >= -1e-9
    assert result.positions.groupby(["model", "origin"])["weight"].sum().round(9).eq(1).all()
    gaps = durations(result).eval("duration - index_duration")
    assert gaps.abs().max() == pytest.approx(1.5)
    assert "For the investment committee" in result.report(tmp_path).read_text(encoding="utf-8")
