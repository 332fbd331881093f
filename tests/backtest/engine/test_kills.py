import subprocess
import sys
from pathlib import Path

import pytest

from backtest import Result
from tests.backtest.toys import assert_same

HERE = Path(__file__).parent
STUDY = f"""
market = "sample"
models = [
    "EH",
    "{HERE.parent}/toys.py:Wanderer",
    {{ class = "{HERE.parent}/toys.py:ByError", members = ["Wanderer", "RandomWalk"] }},
]
allocators = ["{HERE.parent}/toys.py:Sticky"]
maturities = [24, 60]
horizons = [1, 3]
start = "1988-01"
costs = "5 bp"
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and kill -9")
def test_twenty_kills_at_random_moments_each_resume_to_the_same_tables(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, HERE / "killer.py", tmp_path / "study.toml", tmp_path, "20"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("OUTCOME")]
    stopped, kept, resumed = zip(*[map(int, line) for line in lines], strict=True)
    assert sum(status != 0 for status in stopped) == 20
    assert {-9, 130} <= set(stopped)
    assert len(set(kept)) >= 3
    assert set(resumed) == {0}
    assert "again:" not in done.stderr
    unbroken = Result.load(tmp_path / "unbroken")
    for number in range(len(lines)):
        assert_same(Result.load(tmp_path / f"killed {number}"), unbroken)
