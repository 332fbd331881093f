"""The macro-finance models in a backtest, and what they say to bad input."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import models
from backtest import Backtest
from datafeeds import InputError, Market
from datafeeds.audit import scramble_after

pytestmark = pytest.mark.filterwarnings("ignore:.*Revised macro data")

OPTIONS = {"prices": "cpi", "maturities": [3, 12, 36, 60, 120], "starts": 1, "window": 60}
taylor = partial(models.TaylorRule, activity="production", **OPTIONS)
endpoints = partial(models.ShiftingEndpoints, output="production", **OPTIONS)
BOTH = pytest.mark.parametrize("make", [taylor, endpoints], ids=["taylor", "endpoints"])


def run(market, model, start="1980-01", end="1980-04"):
    return Backtest(market, model, maturities=[60], start=start, end=end).run()


def changed(sample, change):
    table = sample.at("1991-02").macro
    return Market(sample.quotes()).with_macro(change(table))


@pytest.mark.parametrize(
    "model",
    [
        taylor(refit_every=2),
        taylor(long_run="constant", factors=2, two_step=True, refit_every=2),
        endpoints(feedback=False, refit_every=2),
    ],
    ids=lambda model: model.name,
)
def test_later_data_changes_no_forecast(sample, model):
    first, second = (run(m, model).forecasts for m in (sample, scramble_after(sample, "1980-03")))
    np.testing.assert_array_equal(first[["mean", "sd"]][:3], second[["mean", "sd"]][:3])
    assert first["mean"].iloc[3] != second["mean"].iloc[3]


def test_two_steps_resume_from_a_checkpoint(sample, tmp_path):
    model = taylor(long_run="constant", factors=1, two_step=True)
    study = Backtest(sample, model, maturities=[60], start="1980-01", end="1980-03")
    study.replace(end="1980-02").run(checkpoints=tmp_path)
    pd.testing.assert_frame_equal(study.run(checkpoints=tmp_path).forecasts, study.run().forecasts)


@pytest.mark.parametrize(
    "estimator", [models.ExtendedLikelihood(horizons=[12]), models.ForecastLoss()], ids=repr
)
def test_two_steps_take_the_other_estimators(sample, estimator):
    options = {"long_run": "constant", "factors": 1, "two_step": True}
    forecasts = [
        run(sample, taylor(**options, estimator=each), end="1980-01").forecasts["mean"].item()
        for each in (estimator, "likelihood")
    ]
    assert 0 < abs(forecasts[0] - forecasts[1]) < 0.05


def test_a_backtest_records_the_long_run_components_and_the_fit(sample):
    model = taylor(long_run="unit-root")
    learnt = run(sample, model, end="1980-01").learning
    fit = model.fit(sample.at("1980-01"))
    inflation = learnt.query("quantity == 'long_run_inflation'")["value"].item()
    assert inflation == pytest.approx(fit.long_run_components()["inflation"].iloc[-1])
    errors = learnt.query("quantity == 'in_sample_rmse'")["value"]
    np.testing.assert_allclose(errors, np.sqrt((fit.pricing_errors() ** 2).mean()))


def test_missing_yields_and_macro_values_are_filtered_over(sample):
    quotes, table = sample.quotes(), sample.at("1991-02").macro
    quotes.loc["1977-01":"1977-12", 120] = np.nan
    table.loc["1978-01":"1978-10", "cpi"] = np.nan
    with pytest.warns(UserWarning, match="missing or late"):
        fit = taylor(long_run="constant").fit(Market(quotes).with_macro(table).at("1980-12"))
    assert fit.macro["inflation"].isna().any()
    assert np.isfinite(fit.factors).all().all()


@BOTH
def test_a_market_without_macro_data_is_refused(sample, make):
    with pytest.raises(InputError, match=rf"{make().name} at 1980-01.*no macro data.*with_macro"):
        run(Market(sample.quotes()), make())


@pytest.mark.parametrize("kind", [models.TaylorRule, models.ShiftingEndpoints])
def test_a_series_that_the_market_lacks_is_named(sample, kind):
    with pytest.raises(InputError, match=r"no series 'INDPRO'.*'production'"):
        kind().fit(sample)


@BOTH
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(cpi=100.0), "inflation' never changes"),
        (lambda table: table.assign(production=100.0), "never changes"),
        (lambda table: table.assign(production=-1.0), "not always positive"),
        (lambda table: table.loc["1978-06":], "needs 24 months"),
        (lambda table: table.loc[:"1978-06"], "stops at 1978-06"),
    ],
)
def test_a_failed_fit_names_the_model_the_month_and_the_cause(sample, make, change, message):
    with pytest.raises(InputError, match=rf"{make().name} at 1980-01.*{message}"):
        run(changed(sample, change), make())


def test_a_fit_that_does_not_converge_is_reported_with_its_months(sample, monkeypatch):
    from models.latent import multistart

    minimise = multistart.minimise
    monkeypatch.setattr(
        multistart, "minimise", lambda *a, **k: minimise(*a, **k | {"iterations": 2})
    )
    result = run(sample, taylor(long_run="constant", factors=1, two_step=True), end="1980-02")
    row = result.warnings[result.warnings["message"].str.contains("did not converge")].iloc[0]
    assert (row["model"], row["first"]) == ("TaylorRule-constant+1-two-step", pd.Period("1980-01"))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (taylor, {"long_run": "moving"}, "long_run must be one of"),
        (taylor, {"two_step": True}, "give factors="),
        (taylor, {"factors": -1}, "factors"),
        (taylor, {"activity": ["a", "a"]}, "names a series twice"),
        (taylor, {"activity_levels": [1]}, "list of macro series"),
        (taylor, {"macro_errors": "yes"}, "macro_errors must be one of"),
        (endpoints, {"form": "LD"}, "form must be one of"),
        (endpoints, {"prices": ["cpi"]}, "one macro series"),
        (models.IndependentFactors, {"factors": 0}, "factors"),
    ],
)
def test_bad_options_are_refused(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_every_variant_has_a_name_of_its_own():
    variants = [
        models.TaylorRule(long_run=long_run, factors=factors, two_step=two, macro_errors=errors)
        for long_run in ("stationary", "unit-root", "constant")
        for factors, two in ((0, False), (3, False), (3, True))
        for errors in (False, True)
    ] + [
        models.ShiftingEndpoints(form, feedback=feedback, macro_errors=errors)
        for form in ("DL", "DLM")
        for feedback in (False, True)
        for errors in (False, True)
    ]
    assert len({model.name for model in variants}) == len(variants)
