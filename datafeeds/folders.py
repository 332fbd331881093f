"""Where data files and caches live, and how a file is put there safely."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from platformdirs import user_cache_path

PathLike: TypeAlias = str | os.PathLike[str]


def data_folder(folder: PathLike | None = None) -> Path:
    """The folder of public data files: `folder`, else BACKTEST_DATA, else the user's cache."""
    chosen = folder or os.environ.get("BACKTEST_DATA")
    return Path(chosen).expanduser().absolute() if chosen else _user_cache() / "data"


def cache_folder() -> Path:
    """BACKTEST_CACHE, else a folder in the user's cache. Anything in it can be made again."""
    chosen = os.environ.get("BACKTEST_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else _user_cache() / "parsed"


@contextmanager
def replacing(destination: Path) -> Iterator[Path]:
    """A scratch path that becomes `destination`, in one step, if the block ends without error."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=destination.parent))
    try:
        yield scratch / destination.name
        (scratch / destination.name).replace(destination)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _user_cache() -> Path:
    return user_cache_path("bondbacktest", appauthor=False)
