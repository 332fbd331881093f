"""The US, UK and Japanese curves, for the examples that compare countries.

`backtest fetch` downloads the US files. Put the Bank of England's month-end nominal workbooks and
the Japanese finance ministry's jgbcme_all.csv anywhere in the data folder, under their own names.
"""

import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import datafeeds


def curves() -> Iterator[tuple[str, datafeeds.Market]]:
    yield "US", datafeeds.us_treasuries(macro=None).between("1971-11")
    if workbooks := sorted(datafeeds.data_folder().rglob("GLC Nominal month end data_*.xlsx")):
        with tempfile.TemporaryDirectory() as folder:
            with zipfile.ZipFile(path := Path(folder, "uk.zip"), "w") as archive:
                for workbook in workbooks:
                    archive.write(workbook, workbook.name)
            # Many months lack the short end, which is held flat.
            yield "UK", datafeeds.read_yields(path).extrapolate()
    else:
        print("The data folder has no Bank of England workbook, so the UK is left out.")
    if file := next(datafeeds.data_folder().rglob("jgbcme_all.csv"), None):
        yield "Japan", datafeeds.read_yields(file).between("1986-07")
    else:
        print("The data folder has no jgbcme_all.csv, so Japan is left out.")
