"""A result on disk: Parquet tables and a run.json. docs/results.md defines the format.

A save is written whole into a hidden folder, which one rename then marks as pending. Only after
that are its files moved into place, and a reader prefers what is still pending. So at every
moment the folder holds the old result or the new one. Of its other files, only those that we
wrote from the old result are touched.
"""

import hashlib
import json
import os
import platform
import shutil
import uuid
import warnings
from collections.abc import Container, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtest.storage import derived
from backtest.storage.schema import COLUMNS, MONTH
from datafeeds import InputError

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT = "bondbacktest result"
# Raise this when an older reader would misread the folder or lose part of it, and keep reading
# every older one.
FORMAT_VERSION = 2
MANIFEST = "run.json"
GRID_MANIFEST = "grid.json"
FRAMES = (*COLUMNS, "preferences")
DENSITY_TABLES = ("densities", "density_parts")
"""New in format 2. They hold lists, so they are Arrow tables and not frames."""
TABLES = (*FRAMES, *DENSITY_TABLES)

_PENDING = ".bondbacktest-pending"
_STAGING = ".bondbacktest-saving-"
_PACKAGES = ("bondbacktest", "numpy", "scipy", "pandas", "pyarrow", "numba", "statsmodels", "arch")


def check_destination(folder: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse a folder that `write` would refuse. Call it before a long run."""
    path = _as_path(folder)
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(
            f"{existing} is a file, and a result is saved as a folder. Choose another."
        )
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {existing}. Choose another folder.")
    if not path.exists() or all(item.name.startswith(_STAGING) for item in path.iterdir()):
        return path
    if not overwrite:
        raise InputError(
            f"{path} already exists and is not empty. Choose another folder, or ask to overwrite."
        )
    ours: Container[str] = ()
    if _locate(path, MANIFEST).exists():
        try:
            ours = _tables_in(_read_manifest(path))
        except InputError as error:
            raise InputError(f"{error} Nothing was overwritten: choose another folder.") from None
    files = [_file_name(name) for name in TABLES if name not in ours]
    if clashes := [name for name in files if (path / name).exists()]:
        raise InputError(
            f"{path} holds {', '.join(clashes)} but no saved result{' with them' * bool(ours)}, so "
            "saving would replace files that are not ours. Choose another folder."
        )
    return path


def write(
    folder: PathLike,
    tables: Mapping[str, Any],
    about: Mapping[str, Any],
    *,
    overwrite: bool,
) -> Path:
    path = check_destination(folder, overwrite=overwrite)
    if (path / GRID_MANIFEST).exists():
        raise InputError(f"{path} holds a grid, not a single result. Choose another folder.")
    created = not path.exists()
    staging = path / f"{_STAGING}{uuid.uuid4().hex}"
    try:
        staging.mkdir(parents=True)
        moved = _finish_pending(path)
        manifest = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "saved": datetime.now(UTC).isoformat(timespec="seconds"),
            **about,
            "tables": {name: _write_table(tables[name], staging, name) for name in TABLES},
        }
        text = json.dumps(manifest, indent=2, default=_plain)
        write_through(staging / MANIFEST, f"{text}\n".encode())
        # Another process may have saved here since the first look.
        check_destination(path, overwrite=overwrite)
        staging.rename(path / _PENDING)
    except OSError as error:
        raise InputError(
            f"Could not save to {path}: {error.strerror or error}. Nothing there was changed."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if created:
            with suppress(OSError):
                path.rmdir()  # Succeeds only if the save failed and left it empty.
    if moved := moved + _finish_pending(path):
        warnings.warn(
            f"What was written from the replaced result is now at {', '.join(map(str, moved))}.",
            stacklevel=3,
        )
    return path


def read(folder: PathLike) -> tuple[dict[str, pd.DataFrame], dict[str, bytes], dict[str, Any]]:
    """The frames, the contents of the density tables' files, and the manifest."""
    path = _as_path(folder)
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that a result was saved in.")
    manifest = _read_manifest(path)
    try:
        entries = {name: manifest["tables"][name] for name in _tables_in(manifest)}
        files = {name: _read_file(path, name, entry) for name, entry in entries.items()}
        frames = {name: _as_frame(files.pop(name), entries[name]["months"]) for name in FRAMES}
    except (KeyError, TypeError) as error:
        raise damaged(path, f"{MANIFEST} does not describe its tables") from error
    return frames, files, manifest


def arrow_table(content: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(content)).read()


def remove(folder: Path) -> None:
    """Delete a saved result, and its folder unless other files are in it."""
    with suppress(OSError, InputError):
        tables = _tables_in(_read_manifest(folder))
        derived.retire(folder)
        for name in [MANIFEST, *(_file_name(table) for table in TABLES if table in tables)]:
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()


def holds_result(folder: Path) -> bool:
    try:
        _read_manifest(folder)
    except (InputError, OSError):
        return False
    return True


def note_derived(file: Path) -> None:
    """Call after writing a report or a table, so that it does not outlast a result beside it."""
    file = file.resolve()
    if file.is_file() and (folder := next(filter(holds_result, file.parents), None)):
        derived.note(file, folder)


def damaged(folder: PathLike, how: str) -> InputError:
    return InputError(
        f"The result in {folder} is damaged: {how}. Restore it from a copy, or run the study again."
    )


@cache
def package_versions() -> Mapping[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _as_path(folder: PathLike) -> Path:
    if not isinstance(folder, str | os.PathLike) or not str(folder):
        raise InputError(f"folder must be a path, not {folder!r}.")
    return Path(folder).expanduser()


def _file_name(table: str) -> str:
    return f"{table}.parquet"


def _locate(folder: Path, name: str) -> Path:
    pending = folder / _PENDING / name
    return pending if pending.exists() else folder / name


def _finish_pending(folder: Path) -> list[Path]:
    """Returns the new places of the files that were written from the old result."""
    pending = folder / _PENDING
    if not pending.is_dir():
        return []
    # The manifest moves last, so a save that was cut short still shows what it replaces.
    moved = derived.retire(folder) if _differ(folder / MANIFEST, pending / MANIFEST) else []
    for name in [*map(_file_name, TABLES), MANIFEST]:
        if (pending / name).exists():
            (pending / name).replace(folder / name)
    pending.rmdir()
    return moved


def _differ(old: Path, new: Path) -> bool:
    """Whether both manifests are there, and are of different results."""
    try:
        first, second = ({**json.loads(file.read_bytes()), "saved": None} for file in (old, new))
    except (OSError, ValueError, TypeError):
        return False
    return first != second


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(_locate(folder, MANIFEST).read_bytes())
    except FileNotFoundError:
        fix = " It is a grid: use GridResult.load." * (folder / GRID_MANIFEST).exists()
        raise InputError(f"{folder} is not a saved result: it has no {MANIFEST}.{fix}") from None
    except (OSError, ValueError) as error:
        raise damaged(folder, f"{MANIFEST} cannot be read") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{folder} is not a saved result: its {MANIFEST} is another program's.")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(folder, f"{MANIFEST} has no valid format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} was saved in format version {version}, which is newer than this release "
            f"reads ({FORMAT_VERSION}). Upgrade bondbacktest."
        )
    return manifest


def _tables_in(manifest: Mapping[str, Any]) -> tuple[str, ...]:
    return FRAMES if manifest["format_version"] == 1 else TABLES


def _write_table(table: Any, folder: Path, name: str) -> dict[str, Any]:
    """Months become dates, and pandas' own metadata is left out: any Parquet reader will do."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if isinstance(table, pd.DataFrame):
        columns = {
            column: pa.array(values.array.asi8.view("datetime64[M]").astype("datetime64[D]"))
            if values.dtype == MONTH
            else pa.array(values)
            for column, values in table.items()
        }
        months = [column for column in table if table[column].dtype == MONTH]
        table = pa.table(columns)
    else:
        months = [field.name for field in table.schema if field.type == pa.date32()]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    content = sink.getvalue().to_pybytes()
    write_through(folder / _file_name(name), content)
    return {"rows": len(table), "months": months, "sha256": hashlib.sha256(content).hexdigest()}


def _read_file(folder: Path, name: str, entry: Mapping[str, Any]) -> bytes:
    file = _file_name(name)
    try:
        content = _locate(folder, file).read_bytes()
    except OSError as error:
        raise damaged(folder, f"{file} is missing or cannot be read") from error
    if hashlib.sha256(content).hexdigest() != entry["sha256"]:
        raise damaged(folder, f"{file} is not the file that was saved")
    return content


def _as_frame(content: bytes, months: list[str]) -> pd.DataFrame:
    table = arrow_table(content).to_pandas(date_as_object=False)
    for column in months:
        table[column] = table[column].dt.to_period("M")
    return table


def write_through(path: Path, content: bytes) -> None:
    """Write a file, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
