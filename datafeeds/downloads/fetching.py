"""Update one file of the data folder, without ever making it worse."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from datafeeds.downloads.catalogue import Download
from datafeeds.downloads.transfer import Client, DownloadError, Progress
from datafeeds.errors import DataWarning, InputError
from datafeeds.folders import replacing


@dataclass(frozen=True)
class FetchOutcome:
    download: Download
    text: str
    failed: bool = False


def update(
    download: Download, folder: Path, client: Client, progress: Progress, *, force: bool = False
) -> FetchOutcome:
    """Replace the file only by one that can be read and that ends no sooner.

    With `force`, a final file is downloaded again, and one that ends sooner is accepted.
    """
    destination = folder / download.file
    had = None
    with suppress(InputError):
        had = _last_month(download, destination)
    if had is not None and download.final and not force:
        return FetchOutcome(download, "already here")
    try:
        with replacing(destination) as path:
            client.download(download.address, path, progress)
            last = _checked(download, path)
            if had is not None and last < had and not force:
                raise DownloadError(
                    f"the answer ends in {last} and the copy here in {had} (--force accepts it)"
                )
    except DownloadError as error:
        if download.awaited and had is None and error.absent:
            return FetchOutcome(download, "not published yet")
        kept = "" if had is None else f"; the copy here, to {had}, is kept"
        return FetchOutcome(download, f"{error}{kept}", failed=True)
    except OSError as error:
        raise InputError(
            f"{destination} cannot be written: {error.strerror}. Choose another folder with "
            "--folder or BACKTEST_DATA."
        ) from None
    return FetchOutcome(download, f"to {last}")


def _checked(download: Download, path: Path) -> pd.Period:
    try:
        if path.suffix == ".csv":
            download.to_csv(path)
        return _last_month(download, path)
    except InputError as error:
        raise DownloadError(f"the answer is not the expected data ({error})") from None


def _last_month(download: Download, path: Path) -> pd.Period:
    # A weakness of the data is reported when it is used.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return download.last_month(path)
