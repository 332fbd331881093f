import base64
import gzip
import html
import json
import re

import numpy as np
import pandas as pd
import pytest

from backtest import Result
from backtest.charts.layout import Chart, Mark, Subplot
from backtest.report import columns, tables
from backtest.report.plots import figure
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import build, contest, failing, remade
from tests.backtest.report.conftest import MARKUP, NOTE


def everything(file):
    """The page, and the views that are packed inside it."""
    text = file.read_text(encoding="utf-8")
    packs = re.findall(r'data-packed="([^"]*)"', text)
    views = (view for pack in packs for view in json.loads(gzip.decompress(base64.b64decode(pack))))
    return "".join([re.sub(r'data-packed="[^"]*"', "", text), *filter(None, views)])


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def test_the_answer_comes_first_and_the_rest_follows(result, file):
    text, verdict = words(file.read_text(encoding="utf-8").split("<body>")[1]), result.verdict()
    order = [
        verdict.headline,
        f"{MARKUP}: Revised macro data was used",
        "Who did best?",
        "Cumulative certainty-equivalent gain",
        "The worth of 1",
        "Drawdown",
        "Weights",
        "Excess return, by cause",
        "CER gain, by source",
        "Cumulative squared error saved",
        "Log Bayes factor",
        "Forecasts and outcomes",
        "(PIT)",
        "Is it luck?",
        "Term premia in real time",
        "The weights of ByError",
        f"What {MARKUP} learned",
        "Did anything go wrong?",
        "Data and settings",
        NOTE,
        result.settings["market"]["hash"],
        "5 basis points a trade",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)
    for part in ("no yield", f"{MARKUP} is unsure", "failed at 1982-06", "Lost everything"):
        assert part in text
    assert "Revised macro data was used" in " ".join(result.summary().split())


def test_the_tables_hold_the_figures_of_the_evaluation(result, file):
    values = set(re.findall(r'data-value="([^"]*)"', everything(file)))
    for table, names in (
        (result.accuracy(), ["r2_os", "clark_west_p", "rmse"]),
        (result.accuracy(by="recession"), ["r2_os"]),
        (result.diagnostics(), ["r2_os_lower", "slope"]),
        (result.confidence_set(), ["mcs_p"]),
        (result.density_accuracy(), ["log_bayes_factor", "coverage"]),
        (result.gain_attribution().query("model != 'EH'"), ["static", "timing", "duration_gap"]),
        (result.economic_value(), ["cer_gain", "sharpe", "break_even_cost"]),
    ):
        figures = table.loc[table["status"] == "ok", names].stack().dropna()
        assert len(figures) > 8
        assert {f"{min(value, 1e300):.6g}" for value in figures} <= values


def test_names_stay_text_in_every_view(file):
    text = everything(file)
    assert "<b id=" not in text
    assert "<i>2015" not in text
    assert text.count("</script>") == 1
    assert not re.search(r"\b(nan|inf)\b|https?:", re.sub(r"<(style|script)>.*?</\1>", "", text))


def test_a_ruined_portfolio_shows_no_figures(result, file):
    assert (result.economic_value().query("model == @MARKUP")["status"] == "ruined").any()
    assert f"{MARKUP} ruined ruined ruined ruined" in words(everything(file))


def test_a_loaded_result_gives_the_same_page(result, file, tmp_path):
    again = Result.load(result.save(tmp_path / "saved")).report(tmp_path / "deeper" / "again.html")
    assert again.read_bytes() == file.read_bytes()


def test_a_line_is_drawn_where_its_values_are():
    y = np.array([0.0, 0.5, np.nan, -0.25, 1.0])
    drawn = figure(Chart("", "", [Subplot("", [Mark(np.arange(5), y)])]))
    ticks = dict(re.findall(r'top:([\d.]+)%">([^<]*)%<', drawn))
    tops, labels = np.array([[float(k), float(v.replace("−", "-"))] for k, v in ticks.items()]).T
    points = []
    for run in re.search(r'class="line"[^>]* d="M([^"]*)"', drawn)[1].split("M"):
        points += np.array([step.split() for step in run.split("l")], int).cumsum(axis=0).tolist()
    x, levels = np.array(points).T
    assert x.tolist() == [0, 1, 3, 4]
    read = np.polyval(np.polyfit(tops, labels, 1), 100 * levels / 400)
    assert read == pytest.approx([0, 50, -25, 100], abs=0.5)


def odd_results():
    usual = contest(months=24, bonds=1)
    unsettled = usual.forecasts.assign(realised=np.nan, pit=np.nan, log_score=np.nan)
    return {
        "one model": build([0.01, 0.02, -0.01], {"A": 0.001}),
        "one month": build([0.01], {"A": 0.001, "B": 0.002}),
        "no allocators": contest(months=24, bonds=1, preferences={}),
        "twins of no error": build([0.0] * 14, {"EH": 0.0, "Twin": 0.0}),
        "nothing settled": remade(usual, forecasts=unsettled, ledger=None),
        "benchmark failed": failing(usual, "EH", "1986-01"),
        "failed at once": failing(usual, "Good", "1985-01"),
        "allocator failed": failing(usual, "Good", "1985-01", "MV"),
        "all ruined": contest(months=24, bonds=1, rule=lambda mean: 500 + 0 * mean),
        "bare tables": Result(forecasts=usual.forecasts, positions=usual.positions),
        "all failed": Result(
            forecasts=pd.DataFrame(), failures=failing(usual, "EH", "1985-01").failures
        ),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_results_still_have_a_report(tmp_path):
    for case, result in odd_results().items():
        text = words(everything(result.report(tmp_path)).split("<body>")[1])
        assert result.verdict().headline in text, case
        assert " nan" not in text, case


def test_only_a_report_is_replaced_unasked(tmp_path):
    result = build([0.01, 0.02, -0.01], {"A": 0.001, "B": 0.002})
    file = tmp_path / "mine.html"
    file.write_text("<p>My own page</p>")
    with pytest.raises(InputError, match="is not a report"):
        result.report(file)
    assert file.read_text() == "<p>My own page</p>"
    result.report(file, overwrite=True)
    assert "benchmark B" in result.report(file, "B").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Could not write"):
        result.report(file / "inside.html")
    with pytest.raises(InputError, match="must be the name of a file"):
        result.report(None)
    assert [item.name for item in tmp_path.iterdir()] == ["mine.html"]


def test_a_negative_r2_has_no_stars():
    starred = [
        "*" in tables.cell({"r2_os": r2, "clark_west_p": 0.001}, columns.ACCURACY[1])
        for r2 in (0.01, -0.01)
    ]
    assert starred == [True, False]


def test_a_period_of_one_month_has_no_column(tmp_path):
    page = contest(months=181).report(tmp_path).read_text(encoding="utf-8")
    assert "1990s (120)" in page
    assert "2000s" not in page
