"""Frames, Parquet files, quantiles, draws and yields give the densities that they describe."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import datafeeds
import models
import strategies
from backtest import Backtest, read_forecasts, read_study
from backtest.testing import audit_look_ahead
from datafeeds import DataWarning, InputError
from tests.backtest.forecastfile.test_reading import LONG, MEAN, MONTHS, SD, WIDE, assert_read

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot vouch")
MARKET = datafeeds.sample()
NOW, TARGET = MARKET.at(MONTHS[3]), models.Target(1, [24, 60])
PAST = NOW.excess_returns(1, [24, 60])
KEYS = ["origin", "horizon", "maturity"]
ORIGINS = MONTHS.rename("origin")
LEVELS = [0.025, 0.5, 0.95]


def quantiles(labels=LEVELS, levels=LEVELS, law=stats.norm):
    values = [LONG["mean"] + LONG["sd"] * law.ppf(level) for level in levels]
    return pd.concat([LONG[KEYS], pd.concat(values, axis=1, keys=labels)], axis=1)


def draws(count=40):
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], PAST.corr(), (14, count))
    values = MEAN[:, None] + SD[:, None] * shocks
    index = pd.MultiIndex.from_product(
        [ORIGINS, range(count), [24, 60]], names=["origin", "draw", "maturity"]
    )
    return pd.DataFrame({"horizon": 1, "value": values.ravel()}, index).reset_index(), values[3]


def predicted(source, target=TARGET, **options):
    return read_forecasts(source, **options).predict(NOW, target)


def assert_normal(density):
    assert type(density) is models.Normal
    assert_allclose(density.mean, MEAN[3], atol=1e-12)
    assert_allclose(density.cov, PAST.corr() * np.outer(SD[3], SD[3]), rtol=1e-8)


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.set_index(KEYS),
        LONG.set_index("origin"),
        LONG.set_index("origin", drop=False),
        LONG.set_axis([199001] * 28),
        LONG.assign(origin=LONG["origin"].dt.to_timestamp().dt.tz_localize("Asia/Tokyo")),
        LONG.astype({"maturity": float, "horizon": "category", "mean": "Float64"}),
        LONG.pivot(index="origin", columns=KEYS[1:]),
        LONG.set_index(KEYS).unstack(),
        WIDE.set_axis(ORIGINS),
        WIDE.set_axis(pd.Index(MONTHS.strftime("%Y%m").astype(int), name="origin")),
    ],
    ids=lambda _: "",
)
def test_frames_and_parquet_files(frame, tmp_path):
    before = frame.copy()
    assert_read(read_forecasts(frame, horizon=1))
    pd.testing.assert_frame_equal(frame, before)
    frame.to_parquet(tmp_path / "mine.parquet")
    assert_read(read_forecasts(tmp_path / "mine.parquet", horizon=1))


def test_a_damaged_parquet_file_is_refused(tmp_path):
    (tmp_path / "mine.parquet").write_bytes(LONG.to_parquet()[:300])
    with pytest.raises(InputError, match="damaged"):
        read_forecasts(tmp_path / "mine.parquet")


def study(model, market=MARKET):
    allocator = strategies.PowerUtility(5, (-1, 2), portfolio="joint")
    return Backtest(
        market, model, allocator, maturities=[36, 60], horizons=[1, 12], start="1989-09"
    )


def test_a_results_own_table_is_read_as_returns_or_as_yields():
    original = study(models.EH()).run()
    table = original.forecasts
    for kind in (None, "yields"):
        again = study(read_forecasts(table, kind=kind)).run()
        pd.testing.assert_frame_equal(again.forecasts, table, rtol=1e-8)
    with pytest.warns(DataWarning, match="call the column 'remaining'"):
        alone = read_forecasts(table[[*KEYS, "yield_mean", "yield_sd"]])
    assert set(alone.table["remaining"]) == {35, 59, 24, 48}


@pytest.mark.parametrize(
    "labels",
    [
        LEVELS,
        ["q025", "q50", "q95"],
        ["Q2.5", "median", "Q95"],
        ["p2.5", "p50", "p95"],
        ["2.5%", "50%", "95%"],
        ["q_0.025", "median forecast", "quantile 0.95"],
        ["2.5th percentile", "50th percentile", "95th percentile"],
    ],
    ids=str,
)
def test_a_normals_quantiles_give_that_normal(labels):
    frame = quantiles(labels)
    assert_normal(predicted(frame))
    assert_normal(predicted(frame.melt(KEYS, var_name="quantile")))
    wide = frame.pivot(index="origin", columns="maturity", values=labels)
    assert_normal(predicted(wide, horizon=1))
    if labels != LEVELS:
        for form in ("{}_{}", "{1}m {0}"):
            assert_normal(
                predicted(wide.set_axis([form.format(*c) for c in wide], axis=1), horizon=1)
            )


def test_units_and_levels_in_percent():
    frame = quantiles([0.5, 50, 99.5], [0.005, 0.5, 0.995]).melt(KEYS, var_name="percentile")
    model = read_forecasts(frame.assign(value=100 * frame["value"], realised=1.0))
    assert_normal(model.predict(NOW, TARGET))
    assert_normal(predicted(model.table))


@pytest.mark.parametrize("law", [stats.t(5), stats.skewnorm(4)], ids=["fat", "skewed"])
@pytest.mark.parametrize("levels", [[0.05, 0.25, 0.5, 0.75, 0.95], np.arange(1, 100) / 100])
def test_other_shapes_keep_their_quantiles(law, levels):
    density = predicted(quantiles(levels, levels, law))
    given = MEAN[3] + SD[3] * law.ppf(levels)[:, None]
    assert_allclose(density.cdf(given), np.column_stack([levels, levels]), atol=1e-7)
    assert_allclose((density.mean - MEAN[3]) / SD[3], law.mean(), atol=0.01)
    assert_allclose(density.sd / SD[3], law.std(), rtol=0.1 if len(levels) == 5 else 0.03)


def test_equal_quantiles_are_a_point_with_that_probability():
    levels = [0.05, 0.25, 0.5, 0.95]
    frame = quantiles(levels, levels)
    frame[0.25] = frame[0.5]
    density = predicted(frame, models.Target(1, 24))
    assert_allclose(density.quantile([0.26, 0.49]), MEAN[3, 0], atol=1e-7)


def test_a_mean_beside_quantiles_is_kept_and_with_an_sd_makes_a_normal():
    skewed = quantiles(law=stats.skewnorm(4)).assign(mean=LONG["mean"])
    assert_allclose(predicted(skewed).mean, MEAN[3])
    assert not isinstance(predicted(skewed.assign(sd=0.01), density="quantiles"), models.Normal)
    assert_normal(predicted(skewed.assign(sd=LONG["sd"])))


def test_labels_that_only_look_like_quantiles_or_draws_are_bonds():
    for labels in (
        ["p24", "p60"],
        ["median 24", "median 60"],
        ["p2 24m", "p2 60m"],
        ["sim24", "sim60"],
        ["sim 1 24m", "sim 1 60m"],
    ):
        model = read_forecasts(pd.DataFrame(MEAN, ORIGINS, labels), horizon=1)
        assert_read(model, LONG.assign(sd=np.nan))
    assert_read(read_forecasts(LONG.assign(p=np.arange(28) / 30, sample="out", iter=7)))


def test_draws_that_line_up_are_joint():
    frame, values = draws()
    by_bond = frame.pivot(index=["origin", "draw"], columns="maturity", values="value")
    by_draw = frame.pivot(index=KEYS, columns="draw", values="value")
    chains = frame.assign(chain=frame["draw"] // 20, draw=frame["draw"] % 20 + 10)
    renamed = frame.rename(columns={"draw": "sim"}).sample(frac=1, random_state=0)
    named = by_draw.add_prefix("draw_").reset_index()
    for layout in (
        frame,
        100 * by_bond,
        by_draw,
        named,
        chains,
        renamed,
        read_forecasts(frame).table,
    ):
        density = predicted(layout, models.Target(1, [60, 24]), horizon=1)
        order = np.argsort(density.values[:, 1])
        assert_allclose(density.values[order], values[np.argsort(values[:, 0]), ::-1])


def test_draws_that_do_not_line_up_take_past_correlations():
    frame, values = draws(400)
    frame.loc[frame["maturity"] == 60, "value"] = (
        frame["value"][frame["maturity"] == 60].to_numpy().reshape(14, -1)[:, ::-1].ravel()
    )
    with pytest.warns(DataWarning, match="far less correlated"):
        predicted(frame)
    density = predicted(frame.assign(draw=range(len(frame))))
    assert_allclose([density.mean, density.sd], [values.mean(axis=0), values.std(axis=0)])
    assert density.cov[0, 1] / density.sd.prod() == pytest.approx(PAST.corr().iloc[0, 1], abs=0.02)


def excess(future, horizon=1, bonds=(24, 60)):
    today, bonds = NOW.yields([horizon, *bonds]).iloc[-1].to_numpy(), np.array(bonds)
    return (bonds * today[1:] - (bonds - horizon) * future - horizon * today[0]) / 12


@pytest.mark.parametrize("scale", [1, 100])
def test_yields_become_returns_by_todays_curve(scale):
    future = MARKET.yields([23, 59]).loc[MONTHS].set_axis(ORIGINS) + 0.001
    mean, years = future.to_numpy()[3], np.array([23, 59]) / 12
    wide = (scale * future).add_prefix("yield ")
    density = predicted(wide, horizon=1)
    assert_allclose(density.mean, excess(mean))
    assert_allclose(density.cov, PAST.cov())
    long = (scale * future).stack().rename("forecast").reset_index().assign(sd=scale * 0.004)
    density = predicted(long, horizon=1, kind="yields")
    assert_allclose([density.mean, density.sd], [excess(mean), 0.004 * years])
    # A high yield is a low return.
    ends = {"yield q10": -0.002, "yield q50": 0, "yield q90": 0.006}
    skewed = long[["origin", "maturity"]].assign(
        **{k: long["forecast"] + scale * v for k, v in ends.items()}
    )
    assert_allclose(predicted(skewed, horizon=1).quantile(0.1), excess(mean + 0.006), atol=1e-8)
    shocks = pd.DataFrame({"draw": range(11), "shock": np.linspace(-0.005, 0.005, 11)})
    drawn = long.drop(columns="sd").merge(shocks, how="cross")
    drawn["forecast"] += scale * drawn.pop("shock")
    density = predicted(drawn, horizon=1, kind="yields")
    assert_allclose(density.values, excess(mean + shocks[["shock"]].to_numpy()))


def test_a_yield_between_those_forecast_changes_as_they_do():
    curve = MARKET.yields([24, 120]).loc[MONTHS].set_axis(ORIGINS) + np.array([0.001, 0.003])
    with pytest.warns(DataWarning, match="no forecast of the (23|59)-month yield"):
        density = predicted(curve, horizon=1, kind="yields")
    change = [0.001, 0.001 + 0.002 * 35 / 96]
    assert_allclose(density.mean, excess(NOW.yields([23, 59]).to_numpy()[-1] + change))
    with pytest.raises(InputError, match=r"11-month yield at sale.*maturities \[24, 120\]"):
        predicted(curve, models.Target(1, 12), horizon=1, kind="yields")


def test_a_new_label_leaves_a_yield_a_yield():
    frame = pd.DataFrame({"yield": 0.05 + MEAN[:, 0]}, ORIGINS)
    assert "remaining" in read_forecasts(frame, horizon=1, columns=["2y"]).table
    assert "maturity" in read_forecasts(frame / 50, horizon=1, columns=["rx 2y"]).table


def test_converting_yields_uses_no_later_data():
    curve = MARKET.yields([24, 35, 48, 59]).rename_axis("origin").stack().rename("yield")
    model = read_forecasts(pd.concat({1: curve, 12: curve}, names=["horizon"]))
    assert "No look-ahead" in audit_look_ahead(lambda m: study(model, m), MARKET, months="1989-11")


def without(frame, row, column):
    return frame.assign(**{column: frame[column].mask(frame.index == row)})


Q, D = quantiles(["q05", "q50", "q95"]), draws(12)[0]
Y = pd.DataFrame({"yield 2y": 0.05 + MEAN[:, 0]}, ORIGINS)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (Q.assign(q50=Q["q50"].mask(Q.index == 3, 1)), {}, "60-month.*1985-02, cross: that at 50%"),
        (quantiles(["q1", "q2", "q3"]), {}, "are at 1%, 2%, 3%"),
        (quantiles(["q0", "q50", "q100"]), {}, "between 0% and 100%"),
        (without(Q.drop(columns="q50"), 0, "q95"), {}, "1985-01, are at 5%. Give two"),
        (Q.assign(q05=Q["q50"], q95=Q["q50"]), {}, "all the same"),
        (LONG[[*KEYS, "mean"]].assign(quantile=0.05), {}, "are at 5%"),
        (LONG[[*KEYS, "mean"]].assign(quantile="soon"), {}, "no level of a quantile"),
        (Q.assign(**{"yield": 0.05}), {}, "kind='yields' or kind='returns'"),
        (D[D["draw"] < 3], {}, "too few: 3"),
        (D.drop(index=25), {}, "ragged draws: 11 of the 60-month bond.*1985-02, and 12 at 24"),
        (without(D, 25, "value"), {}, "ragged"),
        (D.assign(draw=D["draw"] // 2), {}, "row 0.*row 2.*different draws"),
        (D.drop(columns="draw"), {}, "a column 'draw' or 'quantile'"),
        (without(D, 25, "draw"), {}, "row 25 does not say which draw"),
        (D.assign(weight=0.1), {}, "'weight' for each draw"),
        (D.rename(columns={"value": "mean"}).assign(sd=0.01), {}, "'sd' for each draw"),
        (D, {"density": "normal"}, "as a mean"),
        (LONG, {"density": "draws"}, "has no draws"),
        (LONG, {"kind": "prices"}, "kind must be"),
        (LONG.assign(sd=np.inf), {}, "row 0, under 'sd'"),
        (Y, {"kind": "returns"}, "no forecast"),
        (Y.add_prefix("par "), {}, "zero-coupon"),
        (Y.add_prefix("change in "), {}, "zero-coupon"),
        (Y.add_suffix(" now"), {}, "no forecast"),
        (Y.add_suffix(" (bp)"), {}, "says basis points"),
        (LONG.iloc[:0], {}, "empty"),
        (LONG.to_dict(), {}, "a path or a DataFrame"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(frame, options, message):
    with pytest.raises(InputError, match=message):
        read_forecasts(frame, horizon=1, **options)


def test_a_missing_quantile_is_noted():
    assert "A forecast has from 2 to 3 quantiles." in read_forecasts(without(Q, 0, "q50")).notes


def test_a_study_file_runs_each_form(tmp_path):
    quantiles(["q025", "q50", "q95"], law=stats.t(5)).to_csv(tmp_path / "fan.csv")
    draws()[0].to_parquet(tmp_path / "paths.parquet")
    MARKET.yields([23, 59]).rename_axis("origin").to_csv(tmp_path / "curve.csv")
    (tmp_path / "study.toml").write_text("""
        market = "sample"
        maturities = [24, 60]
        start = "1985-09"
        end = "1986-01"
        allocators = [{ class = "PowerUtility", bounds = [-1, 2], portfolio = "joint" }]
        models = [
            { class = "read_forecasts", path = "fan.csv", density = "quantiles" },
            { class = "read_forecasts", path = "paths.parquet" },
            { class = "read_forecasts", path = "curve.csv", kind = "yields", horizon = 1 },
            { class = "EqualWeight", members = ["fan", "paths", "curve"] },
        ]
    """)
    table = read_study(tmp_path / "study.toml").run().forecasts.dropna(subset="realised")
    assert np.isfinite(table[["log_score", "crps", "pit"]]).all(axis=None)
    assert table["model"].nunique() == 4
    curve = table[table["model"] == "curve"]
    assert_allclose(curve["yield_mean"], curve["yield_now"])
