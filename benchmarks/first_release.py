"""Time this version beside release 0.1.0, on the same work.

python -m benchmarks.first_release [studies] [demo] [examples]

The examples are those of the release, run by both. They need the public data and half an hour.
"""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import HERE, ONE_THREAD, ask, compare, interpreter

COMMIT, RELEASE = "b56c5ee", "0.1.0"
EXAMPLES = (
    *("fulop_li_wan", "real_time_macro", "carriero_kapetanios_marcellino", "liu_1", "liu_2"),
    *("liu_3", "dubiel_teleszynski_kalogeropoulos_karouzakis", "sarno_schneider_wagner"),
)
# Today's standard study has one more model, so the release's is spelled out.
DEMO = """
market = "sample"
maturities = [24, 60, 120]
models = [{{ class = "EH" }}, {members}, {{ class = "EqualWeight", members = [{members}] }}]
allocators = [{{ class = "PowerUtility", risk_aversion = 5, bounds = [-1, 2] }}]
""".format(
    members='{ class = "RandomWalk" }, { class = "Regression", predictors = "FB" }, '
    '{ class = "Regression", predictors = "CP" }, { class = "DieboldLi" }, { class = "BVAR" }, '
    '{ class = "JSZ", refit_every = 12 }'
)


def pythons() -> tuple[Path, Path]:
    """Ours, and the release's."""
    wanted = f"git+file://{HERE.parent}@{COMMIT}"
    return Path(sys.executable), interpreter("BACKTEST_RELEASE", ".venv-release", wanted)


def studies() -> None:
    for name in ("FB-CV", "CP-CV", "EqualWeight"):
        ours, theirs = (ask(python, "simple_studies.py", name) for python in pythons())
        compare(f"A month of {name}", ours["seconds"], theirs["seconds"], RELEASE, 4)
        gaps = [np.abs(np.subtract(ours[key], theirs[key])).max() for key in ("means", "weights")]
        print("  Means differ by at most {:.0e}, and weights by {:.0e}.".format(*gaps))


def demo() -> None:
    times = []
    for python in pythons():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "demo.toml").write_text(DEMO)
            command = [python, "-m", "backtest", "run", "demo.toml", "--out"]
            cache = {"NUMBA_CACHE_DIR": str(Path(folder, "compiled"))}
            times.append([_whole([*command, f"run{n}"], folder, cache) for n in range(3)])
    (our_first, *ours), (their_first, *theirs) = times
    compare("The demo and its report, warm", min(ours), min(theirs), RELEASE, 2.5)
    compare("Its first run, which compiles", our_first, their_first, RELEASE, 1)


def examples() -> None:
    packed = subprocess.check_output(["git", "archive", COMMIT, "examples"], cwd=HERE.parent)
    totals = np.zeros(2)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
        for name in EXAMPLES:
            times = [_whole([each, "-m", f"examples.{name}"], folder, {}) for each in pythons()]
            print(f"  {name}: ours {times[0]:.0f} s, {RELEASE} {times[1]:.0f} s", flush=True)
            totals += times
    compare("The eight replications", *totals, RELEASE, 2)


def _whole(command: list[str | Path], folder: str, settings: dict[str, str]) -> float:
    """The processor time of a command and of the workers that it starts."""

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, env = spent(), os.environ | ONE_THREAD | settings
    ran = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if ran.returncode:
        sys.exit(ran.stderr)
    return spent() - before


if __name__ == "__main__":
    parts = {part.__name__: part for part in (studies, demo, examples)}
    for chosen in sys.argv[1:] or ["studies", "demo"]:
        parts.get(chosen, lambda: sys.exit(__doc__))()
