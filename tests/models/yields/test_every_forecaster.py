"""What holds for every yield forecaster: any market, calibrated densities, clear refusals."""

import copy

import numpy as np
import pytest

from datafeeds import InputError
from datafeeds.errors import ShortHistoryError
from models import AR, BVAR, VAR, DieboldLi, ForwardRegression, RandomWalk, StockWatson, Target
from models.yields.panel import STANDARD_PANEL, choose_panel
from tests.models.yields.helpers import factor_yields, market_of, selling, whole

ONE_AT_A_TIME = [AR(), AR("bic", method="direct"), ForwardRegression("FB"), ForwardRegression("CP")]
MODELS = [
    *ONE_AT_A_TIME,
    RandomWalk(),
    VAR(),
    VAR("bic", max_lags=2),
    VAR(method="direct"),
    BVAR(),
    BVAR(constant="shrunk"),
    DieboldLi(),
    DieboldLi("VAR", decay="estimated", method="iterated", pricing_errors="persist"),
    StockWatson(),
]
FEW = [1, 12, 36, 60, 120]


@pytest.fixture(params=MODELS, ids=repr)
def model(request):
    return copy.deepcopy(request.param)


def late_long_bond():
    maturities = [1, 12, 36, 60, 84, 120]
    yields = factor_yields(np.random.default_rng(0), 200, maturities)
    yields[:140, -1] = np.nan
    return market_of(yields, maturities)


def curve(maturities, **options):
    yields = factor_yields(np.random.default_rng(0), 120, maturities, **options)
    return market_of(yields, maturities)


MARKETS = {
    "two maturities": lambda: curve([1, 120]),
    "360 maturities": lambda: curve(range(1, 361)),
    "exactly three factors": lambda: curve(range(1, 121), noise=0),
    "a late long bond": late_long_bond,
    "negative yields": lambda: market_of(curve(FEW).arrays.yields(FEW) - 0.06, FEW),
    "a pegged short end": lambda: market_of(curve(FEW).arrays.yields(FEW) * [0, 0, 1, 1, 1], FEW),
}


@pytest.fixture(scope="module", params=MARKETS)
def history(request):
    return whole(MARKETS[request.param]())


@pytest.mark.parametrize("horizon", [1, 12])
def test_the_density_is_sensible_on_any_market(model, history, horizon):
    target = Target(horizon, (48, 60, 110))
    density = model.predict(history, target)
    returns = history.excess_returns(horizon, target.maturities)
    assert np.isfinite(density.logpdf(density.mean))
    assert (np.abs(density.mean - returns.mean()) < 4 * returns.std()).all()
    assert (density.sd > 0.4 * returns.std()).all() and (density.sd < 3 * returns.std()).all()


def test_a_forecast_does_not_depend_on_the_other_bonds(model, sample):
    history = sample.at("1980-12")
    alone = model.predict(history, Target(3, (40,)))
    among = model.predict(history, Target(3, (120, 40, 15)))
    assert alone.mean[0] == pytest.approx(among.mean[1], rel=1e-7)
    assert alone.sd[0] == pytest.approx(among.sd[1], rel=1e-7)


@pytest.mark.parametrize("model", ONE_AT_A_TIME, ids=repr)
def test_a_late_bond_does_not_shorten_another_bonds_own_regression(model):
    history = whole(late_long_bond())
    both = model.predict(history, Target(3, (36, 120)))
    assert both.mean[0] == pytest.approx(model.predict(history, Target(3, (36,))).mean[0])
    assert both.mean[1] == pytest.approx(model.predict(history.last(60), Target(3, (120,))).mean[0])


def test_the_default_panel():
    assert choose_panel(whole(curve(range(1, 361))), None, (200,))[1] == STANDARD_PANEL
    assert choose_panel(whole(curve([3, 24, 120, 240])), None, (30,))[1] == (3, 24, 120)
    history = whole(late_long_bond())
    months, panel = choose_panel(history, None, (30,))
    assert (len(months), panel) == (200, (1, 12, 36, 60, 84))
    months, panel = choose_panel(history, None, (100,))
    assert (len(months), panel[-1]) == (60, 120)


