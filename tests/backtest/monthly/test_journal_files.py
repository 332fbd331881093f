import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from backtest.journal.folder import JournalFolder, checksum_of
from datafeeds import DataWarning, InputError
from tests.backtest.monthly.funds import Fixed, files, fund, live, words

SAVED = Path(__file__).with_name("saved")
"""A journal in each format. Never write these again: they must open in every later release."""
RULE = {"allocators": Fixed([0.5, 0.5, 0])}


@pytest.fixture
def journal(tmp_path):
    """Live entries for 1990-06 and 1990-07, the second from holdings, and a late 1990-08."""
    return shutil.copytree(SAVED / "journal-1", tmp_path / "journal")


def edit(entry, change, *, mend=False):
    document = json.loads((entry / "entry.json").read_text())
    change(document)
    document["checksum"] = checksum_of(document) if mend else document["checksum"]
    (entry / "entry.json").write_text(json.dumps(document))


def better(document):
    document["forecasts"][0]["mean"] += 0.01


def test_the_saved_journal_opens_and_goes_on(journal):
    for file in journal.rglob("*.json"):
        file.write_bytes(file.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    record = live(journal, "1990-09").record
    assert not record.damaged
    assert record.entries["timing"].tolist() == ["live", "live", "late", "live"]
    assert record.entries["from_holdings"].tolist() == [False, True, False, False]
    ours = record.result(late=True).forecasts.sort_values(["model", "origin", "maturity"])
    theirs = fund("1990-09").run().between("1990-06").forecasts
    for column in ("mean", "realised", "log_score", "crps"):
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist(), nan_ok=True)
    assert record.returns["months"].tolist() == [2, 2, 3, 3]


DAMAGE = {
    "does not match its checksum": lambda entry: edit(entry, better),
    "has changed since 1990-08 was written": lambda entry: edit(entry, better, mend=True),
    "lacks a part": lambda entry: edit(entry, lambda own: own.pop("trades"), mend=True),
    "entry.json cannot be read": lambda entry: (entry / "entry.json").write_text('{"form'),
    "parquet cannot be read": lambda entry: (entry / "densities.parquet").unlink(),
    "parquet does not match": lambda entry: (entry / "densities.parquet").write_text("PAR1"),
    "is missing": shutil.rmtree,
    "copy of the entry 1990-06": lambda entry: shutil.copy(entry / "../1990-06/entry.json", entry),
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_each_kind_of_damage_is_named(journal, fault):
    DAMAGE[fault](journal / "1990-07")
    ((name, found),) = JournalFolder(journal).damaged.items()
    assert name == "1990-07"
    assert fault in found


def test_a_damaged_entry_is_left_out_and_loses_no_later_month(journal):
    edit(journal / "1990-07", better)
    with pytest.warns(DataWarning, match="entry 1990-07 is left out.*checksum"):
        record = fund("1990-09").forecast(journal=journal).record
    assert record.entries["name"].tolist() == ["1990-06", "1990-08", "1990-09"]
    assert list(record.damaged) == ["1990-07"]


def test_a_deleted_month_is_not_written_again(journal):
    shutil.rmtree(journal / "1990-07")
    before = files(journal)
    assert "not recorded again" in words(live(journal, "1990-07"))
    assert files(journal) == before


def test_a_newer_format_is_refused(journal):
    edit(journal / "1990-07", lambda own: own.update(format_version=2))
    with pytest.raises(InputError, match=r"1990-07.*version 2.*Upgrade"):
        live(journal, "1990-09")


def test_a_full_disk_leaves_the_journal_as_it_was(journal, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = files(journal)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"No space left.*Nothing there was changed"):
        live(journal, "1990-09")
    assert files(journal) == before


def paused_writer(folder, step):
    command = [sys.executable, "-m", "tests.backtest.monthly.writer", folder, str(step)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(command, cwd=Path(__file__).parents[3], text=True, **pipes)
    assert process.stdout.readline() == "paused\n"
    return process


@pytest.mark.parametrize(
    "step", [2, *(pytest.param(step, marks=pytest.mark.slow) for step in (1, 3, 4, 5))]
)
def test_a_kill_leaves_a_whole_entry_or_none(tmp_path, step):
    live(tmp_path, "1990-06", **RULE)
    with paused_writer(tmp_path, step) as process:
        process.kill()
    record = live(tmp_path, "1990-07", **RULE).record
    assert record.added == (step < 5)
    assert record.entries["from_holdings"].tolist() == [False, step == 5]
    assert not record.damaged


def test_of_two_processes_only_the_first_writes(tmp_path):
    with paused_writer(tmp_path, 4) as process:
        assert live(tmp_path, "1990-07", **RULE).record.added
        first = files(tmp_path / "1990-07")
        assert process.communicate("\n")[0] == "False\n"
    assert files(tmp_path) == first
