import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from backtest import Backtest, Result
from backtest.testing import check_model
from datafeeds import InputError
from models import Regression, Target
from models.inference import IBIS, CollapseWarning
from models.regressions.sv.learner import Learner, gauss_rule
from models.regressions.sv.likelihoods import ConstantVolatility, GridVolatility, ParticleVolatility
from tests.models.regressions.simulation import TRUTH, simulate

SV = {"volatility": "stochastic", "particles": 100}


def learned(model, x, y, particles, seed=0):
    rng = np.random.default_rng(seed)
    learner = Learner(model, particles, rng)
    learner.learn(x, y, rng)
    return learner


@pytest.mark.parametrize(
    ("prior", "sigma"),
    [
        ("lognormal", stats.lognorm(5**0.5, scale=np.exp(-2))),
        ("truncated", stats.halfnorm(0, 15**0.5)),
    ],
)
def test_moves_without_data_keep_the_papers_priors(prior, sigma):
    class Uninformed(GridVolatility):
        """Two likelihoods that cancel, so that moves are made and the prior is what is left."""

        def filter(self, theta, state, start, stop, rng):
            return (np.array([1.0, -1.0])[start:stop].sum() * theta[:, 0]), None

    model = Uninformed(prior, 1, 1)
    sampler = IBIS(model, particles=4000)
    assert sampler.update().stages and sampler.update().stages
    levels, bound = [0.1, 0.5, 0.9], 5**-0.5
    expected = {
        "mu": stats.norm(0, 5**0.5),
        "phi": stats.truncnorm(-bound, bound, 0, 5**0.5),
        "sigma_h": sigma,
    }
    for name, values in model.parameters(sampler.theta).items():
        assert_allclose(expected[name].cdf(sampler.quantile(levels, values)), levels, atol=0.04)


@pytest.mark.parametrize(
    ("prior", "sigma"),
    [
        ("lognormal", stats.lognorm(5**0.5, scale=np.exp(-2))),
        ("truncated", stats.halfnorm(0, 10**0.5)),
    ],
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_constant_volatility_matches_integration_over_sigma(prior, sigma, horizon):
    x, y, _ = simulate(120, seed=1)
    learner = learned(ConstantVolatility(prior, 2, horizon), x, y, 3000)
    today = np.array([1, 0.01])

    # Given sigma, the coefficients are normal and integrate out.
    grid, count = np.linspace(0.3, 3, 400), len(y) / horizon
    z, r, now = x * [1, 100] / horizon**0.5, 100 * y / horizon**0.5, today * [1, 100]
    precision = z.T @ z / grid[:, None, None] ** 2 + np.eye(2) / 10
    score = z.T @ r / grid[:, None] ** 2
    slopes = np.linalg.solve(precision, score[..., None])[..., 0]
    logs = sigma.logpdf(grid) - count * np.log(grid * (2 * np.pi) ** 0.5)
    logs -= (np.linalg.slogdet(10 * precision)[1] + r @ r / grid**2 - (slopes * score).sum(1)) / 2
    weights = special.softmax(logs)
    evidence = special.logsumexp(logs) + np.log(grid[1] - grid[0]) + count * np.log(100)
    sd = np.sqrt(weights @ (grid**2 + np.linalg.inv(precision) @ now @ now)) / 100

    belief = learner.belief(today)
    assert learner.log_evidence == pytest.approx(evidence, abs=0.3)
    assert belief.density.mean[0] == pytest.approx(weights @ slopes @ now / 100, abs=0.03 * sd)
    assert belief.density.sd[0] == pytest.approx(sd, rel=0.02)
    assert belief.others["volatility"].value == pytest.approx(weights @ grid / 100, rel=0.02)


def test_stochastic_volatility_matches_plain_importance_sampling():
    x, y, _ = simulate(80, seed=4)
    model, rng, size = GridVolatility("lognormal", 2, 1), np.random.default_rng(0), 100_000
    learner = learned(model, x, y, 2000)

    # Phi and sigma come from their priors, and the rest from wide guesses.
    guess = stats.t(3, [0.1, 0.8, -0.3], [0.15, 0.4, 0.5])
    guessed, bound = guess.rvs((size, 3), random_state=rng), 5**-0.5
    phi = stats.truncnorm(-bound, bound, 0, 5**0.5).rvs(size, random_state=rng)
    log_sigma, level = rng.normal(-2, 5**0.5, size), guessed[:, 2]
    theta = np.column_stack([guessed[:, :2], np.arcsinh(level), np.arctanh(phi), log_sigma])
    logs = model.filter(theta, None, 0, 80, None)[0] - guess.logpdf(guessed).sum(axis=1)
    logs += stats.norm.logpdf(guessed[:, :2], 0, 10**0.5).sum(axis=1)
    logs += stats.norm.logpdf(level * (1 - phi), 0, 5**0.5) + np.log(1 - phi)

    evidence = special.logsumexp(logs) - np.log(size) + 80 * np.log(100)
    assert learner.log_evidence == pytest.approx(evidence, abs=0.4)
    for name, values in (("phi", phi), ("sigma_h", np.exp(log_sigma))):
        expected = special.softmax(logs) @ values
        assert learner.belief(x[-1]).others[name].value == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("months", "seeds"), [(80, 6), pytest.param(300, 12, marks=pytest.mark.slow)]
)
def test_smc2_agrees_with_the_grid_learner(months, seeds):
    x, y, _ = simulate(months, seed=2)

    def outcomes(kind, *size):
        for seed in range(seeds):
            learner = learned(kind("lognormal", 2, 1, *size), x, y, 300, seed)
            belief = learner.belief(x[-1])
            mean, sd = belief.density.mean[0], belief.density.sd[0]
            yield learner.log_evidence, belief.others["phi"].value, 100 * mean, np.log(sd)

    grid, nested = list(outcomes(GridVolatility)), list(outcomes(ParticleVolatility, 100))
    assert (stats.ttest_ind(grid, nested).pvalue > 0.005).all()
    # The t-test alone would pass two samplers that were both very noisy.
    assert (abs(np.mean(grid, axis=0) - np.mean(nested, axis=0)) < [0.5, 0.05, 0.02, 0.04]).all()


