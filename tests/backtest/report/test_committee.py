import re
from html import escape

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import models
import strategies
from backtest import Backtest, GridResult, Result, charts
from backtest.charts.fund import duration_band
from backtest.charts.source import Source
from backtest.display.fund_text import basis
from backtest.evaluation.pairs import portfolio_pairs
from backtest.report.committee import pages
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import failing, remade, row_of
from tests.backtest.report.conftest import MARKUP
from tests.backtest.report.test_charts import labels, series
from tests.backtest.report.test_page import everything, words


def first_page(file):
    return re.search(r"<article.*</article>", file.read_text(encoding="utf-8"), re.S)[0]


def figures(markup, row):
    cells = re.search(rf'<th scope="row"[^>]*>{re.escape(row)}</th>(.*?)</tr>', markup)[1]
    return [float(value) for value in re.findall(r'data-value="([^"]*)"', cells)]


def test_only_a_study_with_an_index_has_the_page(file, fund_file):
    assert "<article" not in file.read_text(encoding="utf-8")
    text = fund_file.read_text(encoding="utf-8")
    assert text.index("<article") < text.index("<header")
    said = words(first_page(fund_file))
    assert "coupon bonds bought new at par" in said
    assert "EH is the expectations hypothesis" in said
    assert "<b id=" not in everything(fund_file)


def test_the_first_listed_model_is_shown_though_another_did_better(fund, fund_file):
    table, said = fund.active_performance(), words(first_page(fund_file))
    own, best = row_of(table, MARKUP), table.loc[table["active_return"].idxmax()]
    assert best.model != MARKUP
    assert f"Following the {MARKUP} model" in said
    assert "tried 3 portfolios. This one is shown because it is listed first, EH aside" in said
    assert f"The best was {best.model}, at {best.active_return:+.2%}" in said
    shown = f"{own.active_return:+.2%}", f"{own.tracking_error:.2%}", f"{own.information_ratio:.2f}"
    for figure in shown:
        assert f"<strong>{figure.replace('-', '−')}</strong>" in first_page(fund_file)
    test = row_of(fund.verdict().table, best.model, question="active")
    luck = re.findall(r"does this well ([\d.]+)% of the time, or ([\d.]+)%", everything(fund_file))
    assert pytest.approx([100 * test.p, 100 * test.adjusted_p], abs=0.5) in np.double(luck).tolist()


def test_its_tables_hold_the_last_decision_the_years_and_the_parts(fund, fund_file):
    page, whose = first_page(fund_file), "model == @MARKUP"
    held = fund.positions.query(f"{whose} and maturity == 120")["weight"].iloc[-1]
    last = fund.forecasts.query(f"{whose} and maturity == 120").iloc[-1]
    holdings, _, forecasts = page.partition("What the model expects")
    expected = [held, 0.3, held - 0.3, last.duration]
    assert figures(holdings, "10-year") == pytest.approx(expected, rel=1e-5, abs=1e-9)
    expected = [last["mean"], last.lower, last.upper, last.yield_mean - last.yield_now]
    assert figures(forecasts, "10-year") == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert last.duration < 7
    ledger = fund.ledger.query(whose)
    years = ledger.groupby((ledger["origin"] + 1).dt.year)[["wealth", "index_wealth"]].prod()
    gaps = years["wealth"] - years["index_wealth"]
    assert figures(page, "Difference") == pytest.approx(gaps.tolist()[::-1], rel=1e-5)
    assert row_of(fund.gain_attribution(), MARKUP).best_year == gaps.idxmax()
    assert "Part of a year: 4 months of 1984, 6 months of 1980." in page
    parts = 12 * fund.attribution().query(whose)[["carry", "index_carry"]].mean()
    assert figures(page, "Yield above cash (carry)")[:2] == pytest.approx(parts.tolist(), rel=1e-5)
    active = row_of(fund.active_performance(), MARKUP).active_return
    for total in ("Return over cash", "Active return"):
        assert figures(page, total)[-1] == pytest.approx(active, rel=1e-5)


