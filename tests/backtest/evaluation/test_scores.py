"""The scores that a run records, against the `scoringrules` library."""

from pathlib import Path

import numpy as np
import pytest

import models
from backtest import Backtest, Result
from tests.backtest.evaluation.synthetic import remade, row_of

MEANS, SDS, WEIGHTS = np.array([0.004, -0.01]), np.array([0.01, 0.03]), np.array([0.7, 0.3])
DRAWS = np.random.default_rng(0).normal(0, 0.02, 50)


class Fixed(models.Model):
    def __init__(self, density, name):
        self.density, self.name = density, name

    def predict(self, history, target):
        return self.density


@pytest.mark.slow  # The library compiles all its kernels when it is imported.
def test_crps_and_log_scores_equal_the_librarys(sample):
    scoringrules = pytest.importorskip("scoringrules")
    normals = [models.Normal(mean, sd**2) for mean, sd in zip(MEANS, SDS, strict=True)]
    densities = {
        "normal": normals[0],
        "t": models.StudentT(MEANS[0], SDS[0] ** 2, df=5),
        "mixnorm": models.Mixture(normals, WEIGHTS),
        "draws": models.Draws(DRAWS[:, None]),
    }
    study = [Fixed(density, name) for name, density in densities.items()]
    result = Backtest(sample, study, maturities=[60], start="1989-01").run()
    y = result.forecasts.query("model == 'normal'")["realised"].dropna().to_numpy()
    arguments = {
        "normal": (MEANS[0], SDS[0]),
        "t": (5, MEANS[0], SDS[0]),
        "mixnorm": [np.tile(values, (len(y), 1)) for values in (MEANS, SDS, WEIGHTS)],
    }
    table = result.density_accuracy().set_index("model")
    for name, given in arguments.items():
        crps, surprise = (
            getattr(scoringrules, f"{score}_{name}")(y, *given, backend="numpy").mean()
            for score in ("crps", "logs")
        )
        assert table.loc[name, "crps"] == pytest.approx(crps)
        assert table.loc[name, "log_score"] == pytest.approx(-surprise)
    ensemble = np.tile(DRAWS, (len(y), 1))
    crps = scoringrules.crps_ensemble(y, ensemble, estimator="nrg", backend="numpy").mean()
    assert table.loc["draws", "crps"] == pytest.approx(crps)


def test_only_the_energy_score_sees_the_correlation(sample):
    cov = sample.excess_returns(1, [48, 60]).loc["1985":].cov().to_numpy()
    signs = {"EH": 1, "Opposed": np.array([[1, -1], [-1, 1]])}
    study = [Fixed(models.Normal([0, 0], cov * sign), name) for name, sign in signs.items()]
    result = Backtest(sample, study, maturities=[48, 60], start="1985-01").run()
    row = row_of(result.density_accuracy(), "Opposed")
    assert row["crps_ratio"] == pytest.approx(1)
    assert row["energy_score_ratio"] > 1.1
    table = result.forecasts
    assert table["energy_score"].isna().equals(table["realised"].isna())
    fewer = remade(result, forecasts=table[(table["model"] != "EH") | (table["maturity"] == 48)])
    row = row_of(fewer.density_accuracy(), "Opposed")
    assert np.isnan(row["energy_score_ratio"])
    assert "the benchmark forecast other bonds" in row["note"]


def test_a_result_saved_without_the_energy_score_says_so():
    table = Result.load(Path(__file__).parents[1] / "storage/saved/format-1").density_accuracy()
    table = table[table["months"] > 0]
    assert table["crps"].notna().all()
    assert table["energy_score"].isna().all()
    assert table["note"].str.contains("no energy score: it was not saved").all()
