"""Run `backtest run` again and again, kill it at a random moment, and resume it.

Usage: killer.py STUDY FOLDER KILLS. It forks, so that every run starts with its imports done.
"""

import itertools
import os
import random
import signal
import sys
import threading
import time
from pathlib import Path

from backtest import Result, cli
from backtest.engine import scheduling


def command(study, out):
    sys.argv = ["backtest", "run", study, "--out", str(out), "--overwrite"]
    try:
        cli.main()
    except SystemExit as end:
        return end.code


def kill_after(seconds, stop):
    """Counts processor time, so that a busy machine does not bunch the moments."""
    end = time.process_time() + seconds
    while time.process_time() < end:
        time.sleep(0.001)
    os.kill(os.getpid(), stop)


def main(study, folder, kills):
    scheduling.SECONDS = 0.02
    # A shell starts a background job with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # These come after the tables are saved, and would take most of the time.
    Result.report = Result.summary = lambda self, path=None: path
    command(study, folder / "first")
    began = time.process_time()
    command(study, folder / "unbroken")
    length, chance = time.process_time() - began, random.Random(0)
    for number in itertools.count():
        out, moment = folder / f"killed {number}", chance.uniform(0.02, 1) * length
        if not (child := os.fork()):
            stop = signal.SIGINT if number % 4 == 3 else signal.SIGKILL
            threading.Thread(target=kill_after, args=(moment, stop), daemon=True).start()
            os._exit(command(study, out))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        kept = len(list(Path(f"{out}.checkpoints").glob("*.checkpoint")))
        print("OUTCOME", status, kept, command(study, out), flush=True)
        if (kills := kills - (status != 0)) == 0:
            return


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
