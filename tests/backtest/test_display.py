import csv
import io

import pandas as pd
import pytest

from backtest.evaluation import to_csv, to_latex
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import PREFERENCES, build, contest, failing


def named(*names):
    return build([0.01, 0.02, -0.01], {name: n / 1000 for n, name in enumerate(names, 1)})


def test_the_league_is_ranked_by_the_first_gain():
    result = contest(strength=0.35)
    summary = result.summary()
    gains = (
        result.economic_value().query("allocator == 'Power'").groupby("model")["cer_gain"].mean()
    )
    assert list(summary.table["model"].unique()) == list(gains.sort_values(ascending=False).index)
    leader = next(line for line in summary.splitlines() if line.startswith("1  "))
    assert leader.split()[1] == "Good"
    assert leader.split()[3] == f"{gains['Good']:+.2%}"
    assert repr(summary) == str(summary)
    assert result._repr_html_().partition("</table>")[0].count("<tr>") == 4


def test_many_allocators_still_fit_a_terminal():
    preferences = {f"Investor {n}": PREFERENCES["MV"] for n in range(7)}
    summary = contest(months=24, preferences=preferences).summary()
    assert "Gain G" in summary
    assert max(map(len, summary.splitlines())) <= 80


def test_summaries_without_eh_allocators_or_rivals():
    assert "The benchmark is A, since no model is named EH" in named("A", "B").summary()
    assert (named("A", "B").accuracy()["benchmark"] == "A").all()
    assert "is the only model" in named("A").summary()
    assert "ranked by R²" in contest(preferences={}).summary()
    assert contest(preferences={}).economic_value().empty


def test_a_failed_model_is_last_and_unranked():
    summary = failing(contest(strength=0.35), "Good", "1999-01").summary()
    assert summary.table["model"].iloc[-1] == "Good"
    assert ["Good", "failed", "failed", "failed"] in [line.split() for line in summary.splitlines()]
    assert "Good failed at 1999-01: it broke." in summary


def test_names_stay_text_in_a_terminal_and_in_html():
    summary = named("<i>A</i>", "B\x1b[2J\nC", "[red]$x$").summary()
    assert "\x1b" not in summary
    assert r"B\x1b[2J\nC" in summary
    assert "[red]$x$" in summary
    assert "<i>A" not in summary._repr_html_()
    assert "&lt;i&gt;A" in summary._repr_html_()


def test_names_stay_text_in_a_spreadsheet():
    table = named("=1+1", "+a", "-b", "@c", " =d", "e;=f", 'plain, "too"').accuracy()
    rows = list(csv.DictReader(io.StringIO(to_csv(table))))
    expected = ["'=1+1", "'+a", "'-b", "'@c", "' =d", "e;'=f", 'plain, "too"']
    assert [row["model"] for row in rows] == expected
    assert [float(row["r2_os"]) for row in rows] == table["r2_os"].tolist()


def test_latex_has_stars_and_escapes():
    table = pd.DataFrame(
        {
            "model": [r"[a_1] & 5% \x", "B", "C", "D"],
            "cer_gain": [0.0123, -0.004, 0.001, -12],
            "cer_gain_p": [0.009, 0.5, 0.07, None],
            "status": ["ok", "ok", "ok", "ruined"],
        }
    )
    assert to_latex(table).splitlines()[2:-2] == [
        r"model & CER gain (\%) \\",
        r"\midrule",
        r"{[}a\_1{]} \& 5\% \textbackslash{}x & $1.23^{***}$ \\",
        r"B & $-0.40$ \\",
        r"C & $0.10^{*}$ \\",
        r"D & ruined \\",
    ]


def test_latex_spreads_a_measure_across_maturities():
    table = failing(contest(), "Noise", "1990-01").accuracy()
    lines = to_latex(table, columns="r2_os", across="maturity", digits=1).splitlines()
    short, long = 100 * table.query("model == 'Good'")["r2_os"]
    assert lines[2] == r"model & horizon & 24 & 36 \\"
    assert lines[5] == rf"Good & 1 & ${short:.1f}^{{***}}$ & ${long:.1f}^{{***}}$ \\"
    assert lines[6] == r"Noise & 1 & failed & failed \\"
    with pytest.raises(InputError, match="one measure"):
        to_latex(table, across="maturity")
    with pytest.raises(InputError, match="no column 'r2'"):
        to_latex(table, columns="r2")


@pytest.mark.parametrize("export", [to_csv, to_latex])
def test_any_table_exports_and_no_file_is_overwritten(export, tmp_path):
    result = contest(months=24)
    for table in (
        result.summary(),
        result.verdict(),
        result.ledger,
        result.confidence_set(draws=20),
    ):
        assert "Good" in export(table)
    path = tmp_path / "table"
    assert export(result.accuracy(), path) == path.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="overwrite=True"):
        export(result.ledger, path)
    assert export(result.ledger, path, overwrite=True) == path.read_text(encoding="utf-8")


def test_latex_gives_a_negative_r2_no_stars():
    table = pd.DataFrame({"model": ["A", "B"], "r2_os": [-0.02, 0.02], "clark_west_p": 0.001})
    lines = to_latex(table, columns="r2_os").splitlines()
    assert lines[4:6] == [r"A & $-2.00$ \\", r"B & $2.00^{***}$ \\"]


def test_latex_shows_no_figure_for_a_brief_regime_without_its_count():
    table = contest(months=61, bonds=1).accuracy(by="decade").query("model == 'Noise'")
    assert table["months"].tolist() == [60, 1]
    spread = to_latex(table, columns="r2_os", across="regime").splitlines()[4]
    assert spread.endswith(r"$ & too few months \\")
    assert "too few" not in to_latex(table, columns=["months", "r2_os"])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.diagnostics(draws=10**9), "draws must be at most 100,000"),
        (lambda result: result.confidence_set(draws=10**9), "draws must be at most 100,000"),
        (lambda result: result.superior_ability(draws=10**9), "draws must be at most 100,000"),
        (lambda result: to_latex(result.accuracy(), digits=1000), "digits must be at most 17"),
    ],
)
def test_absurd_sizes_are_refused_by_name(ask, message):
    with pytest.raises(InputError, match=message):
        ask(named("A", "B"))
