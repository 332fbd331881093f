import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import multivariate_normal

from models.inference.kalman.filter import Filtered, Layout, Observations, log_likelihoods


def example(states=3, exact=0, volatile=0, missing=False, stationary=True, months=80, series=9):
    rng = np.random.default_rng(states + exact)
    root = 0.003 * (np.eye(states) + 0.3 * rng.normal(size=(states, states)))
    slopes = 0.005 * rng.normal(size=(volatile, states, states))
    feedback = np.diag(np.linspace(0.97, 0.6, states)) + 0.005 * rng.normal(size=(states, states))
    matrices = {
        "intercepts": 0.01 * rng.normal(size=series),
        "loadings": rng.normal(size=(series, states)),
        "variances": rng.uniform(2e-4, 3e-3, series) ** 2 * (np.arange(series) >= exact),
        "drift": (np.eye(states) - feedback) @ np.full(states, 0.004),
        "feedback": feedback,
        "covariance": root @ root.T,
        "covariance_slopes": slopes @ slopes.mT,
        "initial_mean": np.full(states, 0.01),
        "initial_covariance": 1e-3 * np.eye(states),
    }
    state, values = np.zeros(states), np.empty((months, series))
    for month in range(months):
        state = matrices["drift"] + feedback @ state + root @ rng.normal(size=states)
        errors = np.sqrt(matrices["variances"]) * rng.normal(size=series)
        values[month] = matrices["intercepts"] + matrices["loadings"] @ state + errors
    if missing:
        values[:30, -3:] = values[50] = values[-2:, 0] = values[60, 1:] = np.nan
    layout = Layout(series, states, volatile, stationary)
    return layout, matrices, values


def run(layout, matrices, values):
    return Filtered(layout, layout.pack(**matrices), Observations(values))


CASES = [
    {},
    {"missing": True},
    {"states": 1},
    {"states": 8, "exact": 3, "missing": True},
    {"states": 4, "exact": 2, "stationary": False},
    {"states": 5, "series": 2},
    {"states": 7, "months": 300, "missing": True},
]
VOLATILE = [{"volatile": 3}, {"volatile": 1, "exact": 1, "missing": True}]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_filter_and_smoother_equal_statsmodels(case):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    layout, m, values = example(**case)
    peer = KalmanSmoother(layout.series, layout.states, tolerance=0)
    peer.bind(values)
    peer["obs_intercept"], peer["design"] = m["intercepts"], m["loadings"]
    peer["obs_cov"], peer["state_cov"] = np.diag(m["variances"]), m["covariance"]
    peer["state_intercept"], peer["transition"] = m["drift"], m["feedback"]
    peer["selection"] = np.eye(layout.states)
    if layout.stationary:
        peer.initialize_stationary()
    else:
        peer.initialize_known(m["initial_mean"], m["initial_covariance"])
    theirs, ours = peer.smooth(), run(layout, m, values)
    assert ours.log_likelihood == pytest.approx(theirs.llf_obs.sum(), rel=1e-10)
    (alone,) = log_likelihoods(layout, layout.pack((1,), **m), Observations(values))
    assert alone == pytest.approx(ours.log_likelihood, rel=1e-13)
    means, covs = ours.smoothed()
    np.testing.assert_allclose(ours.states, theirs.filtered_state.T, atol=1e-11)
    np.testing.assert_allclose(
        ours.covariance(slice(None)), theirs.filtered_state_cov.T, atol=1e-14
    )
    np.testing.assert_allclose(means, theirs.smoothed_state.T, atol=1e-10)
    np.testing.assert_allclose(covs, theirs.smoothed_state_cov.T, atol=1e-12)


@pytest.mark.parametrize("case", VOLATILE, ids=str)
def test_state_dependent_variance_equals_plain_numpy(case):
    layout, m, values = example(**case)
    feedback, k = m["feedback"], layout.volatile

    def shocks(state):
        return m["covariance"] + np.tensordot(state[:k], m["covariance_slopes"], 1)

    state = np.linalg.solve(np.eye(3) - feedback, m["drift"])
    cov, total = solve_discrete_lyapunov(feedback, shocks(state)), 0.0
    for row in values:
        seen = ~np.isnan(row)
        if seen.any():
            loadings = m["loadings"][seen]
            surprise = row[seen] - m["intercepts"][seen] - loadings @ state
            spread = loadings @ cov @ loadings.T + np.diag(m["variances"][seen])
            total += multivariate_normal(cov=spread).logpdf(surprise)
            gain = np.linalg.solve(spread, loadings @ cov).T
            state, cov = state + gain @ surprise, cov - gain @ loadings @ cov
        positive = (state + np.sqrt(state**2 + 4 * np.diag(cov))) / 2
        state = m["drift"] + feedback @ state
        cov = feedback @ cov @ feedback.T + shocks(positive)
    assert run(layout, m, values).log_likelihood == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize("case", CASES + VOLATILE, ids=str)
def test_gradient_equals_central_differences(case):
    layout, matrices, values = example(**case)
    rng = np.random.default_rng(0)
    seeds = 100 * rng.normal(size=(len(values), layout.states))
    gradient = layout.unpack(run(layout, matrices, values).gradient(0.7, seeds))
    for name, matrix in matrices.items():
        direction = matrix * rng.normal(size=matrix.shape)
        if "covariance" in name:
            direction = direction + direction.mT
        passes = [
            run(layout, matrices | {name: matrix + step * direction}, values)
            for step in (1e-6, -1e-6)
        ]
        up, down = (0.7 * each.log_likelihood + (seeds * each.states).sum() for each in passes)
        expected = pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-4)
        assert (gradient[name] * direction).sum() == expected, name


def test_an_explosive_stationary_system_has_no_likelihood():
    layout, matrices, values = example()
    matrices["feedback"] = 1.001 * np.eye(3)
    assert run(layout, matrices, values).log_likelihood == -np.inf


def test_mismatched_observations_are_refused_before_the_kernel():
    layout, matrices, values = example()
    with pytest.raises(ValueError, match="layout"):
        run(layout, matrices, values[:, 1:])
