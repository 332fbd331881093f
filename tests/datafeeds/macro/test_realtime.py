"""Vintages that share one table."""

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataWarning, InputError, Market, read_macro
from tests.datafeeds.files import workbook
from tests.datafeeds.macro.files import curve, zipped

MONTHS = pd.period_range("1998-01", "2000-04", freq="M")
PUBLISHED = pd.period_range("1999-10", "2000-05", freq="M")
DAYS = PUBLISHED.to_timestamp() + pd.Timedelta(days=14)
MATRIX = pd.DataFrame(
    {
        month: pd.Series(100.0 + np.arange(len(MONTHS)) + number / 8, MONTHS)[: month - 1]
        for number, month in enumerate(PUBLISHED)
    }
)
LONG = MATRIX.to_timestamp().set_axis(DAYS, axis=1).stack().dropna()
LONG = LONG.rename_axis(["date", "start"]).reset_index(name="value")
LONG["end"] = LONG.groupby("date")["start"].shift(-1) - pd.Timedelta(days=1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "IP.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_macro(tmp_path / "IP.csv", **options)

    return read


def wide(labels, matrix=MATRIX):
    table = matrix.set_axis(labels, axis=1).set_axis(matrix.index.strftime("%Y:%m"))
    return table.to_csv(index_label="DATE", na_rep="#N/A")


def assert_vintages(vintages, name="IP"):
    assert list(vintages) == list(PUBLISHED)
    for month in PUBLISHED:
        assert vintages[month][name].dropna().to_dict() == MATRIX[month].dropna().to_dict()


@pytest.mark.parametrize(
    "style",
    [
        *("IP{:%y}M{.month}", "IP{:%ym%m}", "IP_{:%YM%m}", "IP_{:%Y%m%d}", "IP_{:%Y-%m-%d}"),
        *("IP {:%b %Y}", "IP ({:%Y-%m-%d})", "IP as of {:%d %B %Y}", "IP_{:%Y_%m}", "IP{:%Y%m}"),
        *("{:%Y-%m-%d}", "{:%m/%d/%Y}", "{:%Y%m}", "{:%b-%y}", "X{:%Y.%m.%d}", "Vintage {:%Y-%m}"),
    ],
)
def test_a_column_for_each_vintage(read, style):
    assert_vintages(read(wide([style.format(day, day) for day in DAYS])))


def test_a_spreadsheets_day_numbers_and_a_name_of_one_letter(read):
    assert_vintages(read(wide((DAYS - pd.Timestamp("1899-12-30")).days)))
    assert_vintages(read(wide(DAYS.strftime("X_%Y%m%d"))), "X")


def test_the_past_does_not_see_later_revisions(read):
    labels = DAYS.strftime("IP_%Y%m%d")
    for macro in (read(wide(labels)), MATRIX.set_axis(labels, axis=1)):
        market = Market(curve("1998-01", "2000-12")).with_macro(macro)
        assert market.at("1999-10").macro.loc["1998-01"].to_dict() == {"IP": 100}
        assert market.at("2000-02").macro.loc["1998-01"].to_dict() == {"IP": 100.5}


@pytest.mark.parametrize("name", ["ROUTPUT", "M1", "M2"])
def test_quarterly_vintages_with_two_digit_years_in_a_workbook(read, name):
    header = ["DATE", f"{name}65Q4", f"{name}66Q1", f"{name}05Q1"]
    rows = [["1965:Q2", 1, 2, 3], ["1965:Q3", 4, 5, 6], ["1965:Q4", "#N/A", 7, 8]]
    vintages = read(workbook(Sheet1=[header, *rows]))
    assert list(map(str, vintages)) == ["1965-12", "1966-03", "2005-03"]
    assert vintages["1966-03"][name].dropna().rename(str).to_dict() == {
        "1965-06": 2,
        "1965-09": 5,
        "1965-12": 7,
    }


@pytest.mark.filterwarnings("ignore:GDP")
def test_a_months_last_vintage_counts_and_its_quarters_are_moved(read):
    vintages = read(
        "observation_date,GDP_20000705,GDP_20000728,CPI_20000616,CPI_20000815\n"
        "1999-10-01,1,2,,\n2000-01-01,3,4,,\n2000-04-01,.,5,6,7\n2000-05-01,,,8,9\n"
    )
    assert [list(vintages[month]) for month in vintages] == [["CPI"], *[["CPI", "GDP"]] * 2]
    assert vintages["2000-07"].loc[["2000-03", "2000-06"], "GDP"].tolist() == [4, 5]
    assert [vintages[month].loc["2000-05", "CPI"] for month in vintages] == [8, 8, 9]


def test_dates_in_a_workbook_under_a_row_of_names(read):
    rows = [
        [str(month), *values.dropna().reindex(PUBLISHED, fill_value="")]
        for month, values in MATRIX.astype(object).iterrows()
    ]
    header = [["Series", *["Output"] * len(DAYS)], ["Vintage", *DAYS.to_pydatetime()]]
    assert_vintages(read(workbook(Sheet1=[*header, *rows])), "Output")
    assert_vintages(read(workbook(Output=[header[1], *rows])), "Output")


def test_a_row_for_each_vintage(read):
    assert_vintages(read(MATRIX.T.to_csv(index_label="vintage")))
    rows = MATRIX.T.loc[:, "1999-06":].set_axis(DAYS)
    assert (
        read(rows.to_csv())["2000-01"]["IP"].tolist()
        == MATRIX[PUBLISHED[3]]["1999-06":"1999-12"].tolist()
    )


def test_alfreds_archive_with_its_table_split_in_two(read):
    parts = {
        f"vintages_starting_{DAYS[part][0]:%Y-%m-%d}.csv": wide(
            DAYS[part].strftime("IP_%Y%m%d"), MATRIX.iloc[:, part]
        )
        for part in (slice(4), slice(4, None))
    }
    assert_vintages(read(zipped({"README.txt": "Vintage dates\n1999-10-15\n", **parts})))


def test_vintages_that_list_only_their_changes(read):
    changes = MATRIX.where(MATRIX.shift(2, axis=1).isna())
    changes[PUBLISHED[1]] = changes[PUBLISHED[1]]["1999-09":]
    with pytest.warns(DataWarning, match="only new and revised"):
        vintages = read(wide(DAYS.strftime("IP_%Y%m%d"), changes))
    assert vintages["1999-12"].loc[["1998-01", "1999-09", "1999-11"], "IP"].tolist() == [
        100,
        120.125,
        122.25,
    ]


@pytest.mark.parametrize(
    "columns",
    [
        {"start": "realtime_start", "end": "realtime_end", "date": "date", "value": "value"},
        {
            "date": "period_start_date",
            "value": "IP",
            "start": "realtime_start_date",
            "end": "realtime_end_date",
        },
        {"start": "vintage_date", "date": "observation_date", "value": "IP"},
        {"date": "date", "start": "Release date", "value": "value"},
    ],
)
@pytest.mark.parametrize("endless", ["9999-12-31", ""])
def test_a_row_for_each_value_of_each_vintage(read, columns, endless):
    table = LONG[list(columns)].rename(columns=columns)
    assert_vintages(read(table.to_csv(index=False, na_rep=endless)))


def test_a_long_table_of_several_series(read):
    rows = LONG.rename(columns={"start": "vintage"}).drop(columns="end")
    both = pd.concat([rows.assign(series_id="A"), rows.assign(series_id="B")])
    for name in "AB":
        assert_vintages(read(both.to_csv()), name)


def test_a_value_lasts_until_it_is_revised_or_withdrawn(read):
    header = "date,value,realtime_start,realtime_end\n"
    rows = ["2000-01-01,1,2000-03-10,2000-04-09", "2000-02-01,2,2000-03-10,2000-04-09"]
    rows += ["2000-03-01,4,2000-04-10,9999-12-31"]
    assert read(header + "\n".join(rows))["2000-04"]["IP"].tolist() == [1, 2, 4]
    rows += ["2000-02-01,3,2000-04-10,9999-12-31"]
    assert read(header + "\n".join(rows))["2000-04"]["IP"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (wide([f"v{number}" for number in range(8)]), "look like vintages"),
        (wide(list("abcdefgh"), MATRIX + 100 * np.arange(8)), "look like vintages"),
        (wide(DAYS.strftime("IP%y%m")), "look like vintages"),
        (wide(["First", "Second", "Third"], MATRIX.iloc[:20, :3]), "look like vintages"),
        (wide([*DAYS[:-1].strftime("IP_%Y%m%d"), "latest"]), "'latest' stands among vintages"),
        (wide((PUBLISHED - 12).strftime("IP%yM%m")), "1999-09, after it was published"),
        (wide((PUBLISHED - 12).astype(str)), "after it was published"),
        (wide(DAYS[[0, 0, 2]].strftime("IP_%Y%m%d"), MATRIX.iloc[:, :3]), "appears twice"),
        ("date,vintage,value\n2000-01,first,1\n2000-01,second,2\n", "'first'.* is not a date"),
        ("date,vintage,value\n2000-01,2000-02,1\n2000-05,2000-03,2\n", "dated after its vintage"),
        ("date,vintage,x\n2000-01,2000-02,1\n2000-01,2000-02,2\n2000-01,2000-03,2", "row 3 gives"),
    ],
    ids=range(11),
)
def test_vintages_that_cannot_be_dated_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_real_time_table_is_not_one_vintage_of_a_folder(tmp_path):
    (tmp_path / "2000-06.csv").write_text(wide(DAYS.strftime("IP_%Y%m%d")))
    with pytest.raises(InputError, match="holds 8 vintages"):
        read_macro(tmp_path)["2000-06"]


def test_ordinary_series_are_still_series(read):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(MONTHS), 8)), MONTHS)
    ragged = noise.where(MATRIX.notna().to_numpy())
    dummies = pd.DataFrame({month: month == MONTHS for month in MONTHS[[3, 9]]}, MONTHS).astype(int)
    for labels, table in [
        (list("abcdefgh"), ragged),
        (["D_1998M4", "D_1998M10"], dummies),
        (["GDP_20240101", "CPI_20240110"], noise.iloc[:, :2]),
        ([f"x{number}" for number in range(8)], ragged),
        (["10001", "36061"], noise.iloc[:, :2]),
        (["DGS1", "DGS2", "DGS3"], MATRIX.iloc[:20, :3]),
    ]:
        assert list(read(wide(labels, table))) == labels
    today = "realtime_start,realtime_end,date,value\n2024-01-05,2024-01-05,2000-0{}-01,{}\n"
    frame = read(today.format(1, 5) + today.format(2, 6).partition("\n")[2])
    assert frame["value"].tolist() == [5, 6]
