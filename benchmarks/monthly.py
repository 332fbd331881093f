"""Time a month's update of the Treasury fund from checkpoints, beside the fund's whole run.

Each is a new process, timed by the processor. Start-up is what both pay before any month is
computed: imports, reading the study and its data, and loading compiled code. It is measured as the
same call for a study of one decision. Needs the public data.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import HERE, ONE_THREAD, duration

STUDY = HERE.parent / "examples" / "treasury_fund.toml"
ENTRIES, REPEATS = 12, 3

TIMED = """
import gc, json, sys, tempfile, time, warnings
gc.set_threshold(200_000)  # As the command does.
warnings.simplefilter("ignore")
import backtest
study, request = backtest.read_study(sys.argv[1]), json.loads(sys.argv[2])
last = study.__inputs__()[0].months[-1]
for back in range(request.pop("prepare", 0), 0, -1):
    study.forecast(last - back, **request)
    if back == 1:
        sys.exit(print("[0, 0]"))
with tempfile.TemporaryDirectory() as scratch:
    apart = {name: f"{scratch}/{name}" for name in request.keys() & {"checkpoints", "journal"}}
    str(study.replace(start=last).forecast(**request | apart))
ready = time.process_time()
str(study.forecast(**request)) if request else study.run()
print(json.dumps([ready, time.process_time() - ready]))
"""


def timed(**request: object) -> list[float]:
    """The seconds of start-up, and those of the forecast. With no request, of the whole run."""
    command = [sys.executable, "-c", TIMED, STUDY, json.dumps(request, default=str)]
    answer = subprocess.run(
        command, stdout=subprocess.PIPE, check=True, env={**os.environ, **ONE_THREAD}
    )
    return json.loads(answer.stdout.splitlines()[-1])


def main() -> None:
    start_up, whole = timed()
    print(f"Start-up takes {duration(start_up)}, and the whole run {duration(whole)} more")
    with tempfile.TemporaryDirectory() as scratch:
        kept, now = Path(scratch, "kept"), Path(scratch, "now")
        timed(prepare=ENTRIES, checkpoints=kept / "checkpoints", journal=kept / "journal")
        desk = {"journal": now / "journal", "holdings": {"2y": 0.4, "5y": 0.3, "30y": 0.3}}
        for label, request in (("", {}), (f", with holdings and {ENTRIES} entries", desk)):
            times = []
            for _ in range(REPEATS):
                shutil.rmtree(now, ignore_errors=True)
                shutil.copytree(kept, now)
                times.append(timed(checkpoints=now / "checkpoints", **request)[1])
            share = min(times) / whole
            print(
                f"A month's update{label}: {duration(min(times))}, {share:.0%} of the run "
                f"(target 10%, {'met' if share < 0.1 else 'MISSED'})"
            )


if __name__ == "__main__":
    main()
