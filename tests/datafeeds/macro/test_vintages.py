import pickle
import subprocess
import sys

import pandas as pd
import pytest

from datafeeds import DataWarning, InputError, read_macro
from datafeeds.audit import monthly_hashes
from datafeeds.macro import lazy_vintages
from datafeeds.macro.parsing import Parser
from tests.datafeeds.macro.files import fred_md, output, tarred, write, zipped

MONTHS = list(pd.period_range("1989-01", "1989-10", freq="M"))
FILES = {f"{month}.csv": fred_md(month) for month in MONTHS}


@pytest.fixture
def archive(tmp_path):
    return write(tmp_path, {"all.tar.xz": tarred(FILES)}) / "all.tar.xz"


@pytest.fixture
def parsed(monkeypatch):
    names, parse = [], Parser.__call__
    monkeypatch.setattr(Parser, "__call__", lambda *args: names.append(args[2]) or parse(*args))
    return names


def assert_real_time(market, months=MONTHS):
    for month in months:
        macro = market.at(month).macro
        assert macro.index[-1] == month - 1
        assert macro.loc["1985-01", "OUTPUT"] == output(month, 60)


@pytest.mark.parametrize(
    ("files", "path"),
    [
        (FILES | {"current.csv": fred_md("1990-01"), "notes.pdf": b"%PDF"}, ""),
        ({"v.zip": zipped({f"in/{name}": data for name, data in FILES.items()})}, "v.zip"),
        ({"v.tar.xz": tarred({f"../{name}": data for name, data in FILES.items()})}, "v.tar.xz"),
        ({"v.zip": zipped({f"{month}/md.csv": fred_md(month) for month in MONTHS})}, "v.zip"),
        ({"old.zip": zipped(dict(list(FILES.items())[:6]))} | dict(list(FILES.items())[5:]), ""),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_month_sees_its_own_vintage(market, tmp_path, files, path):
    vintages = read_macro(write(tmp_path / "data", files) / path)
    assert list(vintages) == MONTHS
    assert_real_time(market.with_macro(vintages))
    assert {each.name for each in tmp_path.rglob("*")} == {"data", *files}


@pytest.mark.parametrize(
    "name",
    ["1989-03-md.csv", "FRED-MD_1989m03.csv", "1989m3.CSV", "md_19890315.txt", "1989Q1.csv"],
)
def test_names_of_vintages(tmp_path, name):
    assert list(read_macro(write(tmp_path, {name: fred_md("1989-03")}))) == [pd.Period("1989-03")]


def test_a_vintage_is_parsed_when_first_needed_and_only_once(market, archive, parsed):
    real_time = market.with_macro(read_macro(archive))
    real_time.fingerprint(), monthly_hashes(real_time)
    assert not parsed
    assert_real_time(real_time, MONTHS[3:5])
    assert parsed == ["all.tar.xz: 1989-04.csv", "all.tar.xz: 1989-05.csv"]
    assert_real_time(real_time)
    assert_real_time(market.with_macro(read_macro(archive)))
    assert len(parsed) == len(MONTHS)


def test_reading_backwards_does_not_unpack_the_archive_each_time(market, archive, monkeypatch):
    passes, members = [], lazy_vintages.members
    monkeypatch.setattr(lazy_vintages, "members", lambda path: passes.append(path) or members(path))
    assert_real_time(market.with_macro(read_macro(archive)), MONTHS[::-1])
    assert len(passes) == 3


def test_a_pickle_holds_no_vintage(market, archive):
    vintages = read_macro(archive)
    assert_real_time(market.with_macro(vintages))
    assert len(pickle.dumps(vintages)) < 1000
    assert_real_time(pickle.loads(pickle.dumps(market.with_macro(vintages))))


def test_a_new_vintage_leaves_earlier_hashes_alone(market, archive, tmp_path):
    folder = write(tmp_path / "loose", FILES | {"1989-11.csv": fred_md("1989-11")})
    old, new = (monthly_hashes(market.with_macro(read_macro(path))) for path in (archive, folder))
    assert [a == b for a, b in zip(old, new, strict=True)] == list(market.months < "1989-11")


def test_the_cache_follows_the_content_and_the_options(tmp_path):
    write(tmp_path, FILES)
    assert read_macro(tmp_path)["1989-01"].iloc[0, 2] == 0.5
    write(tmp_path, {"1989-01.csv": FILES["1989-01.csv"].replace(b",0.5\n", b",0.7\n")})
    assert read_macro(tmp_path)["1989-01"].iloc[0, 2] == 0.7
    assert pd.isna(read_macro(tmp_path, missing="0.7")["1989-01"].iloc[0, 2])


def test_a_damaged_cache_is_made_again(market, archive, cache):
    assert_real_time(market.with_macro(read_macro(archive)))
    for number, file in enumerate(sorted(cache.iterdir())):
        data = file.read_bytes()
        file.write_bytes(data[: 40 * number] if number % 2 else data[:500] + b"x" * 99 + data[599:])
    assert_real_time(market.with_macro(read_macro(archive)))


def test_a_cache_that_cannot_be_written_only_warns(market, archive, monkeypatch, parsed):
    monkeypatch.setenv("BACKTEST_CACHE", str(archive / "below a file"))
    with pytest.warns(DataWarning, match="cannot be cached"):
        assert_real_time(market.with_macro(read_macro(archive)), MONTHS * 2)
    assert len(parsed) == len(MONTHS)


def test_faults_are_named(tmp_path, archive):
    with pytest.raises(InputError, match=r"no vintage 1988-01.*from 1989-01 to 1989-10"):
        read_macro(archive)["1988-01"]
    with pytest.raises(InputError, match=r"1989-01.csv and md-198901.csv are both"):
        read_macro(write(tmp_path / "a", FILES | {"md-198901.csv": fred_md("1988-12")}))
    with pytest.raises(InputError, match="has data for 1989-12, so it cannot be the vintage"):
        read_macro(write(tmp_path / "b", {"1989-01.csv": fred_md("1990-01")}))["1989-01"]
    with pytest.warns(DataWarning, match=r"Left out.*november\.csv"):
        read_macro(write(tmp_path / "c", FILES | {"november.csv": fred_md("1989-11")}))
    opened = read_macro(archive)
    archive.write_bytes(tarred({name: data + b"\n" for name, data in FILES.items()}))
    with pytest.raises(InputError, match="has changed since it was opened"):
        opened["1989-02"]
    archive.write_bytes(archive.read_bytes()[:-300])
    with pytest.raises(InputError, match="damaged"):
        read_macro(archive)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_all_real_vintages_fit_in_memory(data):
    script = """
import datafeeds, pathlib
market = datafeeds.us_treasuries().between(last="2026-01")
shapes = [market.at(month).macro_panel.shape for month in market.months[-318:]]
assert min(series for _, series in shapes) == 112
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert int(run.stdout) < 2**19
