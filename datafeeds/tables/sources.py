"""Files and archives as bytes. An archive is unpacked in memory, so nothing is ever written."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from datafeeds.errors import InputError
from datafeeds.tables.limits import LIMITS, check_limit

Source: TypeAlias = str | os.PathLike[str] | bytes

_COMPRESSIONS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
}
_ARCHIVE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def name_of(source: Source) -> str:
    """What to call a source in a message."""
    return Path(source).name if isinstance(source, str | os.PathLike) else "The file"


def read_bytes(source: Source) -> bytes:
    """The whole of a file that is within the size limit."""
    if isinstance(source, bytes):
        check_limit(name_of(source), len(source), "bytes")
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected the path of a file, not a {type(source).__name__}. "
            "For a frame of yields, use Market(frame)."
        )
    if str(source).startswith(("http://", "https://")):
        raise InputError(f"{source} is an address. Download the file and give its path.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own fails on an unknown user)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give one of the files in it.")
        check_limit(path.name, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            # A pipe has no size until it is read.
            return _read_within_limit(file, path.name)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def members(source: Source, name: str = "") -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in an archive. Any other file yields itself."""
    data, name = read_bytes(source), name or name_of(source)
    with refusing_damage(name):
        opener = next((way for marks, way in _COMPRESSIONS.items() if data.startswith(marks)), None)
        stream = (opener or (lambda file: file))(io.BytesIO(data))
        start = stream.read(262)
        stream.seek(0)
        if start[257:] == b"ustar":
            yield from _tar_members(stream, name)
        elif opener:
            yield name, _read_within_limit(stream, name)
        elif data.startswith(b"PK\x03\x04") and not is_workbook(data):
            yield from _zip_members(data, name)
        else:
            yield name, data


def is_workbook(data: bytes) -> bool:
    """Whether `data` is an Excel or OpenDocument workbook, whatever the file is called."""
    if data.startswith(b"PK\x03\x04"):
        return not _WORKBOOK_PARTS.isdisjoint(zipfile.ZipFile(io.BytesIO(data)).namelist())
    return data.startswith(b"\xd0\xcf\x11\xe0")


def open_zip(data: bytes, name: str) -> zipfile.ZipFile:
    """A zip file whose stated sizes are within the limits. Reading stops at a stated size."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    sizes = [entry.file_size for entry in archive.infolist()]
    check_limit(name, len(sizes), "files")
    check_limit(name, sum(sizes), "unpacked bytes")
    check_limit(f"A file in {name}", max(sizes, default=0), "bytes")
    return archive


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn what the unpacking libraries raise into our own error."""
    try:
        yield
    except InputError:
        raise
    except (*_ARCHIVE_ERRORS, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{name} is damaged, cut short or locked ({error}). Download or save it again."
        ) from None


def _zip_members(data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    with open_zip(data, name) as archive:
        for entry in archive.infolist():
            if not entry.filename.endswith("/") and not _is_clutter(entry.filename):
                with archive.open(entry) as file:
                    yield entry.filename, _read_within_limit(file, entry.filename)


def _tar_members(stream: Any, name: str) -> Iterator[tuple[str, bytes]]:
    unpacked = 0
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for count, entry in enumerate(archive, 1):
            unpacked += entry.size
            check_limit(name, count, "files")
            check_limit(name, unpacked, "unpacked bytes")
            check_limit(entry.name, entry.size, "bytes")
            if entry.isfile() and not _is_clutter(entry.name):
                yield entry.name, _read_within_limit(archive.extractfile(entry), entry.name)
    # A compressed stream checks its sum only at its very end.
    _read_within_limit(stream, name)


def _read_within_limit(file: Any, name: str) -> bytes:
    parts, size = [], 0
    while part := file.read(min(2**24, LIMITS["bytes"] + 1)):
        size += len(part)
        check_limit(name, size, "bytes")
        parts.append(part)
    return b"".join(parts)


def _is_clutter(name: str) -> bool:
    """What macOS and Office leave beside a user's files."""
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith((".", "~$"))
