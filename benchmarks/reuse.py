"""Time a new investor on Fulop, Li and Wan's study, beside the study itself.

Both run in one process, and are timed by the processor. Needs the public data.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from backtest import Result
from benchmarks.common import compare, duration
from examples.fulop_li_wan import design

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def megabytes(files: list[Path]) -> float:
    return sum(file.stat().st_size for file in files) / 1e6


def measure(folder: Path, *, checkpoints: bool) -> None:
    learners = design.learners(particles=1000)
    study = design.study(design.market(), learners + design.schemes(learners))
    cache = folder / "checkpoints" if checkpoints else None
    result, whole = timed(lambda: study.run(checkpoints=cache, progress=False))
    other = study.replace(allocators=design.investor(10))
    if cache:
        _, again = timed(lambda: other.run(checkpoints=cache, progress=False))
        compare("A new investor, from checkpoints", again, whole, "the study", 5)
        print(f"  The checkpoints take {megabytes(list(cache.iterdir())):.0f} MB")
    saved, saving = timed(lambda: result.save(folder / "result"))
    _, loading = timed(lambda: Result.load(saved))
    size = megabytes(list(saved.glob("densit*")))
    print(
        f"The densities take {size:.1f} MB (target 100, {'met' if size < 100 else 'MISSED'}). "
        f"Saving takes {duration(saving)}, and loading {duration(loading)}"
    )
    _, again = timed(lambda: other.replace(models=Result.load(saved).replay()).run(progress=False))
    compare("A new investor, from the saved result", again, whole, "the study", 5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoints", action="store_true", help="also time a run from them")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the result")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(Revised macro data|GSW yields under)")
    with tempfile.TemporaryDirectory() as folder:
        measure(options.out or Path(folder), checkpoints=options.checkpoints)


if __name__ == "__main__":
    main()
