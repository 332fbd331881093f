"""Reports and tables written into a saved result's folder, which must not outlast that result."""

import hashlib
import itertools
import json
from contextlib import suppress
from pathlib import Path

REPORT = "report.html"
SUPERSEDED = "superseded"
GENERATOR = '<meta name="generator" content="bondbacktest">'
"""How a report is known, so that it may be replaced without asking."""
_LIST = ".bondbacktest-derived"


def is_report(file: Path) -> bool:
    try:
        with file.open("rb") as opened:
            return GENERATOR.encode() in opened.read(500)
    except OSError:
        return False


def note(file: Path, folder: Path) -> None:
    """Remember that we wrote this file, which lies in a saved result's folder."""
    if file != folder / REPORT:
        with suppress(OSError), (folder / _LIST).open("a", encoding="utf-8") as listing:
            print(json.dumps([file.relative_to(folder).as_posix(), _sum(file)]), file=listing)


def retire(folder: Path) -> list[Path]:
    """Delete the old result's report, and move what else was written from it into a subfolder.

    Those files have names that the user chose, and may be wanted. One that has been edited since
    is the user's own, and stays. Returns the files' new places.
    """
    if is_report(folder / REPORT):
        (folder / REPORT).unlink()
    places = (folder / SUPERSEDED / str(number) for number in itertools.count(1))
    place, moved = next(place for place in places if not place.exists()), []
    for name in _unedited(folder):
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        moved.append((folder / name).rename(place / name))
    (folder / _LIST).unlink(missing_ok=True)
    return moved


def _unedited(folder: Path) -> list[str]:
    names = []
    with suppress(FileNotFoundError):
        for line in (folder / _LIST).read_bytes().splitlines():
            with suppress(OSError, ValueError, TypeError):
                name, digest = json.loads(line)
                # The list may have come with a folder from elsewhere.
                file = (folder / name).resolve()
                if file.relative_to(folder.resolve()).as_posix() == name and _sum(file) == digest:
                    names.append(name)
    return list(dict.fromkeys(names))


def _sum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