@pytest.mark.parametrize(
    ("series", "forecasts"), [(10, 50), pytest.param(60, 150, marks=pytest.mark.slow)]
)
def test_intervals_cover_and_pits_are_uniform_on_simulated_data(series, forecasts):
    pits, volatility_covered, parameters_covered = [], [], []
    for seed in range(series):
        x, y, volatility = simulate(301, seed=10 + seed)
        rng = np.random.default_rng(seed)
        learner = Learner(GridVolatility("lognormal", 2, 1), 250, rng)
        for month in range(301 - forecasts, 301):
            learner.learn(x[:month], y[:month], rng)
            belief = learner.belief(x[month])
            pits.append(belief.density.cdf(y[month : month + 1]).item())
            _, lower, upper = belief.others["volatility"]
            volatility_covered.append(lower < volatility[month - 1] < upper)
        found = dict(zip(("alpha", "beta"), belief.coefficients, strict=True)) | belief.others
        parameters_covered += [found[k].lower < v < found[k].upper for k, v in TRUTH.items()]
    assert stats.kstest(pits, "uniform").pvalue > 0.01
    assert np.mean(volatility_covered) == pytest.approx(0.9, abs=0.25 / series**0.5)
    assert np.mean(parameters_covered) == pytest.approx(0.9, abs=0.4 / series**0.5)


def test_the_compact_forecast_scores_as_the_evidence_grows():
    x, y, _ = simulate(200, seed=3)
    learner = learned(GridVolatility("lognormal", 2, 1), x[:150], y[:150], 1000)
    for month in range(150, 200):
        score = learner.belief(x[month]).density.logpdf(y[month : month + 1])
        before = learner.log_evidence
        learner.learn(x[: month + 1], y[: month + 1], np.random.default_rng(month))
        assert score == pytest.approx(learner.log_evidence - before, abs=0.05)


def test_the_gauss_rule_of_a_normal_is_hermites():
    points = np.linspace(-9, 9, 500)
    nodes, weights = gauss_rule(points, special.softmax(-(points**2) / 2), 7)
    expected = special.roots_hermitenorm(7)
    assert_allclose([nodes, weights], [expected[0], expected[1] / expected[1].sum()], atol=1e-7)


@pytest.fixture(scope="module")
def market(sample):
    """Six years that run through October 1979."""
    return sample.between("1974-06", "1980-06")


