"""Sizes that would exhaust time or memory are refused by name, before any work."""

import pytest

import models
from datafeeds import InputError
from models.inference import IBIS, StaticModel

LATENT = ["A0", "A1", "A2", "A3", "AngPiazzesi", "BayesianA0", "IndependentFactors", "TaylorRule"]


@pytest.mark.parametrize(
    ("kind", "name", "most"),
    [
        *((kind, "factors", 10) for kind in [*LATENT, "JSZ", "BayesianJSZ"]),
        *((kind, "starts", 1000) for kind in [*LATENT, "AFNS", "ShiftingEndpoints"]),
        *((kind, name, 120) for kind in ("AR", "VAR") for name in ("lags", "max_lags")),
        ("ACM", "factors", 20),
        ("StockWatson", "factors", 50),
        ("BayesianA0", "draws", 1_000_000),
        ("BayesianJSZ", "particles", 100_000),
        ("A0", "maturities", 12_000),
        ("ExtendedLikelihood", "horizons", 12_000),
        ("ExtendedLikelihood", "remaining", 12_000),
    ],
)
def test_a_size_is_accepted_up_to_its_limit(kind, name, most):
    getattr(models, kind)(**{name: most})
    with pytest.raises(InputError, match=f"{name} must be at most {most:,}"):
        getattr(models, kind)(**{name: most + 1})


def test_a_list_of_factors_counts_too():
    with pytest.raises(InputError, match="factors must be at most 10"):
        models.JSZ(list(range(1, 12)))


@pytest.mark.parametrize(("name", "most"), [("particles", 1_000_000), ("sweeps", 1000)])
def test_the_sampler_has_limits(name, most):
    class Flat(StaticModel):
        def sample_prior(self, size, rng):
            return rng.normal(size=(size, 1))

        def log_prior(self, theta):
            return -0.5 * theta[:, 0] ** 2

        def log_likelihood(self, theta, start, stop):
            return 0 * theta[:, 0]

    with pytest.raises(InputError, match=f"{name} must be at most {most:,}"):
        IBIS(Flat(), **{name: most + 1})


@pytest.mark.parametrize(
    ("reading", "name"),
    [
        ("fitted_yields", "maturities"),
        ("impulse_responses", "months"),
        ("variance_decomposition", "horizons"),
        ("autocorrelations", "lags"),
    ],
)
def test_the_readings_of_a_fit_have_limits(sample, reading, name):
    fit = models.JSZ().fit(sample.between("1980", "1990"))
    with pytest.raises(InputError, match=f"{name} must be at most 12,000"):
        getattr(fit, reading)(**{name: 12_001})
