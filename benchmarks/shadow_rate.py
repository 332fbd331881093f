"""The shadow-rate likelihood beside a plain NumPy filter, and the cost of fits.

python -m benchmarks.shadow_rate
"""

from benchmarks.common import compare, duration, seconds
from models import ShadowRate
from models.shadow_rate.likelihood import SCALES, ShadowLikelihood
from models.shadow_rate.sample import ForwardSample
from tests.models.shadow_rate.plain import near_the_bound


def main(months: int) -> None:
    truth = near_the_bound()
    market = truth.simulate(months, seed=1)[0]
    sample = ForwardSample.of(market.at(market.months[-1]), None, truth.bound)
    likelihood, values = ShadowLikelihood(sample), truth.values(sample.anchors)
    prior = truth.prior(sample)

    def ours() -> float:
        return likelihood.filtered(values).log_likelihood

    def plain() -> float:
        return truth.filter(sample.forwards, sample.maturities, *prior)[0]

    work = f"A likelihood of {months} months and 7 forwards, from the parameters"
    compare(work, seconds(ours, 9, 100), seconds(plain, 9, 2), "NumPy", 50)
    print(f"  They differ by {abs(ours() - plain()):.1e}.")
    print(f"  With its gradient: {duration(seconds(lambda: likelihood(values / SCALES), 5, 30))}")
    print(f"  A fit from scratch: {duration(seconds(lambda: ShadowRate(0.0).fit(market), 1))}")


if __name__ == "__main__":
    main(288)
    main(720)
