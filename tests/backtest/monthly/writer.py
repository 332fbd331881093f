"""Records one month of the fund, in a process of its own.

`python writer.py FOLDER N` stands still at the Nth step of its writing, until it is
given a line or killed. Three flushes come first, then the rename, and then a last flush.
"""

import os
import sys
from pathlib import Path

from tests.backtest.monthly.funds import Fixed, live

folder, stop = sys.argv[1], int(sys.argv[2])
steps = 0


def pausing(work):
    def paused(*arguments):
        global steps
        if (steps := steps + 1) == stop:
            print("paused", flush=True)
            sys.stdin.readline()
        return work(*arguments)

    return paused


if __name__ == "__main__":
    os.fsync, Path.rename = pausing(os.fsync), pausing(Path.rename)
    print(live(folder, "1990-07", {24: 1}, allocators=Fixed([0.5, 0.5, 0])).record.added)
