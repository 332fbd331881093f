"""The same forecasts, as R, MATLAB, pandas and spreadsheets write them, read the same."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from backtest import read_forecasts
from datafeeds import InputError

MONTHS = pd.period_range("1985-01", periods=14, freq="M")
ENDS = MONTHS.to_timestamp(how="end").normalize()
DAYS = ENDS.strftime("%Y-%m-%d")
# MATLAB documents datenum('01-Jan-1970') as 719529.
DATENUM = (ENDS - pd.Timestamp("1970-01-01")).days.to_numpy() + 719529.0
MEAN = np.round(np.random.default_rng(0).normal(0.001, 0.002, (14, 2)), 6)
SD = np.round(np.random.default_rng(1).uniform(0.9, 1.1, (14, 2)) * [0.008, 0.02], 6)
WIDE = pd.DataFrame(np.hstack([MEAN, SD]), columns=["mean_24", "mean_60", "sd_24", "sd_60"])
LONG = pd.DataFrame(
    {"origin": MONTHS.repeat(2), "horizon": 1, "maturity": [24, 60] * 14}
    | {"mean": MEAN.ravel(), "sd": SD.ravel()}
)
STATED = {"dated": "origin", "horizon": 1}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
        return read_forecasts(tmp_path / "mine.csv", **options)

    return read


def wide(labels=WIDE.columns, dates=DAYS, heading="date", scale=1, **options):
    frame = (scale * WIDE).iloc[:, : len(labels)].set_axis(labels, axis=1)
    return frame.set_axis(pd.Index(dates, name=heading)).to_csv(**options)


def assert_read(model, expected=LONG):
    pd.testing.assert_frame_equal(model.table, expected.reset_index(drop=True), rtol=1e-9)


@pytest.mark.parametrize(
    "labels",
    [
        ["24", "60", "sd 24", "sd 60"],
        ["X24", "X60", "sd.24", "sd.60"],
        ["X2y", "X5y", "X2y.sd", "X5y.sd"],
        ["2 Yr forecast", "5 Yr forecast", "2 Yr Std. Dev.", "5 Yr Std. Dev."],
        ["meanRx24", "meanRx60", "stdRx24", "stdRx60"],
        ["rx(24)", "rx(60)", "σ(24)", "σ(60)"],
        ["ar1_24", "ar1_60", "ar1_sd_24", "ar1_sd_60"],
        ["h1_24m", "h1_60m", "sd_h1_24m", "sd_60m_h1"],
        ["24m 1-month ahead", "60m 1-month ahead", "forecast sd 24m", "forecast sd 60m"],
    ],
)
def test_wide_labels(read, labels):
    assert_read(read(wide(labels), **STATED))


@pytest.mark.parametrize(
    "dates",
    [
        MONTHS.strftime("%b %Y"),
        MONTHS.strftime("%Y%m"),
        MONTHS.strftime("%Y-%m-01"),
        ENDS.strftime("%d-%b-%Y"),
        DATENUM.astype(int),
        DATENUM - 693960,
        [f"{day:.7e}" for day in DATENUM],
        [f"{int(month):.7e}" for month in MONTHS.strftime("%Y%m")],
    ],
    ids=lambda dates: str(dates[0]),
)
def test_dates(read, dates):
    assert_read(read(wide(dates=dates), **STATED))


def test_r_row_names_and_missing_values(read):
    frame = WIDE.set_axis(range(1, 15)).assign(origin=DAYS)[["origin", *WIDE]]
    frame.loc[1, ["mean_60", "sd_60"]] = np.nan
    as_r = {"na_rep": "NA", "quoting": 2}
    expected = LONG.drop(1)
    assert_read(read(frame.to_csv(**as_r), horizon=1), expected)
    assert_read(read(frame.to_csv(sep=";", decimal=",", na_rep="NA"), horizon=1), expected)
    # write.table leaves out the header's first cell.
    assert_read(read(frame.to_csv(sep=" ", index_label=False, **as_r), horizon=1), expected)
    dated = frame.set_index("origin").to_csv(sep=" ", index_label=False, **as_r)
    assert_read(read(dated, **STATED), expected)


def test_long_layouts(read):
    assert_read(read(LONG.to_csv()))
    assert_read(read(LONG.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False)))
    keys = ["origin", "horizon", "maturity"]
    assert_read(read(LONG.melt(keys, var_name="stat").to_csv(index=False)))
    assert_read(read(WIDE.assign(date=DAYS).melt("date").to_csv(index=False), **STATED))
    assert_read(read(LONG.assign(variance=LONG["sd"] ** 2).drop(columns="sd").to_csv()))
    years = LONG.assign(maturity=LONG["maturity"] // 12)
    assert_read(read(years.to_csv(), maturity_unit="years"))
    assert_read(read(years.rename(columns={"maturity": "Maturity (years)"}).to_csv()))
    sold = LONG.assign(remaining=LONG["maturity"] - 1).drop(columns="maturity")
    assert_read(read(sold.to_csv(), maturity_unit="months"))
    assert_read(read(LONG.pivot(index="origin", columns=keys[1:]).to_csv(), dated="origin"))
    assert_read(read(WIDE.set_axis(DAYS).T.to_csv(), **STATED))


def test_target_dates_move_back_by_each_horizon(read):
    both = pd.concat([LONG, LONG.assign(horizon=12, mean=12 * LONG["mean"], sd=3 * LONG["sd"])])
    both = both.sort_values(["origin", "horizon", "maturity"])
    dated = both.assign(target=both["origin"].array + both["horizon"].to_numpy())
    assert_read(read(dated.drop(columns="origin").to_csv(index=False)), both)
    assert_read(read(dated.drop(columns="horizon").to_csv(index=False)), both)
    assert_read(read(dated.drop(columns="horizon").iloc[:, ::-1].to_csv(index=False)), both)
    assert_read(read(dated.to_csv(index=False), horizon=1))
    assert_read(read(wide(dates=MONTHS + 1), dated="target", horizon=1))
    with pytest.raises(InputError, match=r"row 2.*1 month\(s\) apart, but the horizon is 3"):
        read(dated.assign(horizon=3).to_csv(index=False))


def test_what_happened_is_not_taken_for_a_forecast(read):
    model = read(LONG.assign(rx=0.01, realised=0.02, lower=-0.01, se=0.001).to_csv())
    assert_read(model)
    assert "Not used: 'rx', 'realised', 'lower', 'se' (columns=)." in model.notes


@pytest.mark.parametrize(("scale", "units"), [(1, "decimals"), (100, "percent"), (1e4, "basis")])
@pytest.mark.parametrize("columns", [2, 4])
def test_units_that_leave_no_doubt_are_inferred_and_noted(read, scale, units, columns):
    model = read(wide(WIDE.columns[:columns], scale=scale), **STATED)
    assert_read(model, LONG if columns == 4 else LONG.assign(sd=np.nan))
    assert any(f"in {units}" in note and "size" in note for note in model.notes)


def test_units_in_doubt_must_be_stated(read):
    doubtful = wide(["24", "60"], scale=5)
    with pytest.raises(InputError, match=r"percent or decimals.*units="):
        read(doubtful, **STATED)
    assert_allclose(read(doubtful, units="percent", **STATED).table["mean"], MEAN.ravel() / 20)
    said = read(wide(["24 (%)", "60 (%)"], scale=5), **STATED)
    assert_allclose(said.table["mean"], MEAN.ravel() / 20)
    assert_read(read(wide(scale=100, float_format="%.4f%%"), **STATED))


def test_columns_without_names(read):
    bare = wide(dates=DATENUM.astype(int), header=False)
    assert_read(read(bare, columns=[24, 60, "sd 24", "sd 60"], **STATED))
    assert_read(read(bare, columns=[24, 60, "", None], **STATED), LONG.assign(sd=np.nan))
    automatic = wide(["Var2", "Var3", "Var4", "Var5"])
    assert_read(read(automatic, columns=["2y", "5y", "sd 2y", "sd 5y"], **STATED))
    assert_read(read(LONG.rename(columns={"sd": "se"}).to_csv(), columns={"se": "sd"}))


def test_one_model_of_several(read):
    both = pd.concat([LONG.assign(model="net"), LONG.assign(model="net 2", mean="failed")])
    with pytest.raises(InputError, match=r"models 'net', 'net 2'.*select='\^net\$'"):
        read(both.to_csv(index=False))
    model = read(both.to_csv(index=False), select="^net$")
    assert_read(model)
    assert model.name == "net"
    side_by_side = wide(["rf_24", "rf_60", "nn_24", "nn_60"])
    with pytest.raises(InputError, match=r"'rf_24' and .*'nn_24' give different means.*select="):
        read(side_by_side, **STATED)
    assert_read(read(side_by_side, select="rf", **STATED), LONG.assign(sd=np.nan))


def test_workbook_with_a_sheet_for_each_kind(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, values in {"Sheet1": MEAN, "sd": SD}.items():
            frame = pd.DataFrame(values, pd.Index(ENDS, name="Origin"), ["2Y", "5Y"])
            frame.to_excel(book, sheet_name=sheet, startrow=2)
    model = read_forecasts(tmp_path / "book.xlsx", horizon=1)
    assert_read(model)
    assert model.name == "book"


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"dates": DATENUM, "mu": MEAN, "sigma": SD, "maturities": [24, 60]}, STATED),
        ({"out": {"origin": DATENUM, "rx": MEAN.T, "sd": SD.T, "n": [24, 60], "h": 1}}, {}),
        ({"dates": list(DAYS), **{k: v.to_numpy() for k, v in WIDE.items()}}, STATED),
        ({"dates": DATENUM, "f": MEAN, "sd": SD}, {"columns": [24, 60] * 2, **STATED}),
        ({k: v.to_numpy() for k, v in LONG.assign(origin=DATENUM.repeat(2)).items()}, {}),
        (
            {"A": np.column_stack([DATENUM, MEAN, SD])},
            {"columns": [24, 60, "sd 24", "sd 60"], **STATED},
        ),
        (
            {"target": DATENUM + 15, "maturities": [24, 60], "horizons": [3, 1]}
            | {"mu": np.dstack([3 * MEAN, MEAN]), "sd": np.dstack([2 * SD, SD])},
            {"horizon": 1},
        ),
    ],
)
def test_mat_files(tmp_path, variables, options):
    savemat(tmp_path / "run.mat", variables, do_compression=True)
    assert_read(read_forecasts(tmp_path / "run.mat", **options))


def test_mat_files_that_cannot_be_read(tmp_path):
    file = tmp_path / "run.mat"
    savemat(file, {"mu": MEAN, "sd": SD})
    with pytest.raises(InputError, match=r"no vector called 'dates'.*\(mu, sd\)"):
        read_forecasts(file)
    savemat(file, {"dates": DATENUM, "mu": MEAN, "maturities": [24, 36, 60]})
    with pytest.raises(InputError, match=r"mu has the size \(14, 2\)"):
        read_forecasts(file)
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read_forecasts(file)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (wide(), {"horizon": 1}, "does not say what its dates are.*dated='origin'"),
        (wide(), {"dated": "origin"}, "how many months ahead.*horizon="),
        (wide(heading="target"), STATED, "labels its dates as the target"),
        (wide(["rx2", "rx5"]), STATED, "months or years"),
        (wide(["V1", "V2"]), STATED, "names its bond.*columns="),
        (wide(["actual 24m", "actual 60m"]), STATED, "no forecast of an excess return"),
        (wide(["24m annualised", "60m annualised"]), STATED, "annualised"),
        (wide(["24", "60", "sd 36"]), STATED, "no means for the 36-month"),
        (wide(["24 (%)", "60 (%)", "sd 24 (%)"]), STATED, "says percent, but"),
        (wide(scale=-1), STATED, r"row 2, under 'sd_24': .* above zero"),
        (wide().replace(str(MEAN[3, 1]), "oops"), STATED, r"row 5, under 'mean_60': 'oops'"),
        (wide().replace(str(MEAN[3, 1]), "0.1%"), STATED, "one unit"),
        (wide(float_format="%.4f%%"), {"units": "decimal", **STATED}, "one unit"),
        (wide(dates=MONTHS[[0, *range(13)]]), STATED, "row 2.*row 3.*one row a month"),
        (wide(dates=pd.period_range("1985Q1", periods=14, freq="Q")), STATED, "quarterly"),
        (wide(dates=[f"{day:.5g}" for day in DATENUM]), STATED, "five digits"),
        (wide(), {"dated": "origin", "horizon": 24}, "beyond the horizon of 24"),
        (wide(), {"columns": [24], **STATED}, "columns lists 1.*has 4"),
        (wide(), {"columns": {"nope": 24}, **STATED}, "no column 'nope'"),
        (wide(), {"columns": "24", **STATED}, "columns must be a list"),
        (wide(), {"select": "(", **STATED}, "no regular expression"),
        (wide(), {"select": "nope", **STATED}, "matches nothing"),
        (wide(), {"dated": "start"}, "dated must be one of"),
        (wide(scale=np.nan), STATED, "no value|no column"),
        (LONG.to_csv(), {"horizon": 3}, r"horizons \[1\]"),
        (LONG.assign(horizon=0).to_csv(), {}, "'0' under 'horizon' is no horizon"),
        ("", {}, "empty"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
