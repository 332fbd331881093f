import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtest.result import Result
from backtest.storage import saving
from backtest.storage.schema import COLUMNS
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import contest, failing, remade, row_of


class Exponential:
    def utility(self, wealth):
        return -np.exp(-4 * wealth)

    def certainty_equivalent(self, wealths):
        return -np.log(-self.utility(np.asarray(wealths)).mean()) / 4


class Downside:
    """Not an expected utility: its certainty equivalent does not follow from its utility."""

    def utility(self, wealth):
        return wealth

    def certainty_equivalent(self, wealths):
        return np.mean(wealths) - 0.2 * np.minimum(wealths - np.mean(wealths), 0).std()


def assert_same(first, second):
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


@pytest.fixture(scope="module")
def result():
    return failing(contest(months=36), "Noise", "1986-01")


@pytest.fixture
def folder(result, tmp_path):
    return result.save(tmp_path / "runs" / "one")


def test_a_result_comes_back_whole(result, folder):
    loaded = Result.load(str(folder))
    assert_same(result, loaded)
    assert (loaded.settings, loaded.preferences) == (result.settings, result.preferences)
    assert loaded.summary() == result.summary()
    manifest = json.loads((folder / "run.json").read_text())
    assert (manifest["format_version"], manifest["data_hash"]) == (2, "abc")
    assert manifest["versions"]["numpy"] == np.__version__
    assert {path.suffix for path in folder.iterdir()} == {".parquet", ".json"}
    assert str(pd.read_parquet(folder / "forecasts.parquet")["origin"].iloc[0]) == "1985-01-01"


def test_missing_values_and_distant_months_survive(result, tmp_path):
    months = pd.PeriodIndex(["1500-01", "2600-12", None], freq="M")
    rows = {"model": "EH", "origin": months, "horizon": [1, None, 2], "maturity": None}
    rows |= {"quantity": "λ", "value": [-np.inf, np.nan, 1], "lower": 0, "upper": 0}
    odd = remade(result, learning=pd.DataFrame(rows))
    assert_same(odd, Result.load(odd.save(tmp_path)))


def test_a_users_expected_utility_survives(tmp_path):
    result = contest(months=60, preferences={"Mine": Exponential()})
    loaded = Result.load(Result.load(result.save(tmp_path / "a")).save(tmp_path / "b"))
    assert loaded.summary() == result.summary()
    for first in (None, "1987"):
        ours, theirs = (r.between(first).economic_value() for r in (loaded, result))
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-5)


def test_any_other_preference_keeps_its_figures_and_says_what_it_lost(tmp_path):
    result = contest(months=60, preferences={"Mine": Downside()})
    loaded = Result.load(result.save(tmp_path))
    columns = ["cer_gain", "cer_gain_p", "sharpe"]
    pd.testing.assert_frame_equal(
        loaded.economic_value()[columns], result.economic_value()[columns]
    )
    part = row_of(loaded.between("1987").economic_value(), "Good")
    assert np.isnan(part["cer_gain"])
    assert "preferences=" in part["note"]
    given = Result.load(tmp_path, preferences={"Mine": Downside()})
    assert given.between("1987").summary() == result.between("1987").summary()
    with pytest.raises(InputError, match="Choose from"):
        Result.load(tmp_path, preferences={"Yours": Downside()})


def test_a_utility_with_a_narrow_domain_does_not_stop_a_save(tmp_path):
    class Narrow(Exponential):
        def utility(self, wealth):
            assert np.min(wealth) > 0.6
            return super().utility(wealth)

    result = contest(months=12, bonds=1, preferences={"Mine": Narrow()})
    gains = Result.load(result.save(tmp_path)).economic_value()["cer_gain"]
    assert gains.tolist() == pytest.approx(result.economic_value()["cer_gain"].tolist())


