"""Small files in the publishers' layouts."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd


def fred_md(vintage, first="1980-01"):
    """Every value of OUTPUT tells its vintage, and SLOW comes out a month after the others."""
    vintage = pd.Period(vintage, "M")
    months = pd.period_range(first, vintage - 1)
    lines = ["sasdate,OUTPUT,S&P 500,SLOW", "Transform:,5,2,1"]
    for row, month in enumerate(months):
        slow = "" if month == months[-1] else row + 0.5
        lines.append(f"{month.month}/1/{month.year},{output(vintage, row)},{row**2},{slow}")
    return ("\n".join(lines) + "\n,,,\n").encode()


def output(vintage, row):
    return 1000 * pd.Period(vintage, "M").ordinal + row


def fred_series(name, last="1990-12"):
    months = pd.period_range("1980-01", last, freq="M")
    rows = [f"{month}-01,{100 + row / 4}" for row, month in enumerate(months)]
    return "\n".join([f"observation_date,{name}", *rows, ""]).encode()


def french(last="1990-12"):
    months = pd.period_range("1984-01", last, freq="M")
    rows = [
        f"{month.strftime('%Y%m')},  1.00, -2.00,  0.50,  0.{40 + month.month}" for month in months
    ]
    header = ",Mkt-RF,SMB,HML,RF"
    annual = [f"  {year},  9.00,  1.00,  2.00,  5.50" for year in range(1984, 1990)]
    lines = [
        "Made for a test.",
        "",
        header,
        *rows,
        "",
        " Annual Factors: January-December ",
        header,
    ]
    return "\r\n".join([*lines, *annual, "", "Copyright", ""]).encode()


def gsw(last="1990-12"):
    """A flat curve at 6%."""
    days = pd.date_range("1985-01-01", pd.Period(last).end_time, freq="BME")
    header = ["Date", "BETA0", "BETA1", "BETA2", "BETA3"]
    header += [f"SVENY{years:02}" for years in range(1, 11)] + ["TAU1", "TAU2"]
    rows = [f"{day:%Y-%m-%d},6,0,0,0,{'6.0,' * 10}1.5,9.5" for day in days]
    return "\n".join([",".join(header), *rows, ""]).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:xz", preset=0) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def curve(first="1985-01", last="1990-12"):
    months = pd.period_range(first, last, freq="M")
    values = 0.05 + 0.01 * np.random.default_rng(0).random((len(months), 3))
    return pd.DataFrame(values, months, [1, 12, 60])


def daily_yields(last, label="DGS1MO"):
    """One-month quotes in percent that tell their day: 4.30 on April 30."""
    rows = [f"{day:%Y-%m-%d},{day:%m.%d}" for day in pd.bdate_range("2001-07-31", last)]
    return "\n".join([f"observation_date,{label}", *rows, ""]).encode()
