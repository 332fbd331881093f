"""Timing, peers and printing for the benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def seconds(
    work: Callable[[], object], repeats: int = 5, calls: int = 1, warm: bool = True
) -> float:
    """Processor time of one call on one thread: the best of `repeats`, after one to `warm` up."""
    if warm:
        work()
    best = float("inf")
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            for _ in range(calls):
                work()
            best = min(best, (time.process_time() - start) / calls)
    return best


def peer(script: str, request: Any) -> Any:
    """Run `peers/script` in the peers' environment."""
    python = interpreter("BACKTEST_PEERS", ".venv-peers", f"-r {HERE / 'peers.txt'}")
    return ask(python, script, request)


def interpreter(variable: str, usual: str, requirements: str) -> Path:
    """The Python of another environment, whose folder is `usual` unless `variable` names one."""
    home = Path(os.environ.get(variable, HERE.parent / usual)).absolute()
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        sys.exit(
            f"The peer is not installed. Run: python -m venv {home} && "
            f"{python} -m pip install {requirements}"
        )
    return python


def ask(python: Path, script: str, request: Any) -> Any:
    """Run `peers/script`, with JSON on its input and its last line."""
    answer = subprocess.run(
        [python, HERE / "peers" / script],
        input=json.dumps(request),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env={**os.environ, **ONE_THREAD},
    )
    return json.loads(answer.stdout.splitlines()[-1])


def compare(work: str, ours: float, theirs: float, peer_name: str, target: float) -> None:
    """Print two times, and how many times faster we are."""
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"{work}: ours {duration(ours)}, {peer_name} {duration(theirs)}, "
        f"{ratio:.1f} times faster (target {target:g}, {verdict})"
    )


def duration(time_taken: float) -> str:
    """Seconds, in a unit that suits them."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if time_taken >= size:
            return f"{time_taken / size:.3g} {unit}"
    return f"{time_taken / 1e-6:.3g} µs"