@pytest.fixture(scope="module")
def result(market):
    chosen = [Regression("CP", **SV), Regression("FB", prior="truncated", particles=100)]
    return Backtest(market, chosen, maturities=[36, 60], horizons=[1, 6], start="1979-06").run()


def test_learning_is_recorded_and_saved(result, tmp_path):
    learning = Result.load(result.save(tmp_path / "run")).learning
    mine = learning.query("model == 'CP-SV' and horizon == 1 and maturity == 60")
    quantities = (
        "alpha beta_CP mu phi sigma_h volatility log_evidence evidence_months ess acceptance"
    )
    assert set(mine.quantity) == set(quantities.split())
    volatility = mine.query("quantity == 'volatility'").set_index("origin")
    assert (volatility.lower < volatility.value).all() and (
        volatility.value < volatility.upper
    ).all()
    assert volatility.value["1979-10"] > 1.3 * volatility.value["1979-09"]
    assert result.warnings.empty and np.isfinite(result.forecasts.dropna().log_score).all()


def test_a_bonds_forecast_ignores_the_other_bonds(market, result):
    alone = Backtest(market, Regression("CP", **SV), maturities=60, start="1979-06").run()
    together = result.forecasts.query("model == 'CP-SV' and horizon == 1 and maturity == 60")
    assert_array_equal(alone.forecasts[["mean", "sd"]], together[["mean", "sd"]])


def test_a_learner_keeps_each_predictor_as_it_was_first_made(market):
    def final(history, target):
        return history.yields(60)[60]

    def revised(history, target):
        values = final(history, target)
        if str(history.month) > "1979-01":
            values.iloc[:-1] = 0.0
        return values

    def last_mean(predictor):
        model = Regression(predictor, prior="lognormal", particles=100, name="one stream")
        months = ["1979-01", "1979-02", "1979-03"]
        return [model.predict(market.at(month), Target(1, 60)).mean for month in months][-1]

    assert last_mean(revised) == last_mean(final)


def test_a_learner_survives_pickling_and_starts_again_on_an_earlier_history(market):
    model, target = Regression("FB", **SV), Target(1, 60)
    model.predict(market.at("1979-06"), target)
    copy = pickle.loads(pickle.dumps(model))
    assert (
        copy.predict(market.at("1980-06"), target).sd
        == model.predict(market.at("1980-06"), target).sd
    )
    calm = Regression("FB", **SV).predict(market.at("1979-06"), target)
    assert_allclose(model.predict(market.at("1979-06"), target).sd, calm.sd, rtol=0.25)


def test_too_short_a_history_names_the_month_to_start(market):
    with pytest.raises(InputError, match=r"FB-SV at 1975-06.*1976-06"):
        Backtest(market, Regression("FB", **SV), maturities=60, start="1975-06").run()


def test_a_collapse_names_the_model_and_the_month(sample):
    """Two state particles estimate a long likelihood so badly that no move is accepted."""
    model = Regression("FB", volatility="stochastic", particles=100, state_particles=2)
    with pytest.warns(CollapseWarning, match=r"FB-SV.*1983-01.*collapsed"):
        Backtest(sample.between("1970-01", "1983-01"), model, maturities=60, start="1983-01").run()


@pytest.mark.parametrize("options", [{"prior": "truncated"}, {"state_particles": 20}])
def test_the_learners_pass_the_kit(market, options):
    model = Regression("FB", volatility="stochastic", particles=40, **options)
    check_model(model, markets=market.between("1977-01"), targets=[Target(3, [36, 60])], examples=1)


def test_the_intervals_are_the_weighted_quantiles_whether_or_not_the_particles_have_moved():
    data, rng = simulate(60, seed=0), np.random.default_rng(0)
    learner = Learner(GridVolatility("lognormal", 2, 1), 100, rng)
    sampler = vars(learner)["_sampler"]
    for month in range(30, 61):
        learner.learn(data.x[:month], data.y[:month], rng)
        slope = learner.parameters()[0][1]
        ends = np.quantile(
            sampler.theta[:, 1], [0.05, 0.95], weights=sampler.weights, method="inverted_cdf"
        )
        assert_allclose(slope, [sampler.mean()[1], *ends])