@pytest.mark.parametrize("horizon", [1, 12])
def test_the_history_that_a_model_asks_for_is_enough(model, sample, horizon):
    history, target = sample.at("1980-12"), Target(horizon, (36, 60))
    with pytest.raises(ShortHistoryError, match=r"needs \d+ months of yields and has 9") as error:
        model.predict(history.last(9), target)
    density = model.predict(history.last(error.value.needs), target)
    assert np.isfinite(density.mean).all() and (density.sd > 0).all()


def coverage(model, horizon, draw, trials):
    """How often the central 90% and 50% intervals hold the outcome, on independent markets."""
    rng, target, ranks = np.random.default_rng(0), selling(horizon, (12, 60)), []
    maturities = sorted({*FEW, horizon, *target.maturities})
    for _ in range(trials):
        market = market_of(draw(rng, 120 + horizon, maturities), maturities)
        density = model.predict(market.at(market.months[119]), target)
        ranks.append(density.cdf(market.arrays.excess_returns(horizon, target.maturities)[-1]))
    distance = np.abs(np.array(ranks) - 0.5)
    return (distance < 0.45).mean(), (distance < 0.25).mean()


def random_walks(rng, months, maturities):
    return factor_yields(rng, months, maturities, persistence=1, noise=1e-5)


def stationary(rng, months, maturities):
    return factor_yields(rng, months, maturities, persistence=0.8, noise=1e-5)


@pytest.mark.parametrize("horizon", [1, 6])
@pytest.mark.parametrize(
    ("trials", "tolerance"), [(100, 0.11), pytest.param(1000, 0.045, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("model", "draw"),
    [
        (RandomWalk(), random_walks),
        (BVAR(persistence=1, tightness=1e-15), random_walks),
        (ForwardRegression("FB"), random_walks),
        (AR(), stationary),
        (VAR(), stationary),
        (VAR(method="direct"), stationary),
        (DieboldLi(), stationary),
        (StockWatson(), stationary),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_densities_are_calibrated_when_the_model_is_true(model, draw, horizon, trials, tolerance):
    wide, narrow = coverage(model, horizon, draw, trials)
    assert wide == pytest.approx(0.9, abs=tolerance * 0.8)
    assert narrow == pytest.approx(0.5, abs=tolerance * 1.2)


@pytest.mark.slow
def test_choosing_the_tightness_costs_the_bvar_a_little_coverage():
    assert 0.85 < coverage(BVAR(persistence=1), 6, random_walks, 1000)[0] < 0.9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AR(0), "lags must be a whole number of at least 1"),
        (lambda: AR("aic"), "whole number or 'bic'"),
        (lambda: VAR(method="powered"), "'iterated', 'direct'"),
        (lambda: VAR("bic", max_lags=0), "max_lags"),
        (lambda: VAR(maturities=[12, 12]), "twice"),
        (lambda: BVAR(tightness=0), "tightness must be above 0"),
        (lambda: BVAR(tightness=[]), "tightness is empty"),
        (lambda: BVAR(persistence=99), "persistence must be at most 1"),
        (lambda: BVAR(constant="none"), "'flat', 'shrunk'"),
        (lambda: DieboldLi("ARMA"), "'AR', 'VAR'"),
        (lambda: DieboldLi(decay="free"), "rate per month or 'estimated'"),
        (lambda: DieboldLi(pricing_errors="keep"), "'persist', 'vanish'"),
        (lambda: DieboldLi(maturities=[12, 60]), "at least 3 maturities"),
        (lambda: StockWatson(3, maturities=[12, 36, 60]), "at least 4 maturities"),
        (lambda: ForwardRegression("LN"), "'FB', 'CP'"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_maturity_outside_the_curve_is_refused(model, sample):
    with pytest.raises(InputError, match="outside the curve"):
        model.predict(sample.at("1980-12"), Target(1, (36, 200)))
