"""Parsed vintages and the contents of archives, kept on disk under the hash of their source."""

import hashlib
import warnings
import zipfile

import numpy as np

from datafeeds.errors import DataWarning
from datafeeds.folders import cache_folder, replacing

FORMAT = 2
"""Raise this when the same file would be parsed into something else."""


def load(key: str) -> dict[str, np.ndarray] | None:
    """The arrays saved under `key`. A damaged entry fails its checksum and counts as absent."""
    try:
        with (cache_folder() / _name(key)).open("rb") as file, np.load(file) as saved:
            return dict(saved)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def save(key: str, **arrays: object) -> bool:
    """Whether the arrays could be saved."""
    try:
        with replacing(cache_folder() / _name(key)) as path:
            np.savez(path, allow_pickle=False, **{k: np.asarray(v) for k, v in arrays.items()})
    except OSError as error:
        warnings.warn(
            f"Macro vintages cannot be cached in {cache_folder()} ({error.strerror}), so each run "
            "parses them again. Set BACKTEST_CACHE to a folder that can be written.",
            DataWarning,
            stacklevel=2,
        )
        return False
    return True


def _name(key: str) -> str:
    return hashlib.sha256(f"{FORMAT} {key}".encode()).hexdigest()[:32] + ".npz"
