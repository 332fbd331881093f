"""`backtest fetch`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from datafeeds.downloads.catalogue import Download
    from datafeeds.downloads.fetching import FetchOutcome
    from datafeeds.downloads.transfer import Client


def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            help="Only these: gsw, french, treasury, fred, acm, uncertainty, fred-md, vintages, "
            "surveys.",
            metavar="NAME",
        ),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(help="By default BACKTEST_DATA, else the user's cache.")
    ] = None,
    address: Annotated[
        list[str] | None,
        typer.Option(help="Use another address for NAME. May be repeated.", metavar="NAME=URL"),
    ] = None,
    proxy: Annotated[
        str | None, typer.Option(help="By default HTTPS_PROXY or HTTP_PROXY.", metavar="URL")
    ] = None,
    timeout: Annotated[float, typer.Option(help="Seconds of silence before giving up.")] = 30,
    retries: Annotated[
        int, typer.Option(help="Further tries after a passing failure, to 100.")
    ] = 3,
    force: Annotated[
        bool, typer.Option("--force", help="Get vintages again, and accept older data.")
    ] = False,
    list_only: Annotated[
        bool, typer.Option("--list", help="Print the addresses and destinations, and stop.")
    ] = False,
) -> None:
    """Download US yields, bill rates, macro data and surveys into the data folder."""
    import pandas as pd

    from datafeeds import InputError
    from datafeeds.downloads.catalogue import addresses, catalogue, chosen
    from datafeeds.downloads.transfer import Client
    from datafeeds.folders import data_folder

    folder = data_folder(folder)
    stated = {name: url for name, _, url in (each.partition("=") for each in address or [])}
    downloads = chosen(catalogue(addresses(folder, stated), pd.Period.now("M")), names or [])
    client = Client(timeout, retries, proxy)
    if list_only:
        for download in downloads:
            typer.echo(_directions(download, folder))
        _by_hand(names, folder)
        return
    typer.echo(f"Data folder: {folder}")
    failures = [each for each in _update_all(downloads, folder, client, force) if each.failed]
    _by_hand(names, folder)
    if failures and not names and all(each.download.is_survey for each in failures):
        # Few studies need surveys, so a script that did not ask for them goes on.
        typer.echo(f"\n{_explain(failures, folder)}")
    elif failures:
        raise InputError(_explain(failures, folder))


def _by_hand(names: Sequence[str] | None, folder: Path) -> None:
    from datafeeds.downloads.catalogue import BY_HAND

    lines = [
        f"  {name}: {where}\n    save as {folder / file}"
        for name, (file, where) in BY_HAND.items()
        if (name in names if names else not (folder / file).exists())
    ]
    if lines:
        typer.echo("\nTo download by hand, if you want them, for `backtest run --yields FILE`:")
        typer.echo("\n".join(lines))


def _update_all(
    downloads: Sequence[Download], folder: Path, client: Client, force: bool
) -> list[FetchOutcome]:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TransferSpeedColumn

    from datafeeds.downloads.fetching import update

    console, outcomes = Console(highlight=False, soft_wrap=True), []
    columns = ("{task.description}", BarColumn(), DownloadColumn(), TransferSpeedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("")

        def progress(received: int, total: int | None) -> None:
            bar.update(task, completed=received, total=total or received)

        for number, download in enumerate(downloads, 1):
            bar.reset(task, total=0, description=f"{number}/{len(downloads)} {download.file}")
            outcome = update(download, folder, client, progress, force=force)
            text = "failed" if outcome.failed else outcome.text
            console.print(f"  {download.file:<32}{text}", markup=False)
            outcomes.append(outcome)
    return outcomes


def _explain(failures: Sequence[FetchOutcome], folder: Path) -> str:
    lines = [f"{len(failures)} file{'s' if len(failures) > 1 else ''} could not be downloaded."]
    previous = None
    # The curve and the bill rate come first in the list and matter most, so they end the message.
    for failure in reversed(failures):
        if failure.text != previous:
            lines.append(f"\n{failure.text[0].upper()}{failure.text[1:]}:")
        lines.append(_directions(failure.download, folder))
        previous = failure.text
    lines.append(
        "\nTry again, give another address with --address NAME=URL, or download each file "
        "elsewhere and save it as shown. us_treasuries() needs only gsw and french."
    )
    return "\n".join(lines)


def _directions(download: Download, folder: Path) -> str:
    from datafeeds.downloads.transfer import without_password

    zipped = download.address.endswith(".zip") and not download.file.endswith(".zip")
    how = {
        "acm": "save its monthly sheet as",
        "uncertainty": "save the macro index in it as",
    }.get(download.source, "unzip to" if zipped else "save as")
    address = without_password(download.address)
    return f"  {download.source}: {address}\n    {how} {folder / download.file}"
