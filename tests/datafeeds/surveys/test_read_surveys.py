"""Files and frames of surveys."""

import pandas as pd
import pytest

from datafeeds import InputError, read_surveys
from tests.datafeeds.files import text, workbook, zipped
from tests.datafeeds.surveys.files import BILLS, BOOK, DECADE, PUBLISHED, RELEASES

TIDY = """survey,released,variable,period,value
2001Q1,2001-02-20,TBILL,2001Q3,4.75
2001Q1,2001-02-20,TBILL,2002,4.9
2001Q2,,tbond,2001-11,5.3
"""


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def lines(surveys):
    return surveys.frame().to_csv(index=False, header=False).splitlines()


def releases(surveys):
    return surveys.frame()["released"].astype(str).unique().tolist()


def test_each_column_is_the_average_of_its_period(write):
    assert [line for line in lines(read_surveys(write("a.xlsx", BOOK))) if "2001-02," in line] == [
        "2001-02,2001-03-31,BILL10,2001-01,2010-12,4.5",
        "2001-02,2001-03-31,TBILL,2000-10,2000-12,6.0",
        "2001-02,2001-03-31,TBILL,2001-01,2001-03,5.0",
        "2001-02,2001-03-31,TBILL,2001-01,2001-12,4.7",
        "2001-02,2001-03-31,TBILL,2002-01,2002-03,4.8",
        "2001-02,2001-03-31,TBILL,2002-01,2002-12,4.9",
    ]


@pytest.mark.parametrize(
    ("year", "label", "expected"),
    [
        (2010, "CPROF5", "CPROF,2010-10,2010-12"),
        (2010, "cpif5", "CPIF5,2015-01,2019-12"),
        (2010, "CPI5YR", "CPI5YR,2010-01,2014-12"),
        (2010, "RR1_TBILL_CPI_3", "RR1_TBILL_CPI,2010-04,2010-06"),
        (2010, "RECESS1", "RECESS,2010-01,2010-03"),
        (1986, "TBILLB", "TBILL,1986-01,1986-12"),
    ],
)
def test_labels(year, label, expected):
    (line,) = lines(read_surveys(pd.DataFrame({"YEAR": [year], "QUARTER": [1], label: [3.0]})))
    assert expected in line


@pytest.mark.parametrize(
    ("name", "content"), [("release_dates.csv", RELEASES), ("spf-release-dates.txt", PUBLISHED)]
)
def test_release_dates_are_found_or_given(write, tmp_path, name, content):
    book, dates = write("meanLevel.xlsx", BOOK), write(name, content)
    archive = zipped({"spf/meanLevel.xlsx": BOOK, f"spf/{name}": content})
    ways = [read_surveys(book), read_surveys(tmp_path), read_surveys(book, release_dates=dates)]
    for surveys in [*ways, read_surveys(write("all.zip", archive))]:
        assert releases(surveys) == ["2000-11-21", "2001-03-02", "2001-05-22"]
    without = read_surveys(book, release_dates=False)
    assert releases(without) == ["2000-12-31", "2001-03-31", "2001-06-30"]
    assert "quarter's end: 2000Q4 to 2001Q2" in without.notes[0]


def test_where_files_overlap_the_one_that_goes_on_longest_is_followed(write, tmp_path):
    write("meanLevel.xlsx", BOOK)
    newer = [*BILLS[:3], [2001, 2, 4.8, 3.75, 3.9, 3.8, 4.1], [2001, 3, 3.6, 3.4, 3.9, 3.9, 3.8]]
    alone = read_surveys(write("mean_tbill_level.xlsx", workbook(Mean_Level=newer)))
    write("individual.csv", "YEAR,QUARTER,ID,TBILL2\n2001,1,7,5.2\n")
    assert read_surveys(tmp_path, variables="tbill") == alone
    both = read_surveys(tmp_path)
    assert both.variables == ("BILL10", "TBILL")
    assert "differ on 1 answer for TBILL" in both.notes[-1]
    assert "individual.csv" in both.notes[0]


def test_means_and_medians_are_never_mixed(write, tmp_path):
    means = read_surveys(write("meanLevel.xlsx", BOOK))
    with pytest.raises(InputError, match=r"medianLevel\.xlsx"):
        read_surveys(tmp_path, statistic="median")
    medians = read_surveys(write("medianLevel.xlsx", workbook(BILL10=[DECADE[0], [2001, 1, 4.0]])))
    assert (read_surveys(tmp_path), read_surveys(tmp_path, statistic="median")) == (means, medians)


