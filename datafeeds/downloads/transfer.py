"""Bring the answer from one address into one file."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias
from urllib.parse import urlsplit

import requests

from datafeeds.arguments import as_count, as_number
from datafeeds.errors import InputError

Progress: TypeAlias = Callable[[int, int | None], None]
"""Called with the bytes received so far, and their total if the server gave it."""

LARGEST = 500 * 2**20
FIRST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


class DownloadError(Exception):
    """Why an address gave no usable file. `absent` means that the server has none there."""

    def __init__(self, cause: str, *, transient: bool = False, absent: bool = False) -> None:
        super().__init__(cause)
        self.transient = transient
        self.absent = absent


class UnreachableError(DownloadError):
    """No connection could be made."""


@dataclass
class Client:
    """`timeout` is the seconds of silence to bear. Without `proxy`, the environment's is used."""

    timeout: float = 30.0
    retries: int = 3
    proxy: str | None = None
    _unreachable: dict[str, UnreachableError] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        as_number(self.timeout, "--timeout", above=0, most=86400)
        as_count(self.retries, "--retries", least=0, most=100)
        if self.proxy is not None:
            check_address(self.proxy, "--proxy")

    def download(self, address: str, path: Path, progress: Progress) -> None:
        """Write the answer to `path`, trying again after a failure that may pass."""
        host = urlsplit(address).netloc
        # Offline, dozens of files would each wait through every retry.
        if host in self._unreachable:
            raise self._unreachable[host]
        for attempt in range(self.retries + 1):
            try:
                return self._attempt(address, path, progress)
            except DownloadError as error:
                if error.transient and attempt < self.retries:
                    time.sleep(min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE))
                    continue
                if isinstance(error, UnreachableError):
                    self._unreachable[host] = error
                raise
        return None

    def _attempt(self, address: str, path: Path, progress: Progress) -> None:
        proxies = None if self.proxy is None else {"http": self.proxy, "https": self.proxy}
        try:
            answer = requests.get(address, stream=True, timeout=self.timeout, proxies=proxies)
        except (OSError, ValueError) as error:
            raise self._explain(error) from error
        with answer:
            status = answer.status_code
            if status != 200:
                cause = f"the server answered {status} {answer.reason}"
                raise DownloadError(cause, transient=status in WORTH_RETRYING, absent=status == 404)
            try:
                _save(answer, path, progress)
            except requests.RequestException as error:
                raise DownloadError("the answer broke off or stalled", transient=True) from error

    def _explain(self, error: Exception) -> DownloadError:
        kinds = requests.exceptions
        if isinstance(error, kinds.SSLError):
            return UnreachableError(
                "no secure connection could be made (if your network has its own certificate "
                "authority, name its file in REQUESTS_CA_BUNDLE)"
            )
        if isinstance(error, kinds.ProxyError):
            cause = "the proxy gave no connection (check --proxy or HTTPS_PROXY)"
            return UnreachableError(cause, transient=True)
        if isinstance(error, kinds.Timeout):
            kind = UnreachableError if isinstance(error, kinds.ConnectTimeout) else DownloadError
            return kind(f"no answer came in {self.timeout:g} s (see --timeout)", transient=True)
        if isinstance(error, kinds.ConnectionError):
            if "Connection aborted" in str(error):
                return DownloadError("the server closed the connection", transient=True)
            return UnreachableError("the server cannot be reached", transient=True)
        return DownloadError(f"the request failed ({without_password(str(error))})")


def check_address(address: object, name: str) -> str:
    """An http or https address."""
    try:
        parts = urlsplit(str(address))
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise InputError(
            f"{name} is {without_password(str(address))!r}, which is not an address. "
            "Write it like https://host/path."
        )
    return str(address)


def without_password(text: str) -> str:
    """Text that is safe to print."""
    return re.sub(r"(^|//)[^/\s]*@", r"\1", text)


def _save(answer: requests.Response, path: Path, progress: Progress) -> None:
    length = answer.headers.get("Content-Length", "")
    # The length of a compressed answer says nothing about the bytes that it unpacks to.
    total = int(length) if length.isdecimal() and "Content-Encoding" not in answer.headers else None
    received = 0
    with path.open("wb") as file:
        for chunk in answer.iter_content(2**16):
            received += len(chunk)
            if max(received, total or 0) > LARGEST:
                raise DownloadError(f"the answer is over the limit of {LARGEST >> 20} MB")
            file.write(chunk)
            progress(received, total)
    if not received:
        raise DownloadError("the answer was empty", transient=True)
    with path.open("rb") as file:
        start = file.read(1024)
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise DownloadError(
            "the answer was a web page, not data (the file may have moved)", absent=True
        )
