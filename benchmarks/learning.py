"""Time the particle filter, one SV learner and Fulop, Li and Wan's study beside `particles`.

The model is FB-SV for the 3-year bond, over the paper's 600 months. Needs the public data.
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np

import models
from benchmarks.common import compare, duration, peer, seconds
from examples.fulop_li_wan import design
from models.regressions.sv.learner import PERCENT, Learner
from models.regressions.sv.likelihoods import GridVolatility, ParticleVolatility

BOND, MONTHS, SHORT = 36, 600, 60
PARTICLES = 300
NEAR_THE_POSTERIOR = {"alpha": 0.0, "beta": 0.8, "mu": -0.009, "phi": 0.97, "log_sigma": -2.0}


class Sample:
    """The first `months` returns, with their predictor."""

    def __init__(self, months: int) -> None:
        history = design.market().at("2011-12")
        fit = models.Regression("FB").fit(history, models.Target(1, BOND))
        self.y = history.excess_returns(1, BOND)[BOND].to_numpy()[:months]
        self.x = np.column_stack([np.ones(months), fit.predictors["FB"][BOND].to_numpy()[:months]])

    def ours(self, seed: int, particles: int = PARTICLES) -> float:
        """The log evidence of the returns in percent, learned a month at a time."""
        rng = np.random.default_rng(seed)
        learner = Learner(GridVolatility("lognormal", 2, 1), particles, rng)
        learner.learn(self.x, self.y, rng)
        return learner.log_evidence - len(self.y) * np.log(PERCENT)

    def theirs(self, **request: object) -> dict[str, list[float]]:
        data = {"returns": PERCENT * self.y, "predictor": PERCENT * self.x[:, 1]}
        return peer("particles_sv.py", {key: data[key].tolist() for key in data} | request)


def filtering(sample: Sample) -> None:
    alpha, beta, mu, phi, log_sigma = NEAR_THE_POSTERIOR.values()
    theta = np.array([[alpha, beta, np.arcsinh(mu / (1 - phi)), np.arctanh(phi), log_sigma]])
    nested, grid = ParticleVolatility("lognormal", 2, 1, 100), GridVolatility("lognormal", 2, 1)
    nested.x = grid.x = sample.x * [1, PERCENT]
    nested.y = grid.y = sample.y * PERCENT
    rng, copies = np.random.default_rng(0), theta.repeat(200, axis=0)
    theirs = sample.theirs(parameters=NEAR_THE_POSTERIOR, runs=30)
    ours = seconds(lambda: nested.filter(theta, None, 0, MONTHS, rng), calls=20)
    work = "Particle filter, 100 particles, stratified resampling at every step"
    compare(work, ours, min(theirs["seconds"]), "particles", 50)
    print(
        f"  Log-likelihood: ours {_spread(nested.filter(copies, None, 0, MONTHS, rng)[0])}, "
        f"particles {_spread(theirs['log_likelihood'])}"
    )
    exact = grid.filter(theta, None, 0, MONTHS, rng)[0][0]
    each = seconds(lambda: grid.filter(copies, None, 0, MONTHS, rng)) / len(copies)
    print(f"  The grid filter gives {exact:.2f}, with no noise, in {duration(each)}")


def learning(sample: Sample, peer_seconds: float | None, seeds: int) -> float:
    """Returns the peer's time."""
    name, theirs = "particles (as given)", ""
    if peer_seconds is None:
        run = sample.theirs(runs=1)
        name, peer_seconds = "particles", run["seconds"][0]
        theirs = f", particles {run['log_likelihood'][0]:.2f}"
    sample.ours(0)
    start = time.process_time()
    evidence = [sample.ours(seed) for seed in range(20)]
    ours = (time.process_time() - start) / len(evidence)
    work = f"One SV learner, {PARTICLES} particles against SMC² with 200 × 100"
    compare(work, ours, peer_seconds, name, 1000)
    print(f"  Log evidence of {MONTHS} months: ours {_spread(evidence)}{theirs}")

    short = Sample(SHORT)
    mine, other = [short.ours(seed) for seed in range(40)], short.theirs(runs=seeds)
    verdict = "met" if np.std(mine, ddof=1) <= np.std(other["log_likelihood"], ddof=1) else "MISSED"
    print(
        f"  Of {SHORT} months: ours {_spread(mine)}, particles {_spread(other['log_likelihood'])} "
        f"(target no wider, {verdict}). With 20,000 particles, ours is {short.ours(0, 20_000):.2f}."
    )
    return peer_seconds


def whole_study(peer_seconds: float) -> None:
    from joblib.externals.loky import get_reusable_executor

    before, start = _processor_time(), time.perf_counter()
    learners = design.learners(particles=1000)
    design.study(design.market(), learners + design.schemes(learners)).run(2, progress=False)
    elapsed = time.perf_counter() - start
    # A worker's use of the machine is known only once it has ended.
    get_reusable_executor(reuse=True).shutdown()
    work = "14 models, 4 bonds and 4 combinations, 1,000 particles each, on two cores"
    compare(work, elapsed, peer_seconds, "one model in particles", 1 / 0.08)
    own, worker = (usage.ru_maxrss for usage in _usage())
    memory = (own + 2 * worker) * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"  Processor time {duration(_processor_time() - before)}. The three processes' peaks sum "
        f"to at most {memory:.2f} GB (target 2, {'met' if memory < 2 else 'MISSED'})"
    )


def _usage() -> list[resource.struct_rusage]:
    return [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]


def _processor_time() -> float:
    return sum(usage.ru_utime + usage.ru_stime for usage in _usage())


def _spread(values: list[float] | np.ndarray) -> str:
    return f"{np.mean(values):.2f} with sd {np.std(values, ddof=1):.2f} over {len(values)} seeds"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer-seconds", type=float, help="take this as the peer's time, to save five minutes"
    )
    parser.add_argument("--seeds", type=int, default=10, help="the peer's short runs (default 10)")
    options = parser.parse_args()
    if options.seeds < 2:
        parser.error("a spread needs at least 2 seeds")
    warnings.filterwarnings("ignore", ".*(Revised macro data|GSW yields under)")
    sample = Sample(MONTHS)
    filtering(sample)
    whole_study(learning(sample, options.peer_seconds, options.seeds))


if __name__ == "__main__":
    main()