def test_a_table_of_ones_own(write):
    surveys = read_surveys(write("own.csv", TIDY))
    assert lines(surveys) == [
        "2001-02,2001-02-20,TBILL,2001-07,2001-09,4.75",
        "2001-02,2001-02-20,TBILL,2002-01,2002-12,4.9",
        "2001-05,2001-06-30,TBOND,2001-11,2001-11,5.3",
    ]
    german = "Umfrage\n\n" + TIDY.replace(",", ";").replace(".", ",") + "Quelle: eigene\n"
    frame = surveys.frame()
    for same in (
        write("german.csv", german.replace("2001-02-20", "20.02.2001")),
        write("again.csv", frame.to_csv()),
        pd.read_csv(write("own.csv", TIDY)),
        frame,
        frame.set_index("released"),
    ):
        assert read_surveys(same) == surveys


def test_a_plain_date_is_the_surveys_and_not_its_release():
    answers = pd.DataFrame({"TBILL6": [4.8]}, pd.to_datetime(["2001-01-01"]))
    assert lines(read_surveys(answers)) == ["2001-02,2001-03-31,TBILL,2002-01,2002-03,4.8"]


def test_units_apply_to_rates_alone():
    answers = pd.DataFrame({"YEAR": [2001], "QUARTER": [1], "TBILL2": [0.05], "CPI2": [0.03]})
    with pytest.raises(InputError, match="may not be percent"):
        read_surveys(answers)
    assert read_surveys(answers, units="decimal").frame()["value"].tolist() == [0.03, 5.0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("TBILL2,TBILL3\n5.0,4.9\n", "has no dates.*Add a column 'released'"),
        ("variable,period,value\nTBILL,2001Q3,4.9\n", "has no dates"),
        (TIDY + ",,TBILL,2002,4.1\n", "row 5 has no date"),
        (TIDY.replace("2001Q2", "soon"), "row 4: the survey 'soon' is not a date"),
        (TIDY.replace("2001Q2", "2001"), "by a year alone"),
        (TIDY.replace("2001-02-20", "2000-12-20"), "cannot have been released"),
        (TIDY.replace("period", "when"), "does not say what its values forecast"),
        (TIDY.replace("2002,", ","), "row 3 lacks its variable or its period"),
        (TIDY.replace("2002,", "2001Q3,"), "has both 4.75 and 4.9"),
        (TIDY.replace("4.9", "high"), "'high' is not a number"),
        ("YEAR,QUARTER,TBOND\n2001,1,5.2\n", "a column 'TBOND'"),
        ("YEAR,QUARTER,ID,TBILL2\n2001,1,7,5.2\n", "each forecaster's own"),
        (text([*BILLS[:2], BILLS[2][:-1], BILLS[3]]), "row 3 has 6 cells"),
        (RELEASES, "holds no survey's answers"),
    ],
    ids=range(14),
)
def test_bad_tables(write, content, words):
    with pytest.raises(InputError, match=words):
        read_surveys(write("own.csv", content))


def test_bad_arguments(write, tmp_path, monkeypatch):
    book = write("a.xlsx", BOOK)
    monkeypatch.setenv("BACKTEST_DATA", str(tmp_path))
    for path, options, words in [
        (None, {}, "backtest fetch surveys"),
        (3, {}, "not from a int"),
        (tmp_path / "absent.csv", {}, "There is no file"),
        (book, {"variables": ["TBIL"]}, "Did you mean 'TBILL'"),
        (book, {"release_dates": book}, "holds no release dates"),
        (book, {"release_dates": write("b.csv", RELEASES + "2001,2,2001-05-23\n")}, "on both"),
        (book, {"release_dates": write("c.txt", PUBLISHED + b" Q3  8/9/01\n")}, "row 11"),
    ]:
        with pytest.raises(InputError, match=words):
            read_surveys(path, **options)


def test_the_philadelphia_feds_own_files(data):
    answers = read_surveys(data / "spf").frame()
    bills = answers[answers["variable"] == "TBILL"].set_index("survey")
    raw = pd.read_excel(data / "spf" / "mean_tbill_level.xlsx", engine="calamine")
    assert len(bills) == raw.filter(like="TBILL").count().sum()
    ahead = bills[(bills["start"] == bills.index + 11) & (bills["end"] == bills.index + 13)]
    assert ahead["value"].tolist() == raw["TBILL6"].dropna().tolist()
    dated = ahead.loc["1990-05":"2020-11", "released"]
    late = dated.index[dated.dt.to_period("M") > dated.index].astype(str).tolist()
    assert late == ["1990-05", "1993-02", "1993-05", "1996-02", "2019-02"]
