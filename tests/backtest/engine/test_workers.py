"""Workers end with the run that started them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

SCRIPT = """
import os, sys, time
from pathlib import Path
from joblib.externals.loky.backend.context import set_start_method
import datafeeds, models
from backtest import Backtest

class Endless(models.Model):
    def predict(self, history, target):
        Path(f"{os.getpid()}.pid").touch()
        time.sleep(600)

if __name__ == "__main__":
    set_start_method(sys.argv[1])
    Backtest(datafeeds.sample(), [Endless(name="a"), Endless(name="b")], maturities=[24]).run(2)
"""


def living(session):
    """The processes of a session, apart from those that only wait to be reaped."""
    found = []
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, _, own, *_ = file.read_text().rpartition(")")[2].split()
            if int(own) == session and state != "Z":
                found.append(int(file.parent.name))
    return found


def eventually(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("method", "stop"),
    [("loky", "SIGKILL"), ("spawn", "SIGTERM"), ("fork", "SIGKILL"), ("fork", "SIGTERM")],
)
def test_nothing_outlives_a_killed_run(tmp_path, method, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", method]
    run = subprocess.Popen(command, cwd=tmp_path, start_new_session=True)
    try:
        assert eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2, 120)
        assert len(living(run.pid)) >= 3
        run.send_signal(getattr(signal, stop))
        run.wait()
        assert eventually(lambda: not living(run.pid), 20)
    finally:
        for process in living(run.pid):
            os.kill(process, signal.SIGKILL)
        run.wait()