def test_format_1_still_opens():
    """The folder was saved by release 0.1.0. Never regenerate it: add one for each new format."""
    result = Result.load(Path(__file__).parent / "saved" / "format-1")
    assert [len(getattr(result, name)) for name in COLUMNS] == [75, 225, 204, 19, 1, 1, 310]
    assert (result.settings["costs"], result.versions["bondbacktest"]) == (0.0005, "0.1.0")
    assert result.failures["origin"].item() == pd.Period("1990-06")
    accuracy, money = (
        table.query("model == 'RandomWalk'")
        for table in (result.accuracy(), result.economic_value())
    )
    assert accuracy["r2_os"].tolist() == pytest.approx([0.0327052, 0.0446107], abs=1e-7)
    # Power, mean-variance and a user's own preference, each at two horizons.
    gains = [0.0102439, 0.0109890, 0.0178251, 0.0178947, 0.0072138, 0.0105470]
    assert money["cer_gain"].tolist() == pytest.approx(gains, abs=1e-7)
    assert "a failure to keep" in " ".join(result.summary().split())


def test_overwriting_is_asked_for_and_spares_other_files(result, folder):
    (folder / "notes.txt").write_text("mine")
    newer = result.between("1986")
    with pytest.raises(InputError, match="already exists"):
        newer.save(folder)
    assert_same(Result.load(folder), result)
    newer.save(folder, overwrite=True)
    assert_same(Result.load(folder), newer)
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["run.json", "yields.parquet"])
def test_anothers_file_with_our_name_is_never_replaced(result, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="another folder"):
        result.save(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        result.save(tmp_path / name / "inside", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]


def test_a_full_disk_loses_nothing(result, folder, tmp_path, monkeypatch):
    before, write = sorted(folder.iterdir()), saving.write_through

    def fill_up(path, content):
        if path.name == "yields.parquet":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(saving, "write_through", fill_up)
    for place in (folder, tmp_path / "new"):
        with pytest.raises(InputError, match="No space left"):
            result.between("1986").save(place, overwrite=True)
    assert sorted(folder.iterdir()) == before
    assert not (tmp_path / "new").exists()
    assert_same(Result.load(folder), result)


@pytest.mark.parametrize("moves", [0, 2, 8])
def test_an_interruption_while_files_move_loses_nothing(result, folder, monkeypatch, moves):
    newer, replace, allowed = result.between("1986"), Path.replace, iter(range(moves))

    def interrupted(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            newer.save(folder, overwrite=True)
    assert_same(Result.load(folder), newer)
    assert_same(Result.load(result.save(folder, overwrite=True)), result)
    assert not list(folder.glob(".*"))


def edit(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: edit(folder, format_version=3), "newer than this release"),
        (lambda folder: edit(folder, tables=None), "damaged"),
        (lambda folder: edit(folder, settings=3), "damaged"),
        (lambda folder: edit(folder, preferences={"A": {"kind": "odd"}}), "damaged"),
        (lambda folder: (folder / "run.json").write_text('{"for'), "run.json cannot be read"),
        (lambda folder: (folder / "run.json").unlink(), "no run.json"),
        (lambda folder: (folder / "ledger.parquet").unlink(), "ledger.parquet is missing"),
        (lambda folder: (folder / "ledger.parquet").write_text(""), "ledger.parquet is not"),
        (shutil.rmtree, "not a folder"),
    ],
)
def test_a_bad_folder_gets_a_clear_error(folder, harm, message):
    harm(folder)
    with pytest.raises(InputError, match=message):
        Result.load(folder)


def test_a_users_file_beside_a_result_of_format_1_is_not_replaced(result, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "saved" / "format-1", tmp_path / "old")
    (folder / "densities.parquet").write_text("mine")
    with pytest.raises(InputError, match=r"densities\.parquet.*not ours"):
        result.save(folder, overwrite=True)
    (folder / "densities.parquet").unlink()
    assert_same(Result.load(result.save(folder, overwrite=True)), result)
