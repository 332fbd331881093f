"""The standard study on the public files, and on awkward curves."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtest import Result
from backtest.cli import app
from backtest.demo import demo
from datafeeds import InputError, Market
from models import EH
from tests.datafeeds.files import curve, read_once

FILES = {
    "feds200628.csv": (1, "1990-01"),
    "LW_monthly.xlsx": (1, "1981-08"),
    "FRB_H15.csv": (3, "1992-01"),
    "treasury-par-yield-curve-rates.csv": (1, "2011-07"),
    "GLC Nominal month end data_1970 to 2015.xlsx": (12, "1982-12"),
}


@pytest.mark.filterwarnings("error::datafeeds.DataWarning")
@pytest.mark.parametrize("file", FILES)
def test_every_model_makes_its_first_forecast(data, file):
    horizon, start = FILES[file]
    study, notes = demo(read_once(data / file), end=pd.Period(start) + horizon)
    assert not [note for note in notes if note.startswith("Leaving out")]
    settled = study.run().forecasts.dropna(subset="realised")
    assert set(settled["horizon"]) == {horizon}
    assert set(settled["origin"].astype(str)) == {start}
    assert np.isfinite(settled["log_score"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("file", FILES)
def test_the_whole_run(data, file, tmp_path):
    arguments = ["run", "--yields", str(data / file), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    assert np.isfinite(Result.load(tmp_path / "out").accuracy()["r2_os"]).all()


@pytest.mark.parametrize(
    ("quoted", "traded"),
    [((3, 6, 10, 110), (10, 110)), ((1, 12, 24, 120), (24, 120)), ((3, 12, 60, 120), None)],
)
def test_bonds_are_near_the_quotes(quoted, traded):
    study, notes = demo(Market(curve(60, quoted) / 100))
    forecasts = study.replace(models=[EH()], allocators=[]).run().forecasts
    assert set(forecasts["maturity"]) == set(traded or (24, 60, 120))
    assert any("no quote near" in note for note in notes) == bool(traded)


@pytest.mark.parametrize(
    ("months", "quoted", "message"),
    [
        (48, (24, 60, 120), "needs 82 months in a row and finds 48.*horizon of 24"),
        (30, (1, 24, 60), "needs 36 months in a row and finds 30"),
        (90, (120,), "bond twice as long"),
    ],
)
def test_a_refusal_says_what_is_lacking(months, quoted, message):
    with pytest.raises(InputError, match=message):
        demo(Market(curve(months, quoted) / 100))
