import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import datafeeds
import models
import strategies
from backtest import Backtest, charts
from backtest.charts import learned
from backtest.charts.layout import SHADE
from backtest.charts.source import Source
from backtest.evaluation.regimes import as_regimes
from datafeeds import InputError
from tests.backtest.evaluation.synthetic import build, contest, overlapping, remade, row_of
from tests.backtest.report.conftest import MARKUP


def series(figure, panel=0):
    """The lines of a panel, without its reference."""
    return [line for line in figure.axes[panel].lines if len(line.get_xdata()) > 2]


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", charts.__all__)
def test_every_chart_draws_with_awkward_names(result, name):
    """As mathematics, the name would not parse."""
    figure = getattr(charts, name)(result)
    assert isinstance(figure, Figure)
    assert figure.canvas.manager is None
    figure.set_layout_engine("none")
    figure.savefig(io.BytesIO(), format="svg")


def test_curves_end_at_the_figures_in_the_tables():
    result = contest(months=60, horizon=3)
    only = {"models": "Good", "maturities": 36}
    money = row_of(result.economic_value(), "Good", allocator="MV", portfolio="36m")
    paths = result.portfolio_paths().query("model == 'Good' and allocator == 'MV'")
    last = paths.query("portfolio == '36m'").iloc[-1]
    for figure, expected in (
        (
            charts.cumulative_error(result, **only),
            row_of(result.accuracy(), "Good", maturity=36).r2_os,
        ),
        (
            charts.bayes_factors(result, **only),
            row_of(result.density_accuracy(), "Good", maturity=36).log_bayes_factor,
        ),
        (charts.cumulative_cer(result, allocator="MV", **only), 5 * money.cer_gain),
        (
            charts.cumulative_cer(result, allocator="MV", risk_adjusted=False, **only),
            last.cumulative_cer,
        ),
        (
            charts.cumulative_cer(result, models="Good", average=True),
            5 * row_of(result.summary().table, "Good").cer_gain,
        ),
        (charts.wealth(result, allocator="MV", **only), last.wealth),
    ):
        x, y = series(figure)[-1].get_data()
        assert y[-1] == pytest.approx(expected)
        assert x[-1] == pytest.approx(1990 + 2 / 12)  # Bought in 1989-12, and sold in 1990-03.
    falls = series(charts.drawdown(result, allocator="MV", **only))[-1].get_ydata()
    assert -falls.min() == pytest.approx(money.max_drawdown)


def test_fans_weights_and_histograms_show_the_tables(result):
    own = result.forecasts.query("model == 'EH' and horizon == 3 and maturity == 24")
    only = {"models": ["EH"], "horizon": 3}
    realised, mean = series(charts.forecast_fans(result, maturity=24, **only))
    np.testing.assert_array_equal(realised.get_ydata(), own["realised"])
    np.testing.assert_array_equal(mean.get_ydata(), own["mean"])
    bars = charts.pit_histograms(result, maturity=24, **only).axes[0].patches
    assert bars[0].get_height() == pytest.approx((own["pit"].dropna() < 0.1).mean())
    held = result.positions.query("model == 'EH' and horizon == 3 and maturity == 24")
    (weights,) = series(charts.weights(result, allocator="Reckless", maturities=24, **only))
    np.testing.assert_array_equal(weights.get_ydata(), held.query("allocator == 'Reckless'").weight)


def test_failure_and_ruin_are_named_and_a_ruined_line_stops(result):
    assert "_Breaks (failed at 1982-06)" in labels(charts.cumulative_error(result))
    figure = charts.wealth(result, models=MARKUP, allocator="Reckless", maturities=60)
    ledger = result.ledger.query("model == @MARKUP and horizon == 1 and portfolio == '60m'")
    ruin = ledger.loc[ledger["ruined"], "origin"].min()
    assert " ".join(labels(figure)[1].split()) == f"{MARKUP} (ruined at {ruin})"
    drawn = np.isfinite(series(figure)[-1].get_ydata()).sum()
    assert drawn == (ruin - pd.Period("1979-06", "M")).n


def test_recessions_are_shaded_from_peak_to_trough(result):
    from matplotlib.colors import to_hex

    spans = charts.yields(result).axes[0].patches
    assert {to_hex(span.get_facecolor()) for span in spans} == {SHADE}
    assert (spans[-1].get_x(), spans[-1].get_width()) == pytest.approx((1981.5, 16 / 12))
    assert not charts.yields(result, recessions=False).axes[0].patches


def test_explosive_months_of_a_term_premium_are_dots(result):
    line, dots = series(charts.term_premia(result, maturities=60))
    assert set(dots.get_xdata()[np.isfinite(dots.get_ydata())].astype(int)) == {1981}
    recorded = result.learning.query(
        "model == @MARKUP and quantity == 'term_premium' and maturity == 60 and horizon == 1"
    )
    np.testing.assert_array_equal(np.fmax(line.get_ydata(), dots.get_ydata()), recorded["value"])


def caption(figure):
    return " ".join(figure.texts[1].get_text().split())


