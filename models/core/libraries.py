"""Tell the user's own source files from ours and from those of installed libraries."""

import csv
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from _bondbacktest import PACKAGES

NUMERICAL = ("numpy", "scipy", "pandas", "numba", "pyarrow", "statsmodels")
"""The libraries that we compute with, which are never the user's, however they were put there."""


@cache
def is_users_file(file: str) -> bool:
    """Whether Python source is neither ours nor an installed library's."""
    if file.endswith((".pyx", ".pxi")) or file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    homes = [Path(__file__).resolve().parents[2] / package for package in PACKAGES]
    homes += map(Path, [sysconfig.get_path("stdlib"), *site.getsitepackages()])
    homes += [Path(p) for name in NUMERICAL for p in getattr(sys.modules.get(name), "__path__", ())]
    if any(path.is_relative_to(_resolved(home)) for home in homes):
        return False
    return not any(_was_installed(path, folder) for folder in path.parents)


@cache
def _resolved(folder: Path) -> Path:
    return folder.resolve()


def _was_installed(file: Path, folder: Path) -> bool:
    if folder.name in ("site-packages", "dist-packages") or folder.suffix in (".egg", ".whl"):
        return True
    # `pip install --target` can put a library anywhere, even among the user's own files.
    try:
        return file.relative_to(folder).as_posix() in _recorded(folder, folder.stat().st_mtime_ns)
    except OSError:
        return False


@lru_cache(maxsize=256)
def _recorded(folder: Path, _changed: int) -> frozenset[str]:
    """The files that installers have listed as put in this folder."""
    files: set[str] = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError, ValueError, csv.Error):
            lines = record.read_text(encoding="utf-8").splitlines()
            files.update(row[0] for row in csv.reader(lines) if row)
    return frozenset(files)