def test_doubts_come_before_the_headline(fund, tmp_path):
    forecasts = fund.forecasts
    seen = forecasts["realised"].where(forecasts["model"] == MARKUP).fillna(forecasts["mean"])
    leaky = remade(fund, forecasts=forecasts.assign(mean=seen))
    page = first_page(leaky.report(tmp_path))
    assert page.index(escape(leaky.verdict().doubts[0][-40:])) < page.index("<h1>")


def test_a_failure_is_passed_over_and_counted(fund, tmp_path):
    said = words(first_page(failing(fund, MARKUP, "1982-01").report(tmp_path, "FB")))
    assert "Following the FB model" in said
    assert "tried 3 portfolios, of which 1 failed" in said


def test_the_page_survives_saving_and_a_record_of_one_month(fund, fund_file, tmp_path):
    again = Result.load(fund.save(tmp_path / "saved"))
    assert first_page(again.report(tmp_path)) == first_page(fund_file)
    text = words(everything(again.between("1984-03").report(tmp_path)).split("<body>")[1])
    assert re.search("Following the .* a year, over only 1 month", text)
    assert " nan" not in text


def test_a_longer_horizon_is_explained(fund_file, sample):
    rule, bond = strategies.BuyAndHold(), {"maturities": 60, "index": {60: 0.5, "cash": 0.5}}
    result = Backtest(sample, models.EH(), rule, horizons=12, start="1989-01", **bond).run()
    (page,) = pages(Source(result), result.verdict()).values()
    assert "one part in 12 is reinvested" in page["view"]
    assert "in the year of the sale, 12 months after" in page["years"]
    assert not re.search("one part in|year of the sale", first_page(fund_file))


def test_the_basis_tells_of_a_journal_and_a_stand_in_rate(fund):
    pair = portfolio_pairs(fund, "index")[0]
    assert "not a live record" in basis(fund, pair)
    assert "stand-in" not in basis(fund, pair)
    marked = {"journal": {"1980-06": "live"}, "market": {"stand_in_from": "1984-02"}}
    live = remade(fund, settings=fund.settings | marked)
    assert "the journal's record of 46 decisions" in basis(live, pair)
    assert "From February 1984 the rate on cash is a stand-in" in basis(live, pair)
    assert "stand-in" not in basis(live.between(last="1984-01"), pair)


def test_the_charts_of_a_fund(fund):
    figure = charts.duration(fund)
    assert labels(figure)[:3] == [MARKUP, "Index", "Allowed band"]
    assert "All par bonds, held for 1 month" in " ".join(t.get_text() for t in figure.findobj(Text))
    own, _, index = (line.get_ydata() for line in series(figure))
    assert np.abs(own - index).max() == pytest.approx(1)
    total = series(charts.attribution(fund))[-1].get_ydata()[-1]
    row = row_of(fund.active_performance(), MARKUP)
    assert total == pytest.approx(row.active_return * row.months / 12)
    mine = Figure()
    axes = mine.subplots(1, 2)
    assert charts.active_returns(fund, "EH", ax=axes[1]) is mine
    assert axes[1].get_title("left") == "Return over EH, by calendar year"
    assert sum(len(area.get_paths()) for area in axes[1].collections) == 5
    with pytest.raises(InputError, match="one matplotlib Axes"):
        charts.duration(fund, ax=axes)


def test_the_band_is_what_both_kinds_of_limit_allow(fund):
    limits = {"Fund": {"duration": [None, 5], "active_duration": [-1, 1]}}
    low, high = duration_band(remade(fund, settings={"limits": limits}), "Fund", np.array([3, 4.5]))
    assert (low.tolist(), high.tolist()) == ([2, 3.5], [4, 5])


def test_a_grids_page_averages_the_sources_over_its_cells(fund, tmp_path):
    grid = GridResult([{"half": 1}, {"half": 2}], [fund.between(last="1981"), fund.between("1982")])
    page = grid.report(tmp_path).read_text(encoding="utf-8").partition("Gain, by source")[2]
    means = grid.gain_attribution().query("model == 'FB'")[["gain", "static", "timing"]].mean()
    assert figures(page, "FB")[:3] == pytest.approx(means.tolist(), rel=1e-5)
