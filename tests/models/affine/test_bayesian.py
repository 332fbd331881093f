import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp, softmax

from backtest import Backtest
from models import BMA, JSZ, BayesianJSZ, Target
from models.affine.jsz.cross_products import CrossProducts
from tests.models.affine.plain import MATURITIES, World, diagonal_form, whole

TARGET = Target(6, (24, 60))


def learned(market, months, **options):
    """A model that was trained on all but the last `months`, and then saw those one by one."""
    model = BayesianJSZ(**options)
    for month in market.months[-months - 1 :]:
        density = model.predict(market.at(month), TARGET)
    return model._fitted[None][1], density


def log_posterior(posterior, market):
    """Of all the months at once."""
    yields = market.yields(posterior.form.maturities.tolist()).to_numpy()
    states = np.column_stack([np.ones(len(yields)), yields @ posterior.form.weights.T])
    months = CrossProducts.of(states[1:], yields[1:]), CrossProducts.of(states[:-1], states[1:, 1:])

    def density(theta):
        value = posterior.log_likelihood(theta, posterior.price(theta), months)
        return np.where(posterior.ordered(theta), value + posterior.true_log_prior(theta), -np.inf)

    return density


def metropolis(density, start, covariance, steps, rng, chains=100):
    """Random-walk chains from one point, which share no move with the sequential sampler."""
    root = np.linalg.cholesky(covariance) * 2.38 / np.sqrt(len(start))
    theta, kept = np.tile(start, (chains, 1)), []
    value = density(theta)
    for step in range(steps):
        proposed = theta + rng.standard_normal(theta.shape) @ root.T
        new = density(proposed)
        accepted = new - value > -rng.standard_exponential(chains)
        theta[accepted], value[accepted] = proposed[accepted], new[accepted]
        if step >= steps // 3:
            kept.append(theta.copy())
    return np.concatenate(kept)


def compare_with_mcmc(market, months, steps, **options):
    """The largest gap in means, in standard deviations; that in their ratio; that in evidence."""
    estimate, _ = learned(market, months, **options)
    theta, weights = estimate.sampler.theta, estimate.probabilities
    mean, covariance = weights @ theta, np.cov(theta.T, aweights=weights)
    density, rng = log_posterior(estimate.posterior, market), np.random.default_rng(0)
    draws = metropolis(density, mean, covariance, steps, rng)
    proposal = stats.multivariate_t(draws.mean(axis=0), np.cov(draws.T), df=8, seed=rng)
    points = proposal.rvs(10 * steps)
    evidence = logsumexp(density(points) - proposal.logpdf(points)) - np.log(len(points))
    sds = draws.std(axis=0)
    return (
        np.abs((mean - draws.mean(axis=0)) / sds).max(),
        np.abs(np.sqrt(covariance.diagonal()) / sds - 1).max(),
        abs(estimate.log_evidence - evidence),
    )


def test_the_sequential_posterior_and_evidence_agree_with_mcmc(sample):
    market = sample.between("1960-01", "1969-12")
    gaps = compare_with_mcmc(market, 18, 900, restriction="M1", particles=1000)
    assert (np.array(gaps) < [0.25, 0.15, 0.6]).all()


@pytest.mark.slow
@pytest.mark.parametrize("restriction", ["M0", "M4"])
def test_the_sequential_posterior_agrees_with_a_long_mcmc_run(restriction, gsw):
    options = {"restriction": restriction, "maturities": [12, 24, 36, 48, 60, 84, 120]}
    gaps = compare_with_mcmc(gsw.between("1990-01", "2007-12"), 48, 8000, **options)
    print(gaps)
    assert (np.array(gaps) < [0.15, 0.1, 0.5]).all()


@pytest.fixture(scope="module")
def market(world):
    return world.market(400)


