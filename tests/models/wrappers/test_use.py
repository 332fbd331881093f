"""Both wrappers with the rest: each other, combinations, workers, study files and the report."""

import numpy as np
import pytest

import models
import strategies
from backtest import Backtest, Result
from backtest.testing.comparing import differences
from datafeeds import InputError
from models import Calibrated, Floored
from tests.models.wrappers.helpers import SAMPLE, NoChange, run, settled

# The curves and the members are made to be extreme.
pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
# The sample's yields are at their lowest here, so the floor matters.
EARLY = SAMPLE.between(None, "1955-12")


def test_a_member_that_also_runs_alone_is_computed_once(monkeypatch):
    calls, predict = [], models.EH.predict
    monkeypatch.setattr(models.EH, "predict", lambda *a: calls.append(1) or predict(*a))
    run(EARLY, [models.EH(), Calibrated(models.EH()), Floored(models.EH())], first=-5)
    assert len(calls) == 5


def test_the_outer_wrapper_has_the_last_word():
    wide = NoChange(0.02)
    chosen = [Floored(wide), Calibrated(Floored(wide)), Floored(Calibrated(NoChange(bias=-0.01)))]
    result = run(EARLY, chosen, first=-20)
    inner, calibrated, floored = (settled(result, model) for model in chosen)
    assert calibrated["mean"].tolist() == inner["mean"].tolist()
    assert floored["yield_lower"].min() == 0
    assert [model.name for model in chosen[1:]] == [
        "NoChange-floored-calibrated",
        "NoChange-calibrated-floored",
    ]
    assert Floored(wide, "observed").name == "NoChange-floored(observed)"


def test_the_window_is_the_members():
    chosen = [models.EH(window=24), Calibrated(models.EH(), window=24)]
    result = run(EARLY, chosen, first=-5)
    plain, ours = (settled(result, model)["mean"].tolist() for model in chosen)
    assert ours == plain


def test_inside_and_around_combinations_with_workers_and_checkpoints(tmp_path):
    members = [Calibrated(models.EH()), Floored(NoChange(0.02)), models.RandomWalk()]
    pool = models.OptimalPool(members)
    chosen = [models.BMA(members), pool, Calibrated(pool), Floored(pool, 0.001)]
    investor = strategies.PowerUtility(bounds=(-1, 2), portfolio="joint")
    study = Backtest(EARLY, chosen, investor, maturities=[24, 60], horizons=[2], start="1955-03")
    whole = study.run()
    scores = whole.forecasts.dropna(subset="realised")[["log_score", "crps", "pit", "upper"]]
    assert np.isfinite(scores).all(axis=None)
    study.replace(end="1955-08").run(checkpoints=tmp_path)
    assert not differences(whole, study.run(n_jobs=2, checkpoints=tmp_path))


def test_from_a_study_file_to_the_report(command, tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        market = "sample"
        maturities = [60]
        start = "1989-12"
        models = [
            "EH",
            { class = "Calibrated", model = "EH" },
            { class = "Floored", model = "EH-calibrated", floor = "25 bp" },
            { class = "Floored", model = { class = "AR", lags = 2, name = "A" }, floor = "-0.5%" },
        ]
        """
    )
    assert command("run", "study.toml", "--out", "out").status == 0
    names = {"EH", "EH-calibrated", "EH-calibrated-floored(0.0025)", "A-floored(-0.005)"}
    assert set(Result.load("out").forecasts["model"]) == names
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    learning = page.partition('id="learning"')[2]
    assert "degrees_of_freedom" in learning
    assert all(f">{name}</option>" in learning for name in names - {"EH"})


@pytest.mark.parametrize("kind", [Calibrated, Floored])
@pytest.mark.parametrize(
    ("model", "message"),
    [(models.EH, r"Write EH\(\)"), ([models.EH()], "one model, not a list"), ("EH", "instance")],
)
def test_what_is_no_model_is_refused(kind, model, message):
    with pytest.raises(InputError, match=message):
        kind(model)
