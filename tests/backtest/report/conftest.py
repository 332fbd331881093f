import warnings

import pytest

import datafeeds
import models
import strategies
from backtest import Backtest
from tests.backtest.toys import Breaks, ByError

MARKUP = '</script><b id="bold">$x_1^$ & {{ 1 }}'
NOTE = "Read from the sheet <i>2015</i>."


class Learner(models.EH):
    def predict(self, history, target):
        slope = history.arrays.yields(60)[-1, 0] - history.arrays.yields(1)[-1, 0]
        self.record("term_premium", [slope / 2, slope], maturity=[24, 60])
        self.record("physical_persistence", 1.01 if history.month.year == 1981 else 0.9)
        self.record(MARKUP, slope, lower=slope - 0.01, upper=slope + 0.01)
        if history.month.year == 1982:
            self.record("prices", history.macro["cpi"].dropna().iloc[-1])
            warnings.warn(f"{MARKUP} is unsure", stacklevel=1)
        return super().predict(history, target).rescaled(shift=slope / 10)


class Reckless(strategies.Allocator):
    """Loses everything where the expected return is large."""

    def allocate(self, density, context):
        return 0.5 + 60.0 * (density.mean > 0.001)


@pytest.fixture(scope="package")
def result():
    """A small run with one of everything: a failure, a ruin, a warning and awkward names."""
    breaks, learner = Breaks("1982-06"), Learner(name=MARKUP)
    breaks.name = "_Breaks"
    backtest = Backtest(
        datafeeds.sample().between("1974", "1984"),
        models=[models.EH(), learner, breaks, ByError([models.EH(), learner])],
        allocators=[
            strategies.MeanVariance(risk_aversion=5, bounds=(-1, 2), name=f"Calm {MARKUP}"),
            Reckless(),
        ],
        maturities=[24, 60],
        horizons=[1, 3],
        start="1979-06",
        costs=0.0005,
        on_error="record",
    )
    with warnings.catch_warnings(action="ignore"):
        made = backtest.run()
    made.settings["market"]["notes"] = [NOTE]
    return made


@pytest.fixture(scope="package")
def file(result, tmp_path_factory):
    return result.report(tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="package")
def fund():
    """A fund of par bonds that is judged against its index, from and to the middle of a year."""
    limits = strategies.Constraints(bounds=(0, 1), budget=1, active_duration=(-1, 1))
    return Backtest(
        datafeeds.sample().between("1974", "1984-04"),
        models=[models.EH(), models.RandomWalk(name=MARKUP), models.Regression("FB", name="FB")],
        allocators=strategies.MeanVariance(constraints=limits, active=True, portfolio="joint"),
        maturities=[24, 60, 120],
        bonds="par",
        start="1980-06",
        costs=0.0005,
        index={24: 0.4, 60: 0.3, 120: 0.3},
        benchmark="index",
    ).run()


@pytest.fixture(scope="package")
def fund_file(fund, tmp_path_factory):
    return fund.report(tmp_path_factory.mktemp("fund"))
