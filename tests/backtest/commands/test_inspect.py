import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from backtest.commands.inspect import inspect
from backtest.commands.reader_options import as_flags
from datafeeds import InputError, read_yields
from datafeeds.quotes.checks import listed
from tests.datafeeds.files import curve, rows, text


@pytest.fixture
def run(tmp_path):
    app = typer.Typer()
    app.command()(inspect)

    def run(lines, *flags):
        (tmp_path / "curve.csv").write_text(text(lines))
        arguments = [str(tmp_path / "curve.csv"), *flags]
        return CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": "200"})

    return run


def test_it_says_what_was_read_and_what_is_odd(run):
    quotes = curve()
    quotes.loc["2002-03", 60] *= 10
    quotes.iloc[:3, -1] = float("nan")
    lines = rows(quotes.drop(quotes.index[5]))
    lines[-1][0] = "2003-06-11"
    report = run(lines).stdout
    for fact in (
        "2001-01 to 2003-05",
        "3, 12, 60, 120 months",
        "percent",
        "zero-coupon",
        "no yields for 2001-06",
        "120 months: quoted 2001-04 to 2003-05",
        "unfinished: its quotes stop on 2003-06-11",
        "2002-03: the 60-month yield moves by +",
        "--first 2001-07 and --last 2003-05",
    ):
        assert fact in report


def test_a_clean_file_has_nothing_odd(run):
    report = " ".join(run(rows(curve())).stdout.split())
    assert "Gaps none Jumps none" in report
    assert "Problem" not in report


@pytest.mark.parametrize("kind", ["zero", "par"])
def test_the_csv_reads_back_equal(run, tmp_path, kind):
    quotes = curve()
    quotes.iloc[0, -1] = float("nan")
    (tmp_path / "clean.csv").write_text(run(rows(quotes), "--csv", "--kind", kind).stdout)
    original = read_yields(tmp_path / "curve.csv", kind=kind).quotes()
    again = read_yields(tmp_path / "clean.csv").quotes()
    pd.testing.assert_frame_equal(again, original, check_exact=True)


def test_an_error_names_the_flag_that_settles_it(run):
    lines = rows(curve(maturities=(1, 2, 5)), label=str)
    with pytest.raises(InputError, match="--maturity-unit years"):
        run(lines)
    assert "12, 24, 60 months" in run(lines, "--maturity-unit", "years").stdout
    assert "3, 6, 120 months" in run(lines, "--columns", "3,6M,10Y").stdout
    assert "12, 24, 84 months" in run(lines, "--columns", "5=7Y", "--maturity-unit", "years").stdout


def test_python_in_a_message_is_left_alone():
    message = "Use market.between(first='2000-01') or decimal=','."
    assert as_flags(message) == "Use market.between(first='2000-01') or --decimal ','."


def test_runs_of_maturities_are_shortened():
    assert listed([*range(1, 13), 18, *range(24, 121, 12)]) == "1 to 12, 18, 24 to 120 (every 12)"
