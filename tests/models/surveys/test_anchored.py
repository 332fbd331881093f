"""Survey-anchored dynamics, against a known VAR, a plain likelihood, and Kim and Wright."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import datafeeds
import models
from backtest.testing.generators import simulated_market, simulated_surveys
from datafeeds import DataWarning, InputError, Market
from models.surveys.likelihood import AnchoredLikelihood, Forecasts

MONTHS = pd.period_range("1990-01", periods=240, freq="M")
MEAN, FEEDBACK = np.array([0.05, -0.01]), np.array([[0.99, 0.02], [0.0, 0.92]])
DRIFT = MEAN - FEEDBACK @ MEAN
SPANS = {"TBILL3": (2, 4), "TBILL6": (11, 13), "BILL10": (1, 118)}


def average(drift, feedback, states, first, last):
    """The short rate is the sum of the factors."""
    rates = []
    for _ in range(last):
        states = drift + states @ feedback.T
        rates.append(states.sum(axis=-1))
    return np.mean(rates[first - 1 :], axis=0)


def world(seed):
    """Factors, and the true expectations with 10 basis points of noise."""
    rng = np.random.default_rng(seed)
    factors = np.tile(MEAN, (len(MONTHS), 1))
    for row in range(1, len(MONTHS)):
        factors[row] = DRIFT + FEEDBACK @ factors[row - 1] + rng.normal(0, 0.002, 2)
    rows = np.arange(1, len(MONTHS), 3)
    states = (factors[rows - 1] + factors[rows]) / 2
    rates = {
        label: average(DRIFT, FEEDBACK, states, *span) + rng.normal(0, 0.001, len(rows))
        for label, span in SPANS.items()
    }
    return factors, rows, states, rates


def test_known_dynamics_are_recovered_where_least_squares_misses_them():
    misses, roots = [], []
    for seed in range(8):
        factors, rows, _, rates = world(seed)
        answers = pd.DataFrame(rates, MONTHS[rows].rename("survey"))
        answers = 100 * (1 - np.exp(-answers / 4)) * 360 / 91.25
        answers.loc[answers.index.month != 2, "BILL10"] = np.nan
        curve = pd.DataFrame({3: factors.sum(axis=1), 120: factors[:, 0]}, MONTHS)
        history = Market(curve, units="decimal").with_surveys(answers).at(MONTHS[-1])
        loadings = np.zeros(1), np.ones((1, 2))
        given = models.FactorHistory(
            factors, ("a", "b"), history, lambda _, own=loadings: own, None, lambda *_: None
        )
        dynamics = models.SurveyAnchored()
        estimates = dynamics.estimate(given), models.Dynamics.estimate(dynamics, given)
        truth = average(DRIFT, FEEDBACK, factors, 1, 120)
        misses.append([np.mean((average(*own, factors, 1, 120) - truth) ** 2) for own in estimates])
        roots.append([np.abs(np.linalg.eigvals(own[1])).max() - 0.99 for own in estimates])
    anchored, plain = np.sqrt(np.mean(misses, axis=0))
    assert anchored < 0.001 < plain / 4
    anchored, plain = np.sqrt(np.mean(np.square(roots), axis=0))
    assert anchored < plain / 4


def test_the_peak_is_that_of_the_likelihood_written_plainly():
    factors, rows, states, rates = world(0)
    before = np.column_stack([np.ones(len(factors) - 1), factors[:-1]])
    start = np.linalg.lstsq(before, factors[1:])[0]
    precision = np.linalg.inv(np.cov((factors[1:] - before @ start).T, ddof=0))

    def loss(system):
        system = system.reshape(3, 2) * [[1e-4], [1e-2], [1e-2]] + start
        shocks = factors[1:] - before @ system
        total = np.sum(shocks @ precision * shocks)
        for label, span in SPANS.items():
            errors = rates[label] - average(system[0], system[1:].T, states, *span)
            total += (len(rows) + 4) * np.log(errors @ errors + 4 * 0.003**2)
        return total / 2

    first, last = np.repeat(list(SPANS.values()), len(rows), axis=0).T
    questions = np.repeat(range(3), len(rows))
    forecasts = Forecasts(np.tile(rows, 3), first, last, np.hstack([*rates.values()]), questions)
    peak = AnchoredLikelihood(factors, np.array([0.0, 1, 1]), forecasts).maximum()
    plain = minimize(loss, np.zeros(6))
    found = (np.vstack([peak.drift, peak.feedback.T]) - start) / [[1e-4], [1e-2], [1e-2]]
    assert peak.converged
    assert loss(found) <= plain.fun + 1e-6
    np.testing.assert_allclose(found.ravel(), plain.x, atol=2e-3)


MARKET = simulated_market()
SURVEYS = simulated_surveys(MARKET)


@pytest.mark.parametrize("kind", [models.JSZ, models.ACM])
def test_given_surveys_are_cut_as_the_markets_own_and_move_no_price(kind):
    history, answers = MARKET.at("1998-01"), SURVEYS.frame()
    released = answers[answers["released"] < "1998-02"]
    own = kind(3, dynamics=models.SurveyAnchored()).fit(MARKET.with_surveys(SURVEYS).at("1998-01"))
    for surveys in (SURVEYS, released):
        fit = kind(3, dynamics=models.SurveyAnchored(surveys)).fit(history)
        pd.testing.assert_frame_equal(fit.term_premia(120), own.term_premia(120))
    plain = kind(3).fit(history)
    pd.testing.assert_frame_equal(plain.fitted_yields(), own.fitted_yields())
    assert not np.allclose(plain.term_premia(120), own.term_premia(120), atol=1e-4)


@pytest.mark.filterwarnings("ignore:Revised macro")
def test_macro_variables_may_be_among_the_states():
    dynamics = models.SurveyAnchored(SURVEYS, dynamics=models.UnspannedMacro([], ["series 1"]))
    model = models.JSZ(dynamics=dynamics, uncertainty="parameters")
    assert model.name.startswith("JSZ-unspanned-survey-anchored")
    assert np.isfinite(model.predict(MARKET.at("1999-06"), models.Target(12, 60)).sd).all()


def test_missing_surveys_are_never_passed_over():
    def fit(surveys):
        return models.ACM(3, dynamics=models.SurveyAnchored(surveys)).fit(MARKET.at("1995-01"))

    answers = SURVEYS.frame()
    with pytest.raises(InputError, match="The market has no surveys"):
        fit(None)
    with pytest.raises(InputError, match="no bill rate"):
        fit(answers[answers["variable"] == "TBOND"])
    with pytest.raises(InputError, match="No survey that was released by 1995-01"):
        fit(answers[answers["released"] > "1995-02"])
    with pytest.warns(DataWarning, match="stop with that of 1992-11"):
        fit(answers[(answers["released"] < "1993") & (answers["variable"] == "TBILL")])


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_the_premium_is_twice_as_near_to_kim_and_wrights(data):
    daily = pd.read_csv(data / "published/kim_wright_2023-07.csv", index_col=0, parse_dates=True)
    published = daily["THREEFYTP10"].resample("ME").last().to_period("M") / 100
    market = datafeeds.us_treasuries(data, macro=None).between(last="2023-07")
    anchored = models.SurveyAnchored(datafeeds.read_surveys(data / "spf"))
    plain, near = (
        np.sqrt(((model.fit(market).term_premia(120)[120] - published) ** 2).mean())
        for model in (models.ACM(), models.ACM(dynamics=anchored))
    )
    assert near < plain / 2
