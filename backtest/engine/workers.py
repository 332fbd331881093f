"""Where work runs: in joblib's processes on this machine, or on a cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from backtest.engine import sources

_imported: dict[str, object] = {}
"""The user's files that workers may hold, and when each was written."""
_edits = 0


def pool(n_jobs: int, return_as: str) -> Any:
    """A joblib pool that hands out one task at a time."""
    from joblib import Parallel

    remote = n_jobs != 1 and not shares_a_disk()

    class Pool(Parallel):
        def _initialize_backend(self) -> int:
            # Where joblib counts one worker, it runs the tasks in this process and says nothing.
            return max(int(super()._initialize_backend()), 2 if remote else 1)

    local = {} if n_jobs == 1 or remote else _local_options()
    return Pool(n_jobs, return_as=return_as, batch_size=1, **local)


def note_imports(files: Iterable[str]) -> None:
    """Remember files that a worker has imported, so that it is replaced once one is edited."""
    _imported.update({file: _written(file) for file in files if file not in _imported})


def worker_count(n_jobs: int) -> int:
    """How many workers to share the work among."""
    if n_jobs == 1:
        return 1
    from joblib import effective_n_jobs

    # A cluster may have one worker, or none yet, and is still where the work belongs.
    return int(effective_n_jobs(n_jobs)) if shares_a_disk() else max(effective_n_jobs(n_jobs), 2)


def shares_a_disk() -> bool:
    from joblib.parallel import get_active_backend

    return type(get_active_backend()[0]).__module__ == "joblib._parallel_backends"


def _local_options() -> dict[str, Any]:
    """joblib keeps its workers for the next run, unless their initializer's arguments differ."""
    from joblib.parallel import get_active_backend

    global _edits
    note_imports(sources.files().values())
    if any(_written(file) != when for file, when in _imported.items()):
        _edits += 1
        _imported.update({file: _written(file) for file in _imported})
    # pytest names each test there, which is no reason to start new workers for each.
    variables = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    inherited = hash((_edits, frozenset(variables.items()), Path.cwd(), *sys.path))
    given = get_active_backend()[0].backend_kwargs
    own = given.get("initializer"), given.get("initargs", ())
    return {"initializer": _start_worker, "initargs": (os.getpid(), inherited, *own)}


def _written(file: str) -> object:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _start_worker(
    parent: int, _inherited: int, initializer: Callable[..., object] | None, arguments: Any
) -> None:
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


def _exit_with(parent: int) -> None:
    """End this worker when the run's process ends: a killed one cannot tell it to."""
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    elif os.getppid() == parent:
        while os.getppid() == parent:
            time.sleep(0.2)
    else:
        # A fork server stands between them, or the run has ended already.
        with suppress(OSError):
            while True:
                os.kill(parent, 0)
                time.sleep(0.2)
    os._exit(1)