def test_the_likelihood_and_prior_are_the_documented_ones(market):
    estimate = (
        BayesianJSZ(World.factors, maturities=MATURITIES, particles=200).fit(market)._estimate
    )
    posterior, theta = estimate.posterior, estimate.sampler.mean()
    curve, variance = posterior.curve(theta), np.exp(theta[10])
    yields, risk_neutral = diagonal_form(
        curve.eigenvalues, curve.k_infinity, curve.covariance, estimate.weights, MATURITIES
    )
    observed = market.yields(MATURITIES).to_numpy()
    known = np.column_stack([np.ones(400), observed @ estimate.weights.T])
    errors = (observed - known @ yields[np.array(MATURITIES) - 1].T)[1:, [0, 2, 4, 5, 6]]
    shocks = known[1:, 1:] - known[:-1] @ posterior.drift(theta, risk_neutral).T
    expected = stats.norm(scale=np.sqrt(variance)).logpdf(errors).sum()
    expected += stats.multivariate_normal(cov=curve.covariance).logpdf(shocks).sum()
    assert estimate.log_likelihood == pytest.approx(expected, abs=1e-5)

    prior = np.log(6) + stats.truncnorm(-np.pi / 2, np.pi / 2).logpdf(theta[:3]).sum()
    prior += (
        stats.norm(scale=10).logpdf(theta[3]) + stats.norm.logpdf([*theta[4:10], *theta[11:]]).sum()
    )
    prior += stats.invgamma(1, scale=1e-10).logpdf(variance) + theta[10]
    assert posterior.true_log_prior(theta) == pytest.approx(prior)


def test_evidence_prefers_the_true_restriction(market):
    def evidence(restriction):
        model = BayesianJSZ(
            World.factors, maturities=MATURITIES, restriction=restriction, particles=300
        )
        return model.fit(market).log_evidence

    assert evidence("M1") > max(evidence("M0"), evidence("M5")) + 3


def test_bma_averages_restrictions_by_their_evidence(market):
    members = [
        BayesianJSZ(World.factors, maturities=MATURITIES, restriction=r, particles=200, name=r)
        for r in ("M1", "M2", "M5")
    ]
    average = BMA(members, prior=[1, 100, 100])
    start = market.months[-5]
    result = Backtest(market, [*members, average], maturities=60, horizons=3, start=start).run()
    learned = result.learning.query("quantity == 'log_evidence'")
    evidence = learned.pivot(index="origin", columns="model", values="value")[["M1", "M2", "M5"]]
    weights = softmax(evidence + np.log([1, 100, 100]), axis=1)
    means = result.forecasts.pivot(index="origin", columns="model", values="mean")
    assert_allclose(means["BMA"], (weights * means[evidence.columns]).sum(axis=1))
    assert np.ptp(weights, axis=0).max() > 1e-3
    assert (evidence.idxmax(axis=1) == "M1").all()


def test_the_density_is_maximum_likelihoods_widened_by_parameter_uncertainty(market):
    short, options = market.between(None, "1709-12"), {"maturities": MATURITIES}
    density = BayesianJSZ(**options).predict(whole(short), TARGET)
    plugged = JSZ(**options).predict(whole(short), TARGET)
    assert_allclose(density.mean, plugged.mean, atol=0.1 * plugged.sd.min())
    assert (density.sd > 1.03 * plugged.sd).all()
    assert (density.sd < 1.5 * plugged.sd).all()


def test_weights_stay_fixed_and_the_state_does_not_grow(market):
    estimate, _ = learned(market, 6, particles=200, maturities=MATURITIES)
    first = JSZ(maturities=MATURITIES).fit(market.at(market.months[-7]))
    assert_allclose(estimate.weights, first.weights)
    cross_section, transitions = estimate.posterior.everything()
    assert (cross_section.count, cross_section.root.shape) == (399, (12, 12))
    assert transitions.root.shape == (7, 7)


def test_sparse_updates_learn_from_every_month(market):
    options = {"maturities": MATURITIES, "restriction": "M1", "particles": 500}
    monthly, sparse = (learned(market, 12, refit_every=k, **options)[0] for k in (1, 6))
    assert sparse.log_evidence == pytest.approx(monthly.log_evidence, abs=0.5)


def test_fit_repeats_itself(market):
    model = BayesianJSZ(particles=200)
    assert model.fit(market).log_evidence == model.fit(market).log_evidence
