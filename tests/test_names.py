"""The promise of the public names, and the check that no user's file hides a package."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from _bondbacktest import PACKAGES


@pytest.mark.parametrize(
    ("hidden", "imported"), list(zip(PACKAGES, PACKAGES[1:] + PACKAGES[:1], strict=True))
)
def test_a_users_file_that_hides_a_package_is_named(tmp_path, hidden, imported):
    (tmp_path / f"{hidden}.py").write_text("")
    (tmp_path / "script.py").write_text(f"import {imported}")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert f"{tmp_path / hidden}.py hides bondbacktest's package '{hidden}'. Rename" in done.stderr


def test_a_script_named_after_a_package_is_told_so(tmp_path):
    (tmp_path / "backtest.py").write_text("import datafeeds\nfrom backtest import Backtest")
    done = subprocess.run(
        [sys.executable, tmp_path / "backtest.py"], capture_output=True, text=True
    )
    assert "Rename it, for example to my_backtest.py" in done.stderr


def test_a_folder_of_saved_models_hides_nothing(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "script.py").write_text("import models; print(models.EH())")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "EH()\n", done.stderr


def test_no_two_classes_share_a_name():
    root = Path(__file__).parents[1]
    text = "".join(f.read_text("utf-8") for p in PACKAGES for f in (root / p).rglob("*.py"))
    counts = Counter(re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []
