import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datafeeds import DataWarning, InputError, read_macro
from tests.datafeeds.macro.files import fred_md, fred_series, output, zipped

CLEAN = fred_md("1983-01").decode()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("macro") / "macro.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_macro(path, **options)

    return read


def test_fred_md_gives_levels_codes_and_its_ragged_end(read):
    frame = read(CLEAN)
    assert frame.index.equals(pd.period_range("1980-01", "1982-12", freq="M"))
    assert frame.attrs["transforms"] == {"OUTPUT": 5, "S&P 500": 2, "SLOW": 1}
    assert frame["OUTPUT"].tolist() == [output("1983-01", row) for row in range(36)]
    assert frame["SLOW"].last_valid_index() == pd.Period("1982-11")


def test_codes_follow_a_selection_into_the_market(read, market):
    frame = read(fred_md("1991-01"))[["S&P 500"]]
    with pytest.warns(DataWarning, match="Revised"):
        panel = market.with_macro(frame, lag=0).at("1985-02").macro_panel
    assert panel.to_dict("list") == {"S&P 500": [60**2 - 59**2, 61**2 - 60**2]}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n\r\n"),
        "Monthly database\n\n" + CLEAN,
        CLEAN.replace("Transform:,5,2,1", "TRANSFORM,5.0,2.0,1.0"),
        CLEAN.replace("Transform:", "factors,1,0,1\ntransform"),
        CLEAN.replace(",\n,,,", ",#N/A"),
        CLEAN.replace(",,,\n", "").replace("\n", ",checked\n"),
        zipped({"2015-01.csv": CLEAN, "README.txt": "Some notes."}),
    ],
    ids=range(10),
)
def test_dialects_read_as_the_clean_file(read, content):
    frame, clean = read(content), read(CLEAN)
    pd.testing.assert_frame_equal(frame, clean)
    assert frame.attrs == clean.attrs


def test_a_series_without_a_code_is_named(read):
    with pytest.warns(DataWarning, match="no transformation code for 'OUTPUT'"):
        assert list(read(CLEAN.replace(":,5,", ":,,")).attrs["transforms"]) == ["S&P 500", "SLOW"]


def test_a_fred_series_keeps_its_gaps(read):
    frame = read("DATE,CPI\n2000-01-01,1.5\n2000-02-01,.\n2000-04-01,2.5\n2000-05-01,\n")
    np.testing.assert_array_equal(frame["CPI"], [1.5, np.nan, np.nan, 2.5])
    assert not frame.attrs


def test_a_daily_series_gives_its_last_value_of_each_month(read):
    frame = read("DATE,VIX\n2000-01-27,1\n2000-01-28,2\n2000-01-31,.\n2000-02-29,4\n")
    assert frame["VIX"].tolist() == [2, 4]


@pytest.mark.filterwarnings("ignore:GDP")
@pytest.mark.parametrize(
    "dates",
    [pd.period_range("2000Q1", periods=5, freq="Q"), pd.date_range("2000", periods=5, freq="QS")],
)
def test_a_quarter_belongs_to_its_last_month(read, dates):
    frame = read(pd.Series(range(5), dates, name="GDP").to_csv(index_label="date"))
    assert frame["GDP"].dropna().index.month.tolist() == [3, 6, 9, 12, 3]


def test_a_long_table_is_spread_out(read):
    frame = read("date,series,value\n2000-01,u,4\n2000-01,cpi,170\n2000-02,u,5\n2000-02,cpi,171\n")
    assert frame.to_dict("list") == {"u": [4, 5], "cpi": [170, 171]}


def test_several_tables_stand_side_by_side(read):
    assert list(read(zipped({"a.csv": fred_series("A"), "b.csv": fred_series("B")}))) == ["A", "B"]
    twice = zipped({"old.csv": fred_series("A", "1985-01"), "new.csv": fred_series("A")})
    with pytest.raises(InputError, match="Choose one with sheet="):
        read(twice)
    assert read(twice, sheet="old").index[-1] == pd.Period("1985-01")


def test_two_rows_for_one_date_need_an_option(read):
    text = "date,x\n2000-01-31,1\n2000-01-31,2\n2000-02-29,3\n"
    with pytest.raises(InputError, match=r"row 2 and row 3.*duplicates="):
        read(text)
    assert read(text, duplicates="last")["x"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(":,5,", ":,9,"), r"macro.csv: The transformation code of 'OUTPUT' is 9"),
        (CLEAN.replace(",25,", ",2x5,"), r"row 8, under 'S&P 500'"),
        (CLEAN.replace("SLOW", "OUTPUT"), "named 'OUTPUT'"),
        ("date,x\n2000-01-31,NA\n2000-02-29,NA\n", "no numbers"),
        ("<html><body>Moved</body></html>", "macro.csv"),
        ("", "macro.csv"),
    ],
    ids=range(6),
)
def test_bad_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_bad_paths(tmp_path):
    for path, message in [(tmp_path / "x.csv", "no file"), (tmp_path, "no vintage"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            read_macro(path)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
@given(st.lists(st.tuples(st.integers(0, 120), st.integers(0, 9), st.binary(max_size=4))))
def test_a_mangled_file_gives_a_frame_or_our_error(read, edits):
    data = bytearray(CLEAN.encode())
    for place, length, new in edits[:5]:
        data[place : place + length] = new
    try:
        assert len(read(bytes(data)))
    except InputError as error:
        assert "macro.csv" in str(error)


@pytest.mark.parametrize("vintage", ["1999-08", "2015-01", "2026-01"])
def test_real_fred_md_matches_pandas(data, vintage):
    path = data / "fred-md" / f"{vintage}.csv"
    frame, plain = read_macro(path), pd.read_csv(path, index_col=0)
    assert frame.attrs["transforms"] == plain.iloc[0].to_dict()
    assert frame.index.equals(pd.period_range("1959-01", pd.Period(vintage) - 1))
    np.testing.assert_allclose(frame, plain.iloc[1:], rtol=1e-12)


@pytest.mark.parametrize(
    ("file", "first", "column"),
    [
        ("CFNAIMA3.csv", "1967-05", "CFNAIMA3"),
        ("USREC.csv", "1959-12", "USREC"),
        ("MacroUncertaintyToCirculate.csv", "1960-07", "h=12"),
        ("ACMTermPremium.csv", "1961-06", "ACMTP10"),
    ],
)
def test_other_real_files(data, file, first, column):
    series = read_macro(data / file)[column]
    assert series.index[0] == pd.Period(first)
    np.testing.assert_allclose(series, pd.read_csv(data / file)[column], rtol=1e-12)


def test_a_long_table_with_two_keys_and_other_numbers(tmp_path):
    lines = ["TIME_PERIOD,SERIES,AREA,OBS_VALUE,DECIMALS"]
    for month in (1, 2, 3):
        for size, key in enumerate(("ip,US", "ip,DE", "cpi,US", "cpi,DE")):
            lines.append(f"2020-0{month},{key},{10 * size + month},2")
    (tmp_path / "long.csv").write_text("\n".join(lines))
    last = read_macro(tmp_path / "long.csv").iloc[-1].to_dict()
    assert last == {"ip US": 3, "ip DE": 13, "cpi US": 23, "cpi DE": 33}
