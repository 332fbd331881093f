"""A grid on disk: a grid.json, and a saved result for each cell. docs/grids.md defines the format.

The cells are written into a new folder, and one rename of grid.json then points to it. So at every
moment the folder holds the old grid or the new one.
"""

import itertools
import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from backtest.storage import derived, saving
from backtest.storage.saving import PathLike
from datafeeds import InputError

Label: TypeAlias = str | int | float | bool | None
Labels: TypeAlias = Mapping[str, Label]
"""A cell's value of each varied argument, or the label of that value."""

FORMAT = "bondbacktest grid"
FORMAT_VERSION = 1
MANIFEST = saving.GRID_MANIFEST


def holds_grid(folder: PathLike) -> bool:
    return (Path(folder).expanduser() / MANIFEST).is_file()


def write(
    folder: PathLike, cells: Sequence[tuple[Labels, Callable[[Path], object]]], overwrite: bool
) -> Path:
    """Each cell comes with the function that saves it in a folder."""
    path = saving.check_destination(folder, overwrite=overwrite)
    if saving.holds_result(path):
        raise InputError(f"{path} holds a single result, not a grid. Choose another folder.")
    old = [place for _, place in read(path)] if holds_grid(path) else []
    homes = (path / f"cells-{number}" for number in itertools.count(1))
    home, created = next(home for home in homes if not home.exists()), not path.exists()
    manifest: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION, "cells": []}
    try:
        for number, (labels, save) in enumerate(cells, start=1):
            save(home / str(number))
            manifest["cells"].append({"labels": dict(labels), "folder": f"{home.name}/{number}"})
        (home / MANIFEST).write_text(f"{json.dumps(manifest, indent=2)}\n", encoding="utf-8")
        (home / MANIFEST).replace(path / MANIFEST)
    except BaseException as error:
        shutil.rmtree(home, ignore_errors=True)
        if created:
            with suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError):
            raise InputError(
                f"Could not save to {path}: {error.strerror or error}. Nothing there was changed."
            ) from error
        raise
    if old:
        derived.retire(path)
    for place in old:
        saving.remove(place)
        with suppress(OSError):
            place.parent.rmdir()  # Succeeds once it is empty, so a user's files stay.
    return path


def read(folder: PathLike) -> list[tuple[Labels, Path]]:
    """Each cell's labels, and the folder of its result."""
    path = Path(folder).expanduser()
    if not holds_grid(path):
        fix = " Open it with Result.load." if saving.holds_result(path) else ""
        raise InputError(f"{path} is not a saved grid: it has no {MANIFEST}.{fix}")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise InputError(f"{path} is not a saved grid: its {MANIFEST} is another program's.")
        if (version := manifest["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} was saved in grid format {version}, which is newer than this release "
                f"reads ({FORMAT_VERSION}). Upgrade bondbacktest."
            )
        cells: list[tuple[Labels, Path]] = [
            (dict(cell["labels"]), path / cell["folder"]) for cell in manifest["cells"]
        ]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise saving.damaged(path, f"{MANIFEST} cannot be read") from error
    # The manifest may have come from elsewhere, and overwriting deletes what it lists.
    inside = all(place.resolve().parent.parent == path.resolve() for _, place in cells)
    if not inside or len({tuple(labels) for labels, _ in cells}) != 1:
        raise saving.damaged(path, f"{MANIFEST} does not describe its cells")
    return cells