def with_a_wild_model(rivals):
    means = {"EH": 0.0, **{f"M{n}": 0.0002 * n for n in range(2, rivals + 2)}, "Wild": 1.0}
    return build(overlapping(np.random.default_rng(0), 36, 1), means, preferences={})


def test_many_models_get_a_panel_each_and_a_wild_one_its_own_scale():
    figure = charts.cumulative_error(with_a_wild_model(8))
    assert [axes.get_title("left") for axes in figure.axes[-2:]] == ["M9", "Wild (own scale)"]
    assert figure.axes[0].get_ylim() == figure.axes[-2].get_ylim()
    assert figure.axes[0].get_ylim()[0] > -1
    assert figure.axes[-1].get_ylim()[0] < series(figure, -1)[0].get_ydata().min() < -100


@pytest.mark.parametrize("rivals", [1, 2, 5])
def test_a_wild_line_is_named_with_how_far_it_goes(rivals):
    result = with_a_wild_model(rivals)
    figure = charts.cumulative_error(result)
    assert figure.axes[0].get_ylim()[0] > -1
    far = caption(figure).partition("Wild runs off the scale, to −")[2].removesuffix("%.")
    assert -float(far) / 100 == pytest.approx(row_of(result.accuracy(), "Wild").r2_os, rel=0.01)
    assert "scale" not in caption(charts.cumulative_error(result, models=["M2"]))


def test_wild_intervals_do_not_flatten_the_other_fans():
    result = contest(months=24, bonds=1, preferences={})
    usual = charts.forecast_fans(result, models="EH").axes[0].get_ylim()
    table = result.forecasts.copy()
    table.loc[table["model"] == "Good", ["lower", "upper"]] = -5, 5
    figure = charts.forecast_fans(remade(result, forecasts=table), models=["EH", "Good"])
    assert figure.axes[0].get_ylim() == usual
    assert figure.axes[1].get_title("left") == "Good (own scale)"


def test_joint_weights_are_stacked_long_above_and_short_below():
    class Fixed(strategies.Allocator):
        def allocate(self, density, context):
            return [0.5, -0.25, 0.75]

    market = datafeeds.sample().between("1980", "1982")
    investors = [Fixed(portfolio="joint")]
    result = Backtest(
        market, [models.EH()], investors, maturities=[24, 60, 120], start="1982-01"
    ).run()
    areas = charts.weights(result).axes[0].collections
    edges = [sorted(set(area.get_paths()[0].vertices[:, 1])) for area in areas]
    assert edges == [[0, 0.5], [0.5, 1.25], [-0.25, 0]]


@pytest.mark.parametrize(
    ("name", "shaded"),
    [
        *((name, True) for name in ("US Treasuries (GSW)", "feds200628.csv", "FRB_H15.csv")),
        *((name, True) for name in ("LW_monthly.xlsx", "usd_zero.csv", "U.S. curve")),
        *((name, False) for name in ("", "jgbcme_all.csv", "UK Treasury gilts", "Australia, AUS")),
    ],
)
def test_us_recessions_are_for_us_data_unless_asked_for(result, name, shaded):
    other = remade(result, settings={"market": {"name": name}})
    assert bool(Source(other).shaded) == shaded
    assert Source(other, recessions=True).shaded
    with warnings.catch_warnings(record=True, action="always") as caught:
        as_regimes("recession", other)
    assert any("US recessions" in str(warning.message) for warning in caught) != shaded


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cumulative_error", {"models": ["Nobody"]}, "models='Nobody' is not in this result"),
        ("cumulative_error", {"models": "EH"}, "nothing to show"),
        ("bayes_factors", {"horizon": 12}, "Choose from 1, 3"),
        ("forecast_fans", {"maturity": 36}, "Choose from 60, 24"),
        ("wealth", {"allocator": "Nobody"}, "'Reckless'"),
        ("weights", {"models": []}, "Leave it out"),
        ("learning", {"model": "EH"}, "EH recorded no estimates"),
        ("learning", {"quantities": "beta"}, "'term_premium'"),
        ("term_premia", {"models": "EH"}, "None of these models"),
    ],
)
def test_a_bad_choice_lists_the_good_ones(result, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(charts, name)(result, **options)


def test_a_chart_states_the_level_of_recorded_intervals():
    levels = {"alpha": 0.9, "beta": 0.68, "gamma": np.nan}
    result = contest(months=3, bonds=1, preferences={})
    rows = [
        {"model": "Good", "origin": origin, "quantity": name, "level": level}
        for origin in result.forecasts["origin"].unique()
        for name, level in levels.items()
    ]
    learning = pd.DataFrame(rows).assign(horizon=1, maturity=None, value=0, lower=-1, upper=1)
    source = Source(remade(result, learning=learning))
    one, every = (learned.learning(source, "Good", some, 1, []) for some in (["beta"], [*levels]))
    assert one.caption.endswith("A band is the 68% interval.")
    assert "the 90% interval for alpha" in every.caption
    assert "the recorded interval for gamma" in every.caption
