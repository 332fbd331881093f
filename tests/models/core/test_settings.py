"""Public attributes are the only truth about the settings of a model or an allocator."""

import dataclasses
import inspect
import pickle

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import models
import strategies
from backtest import Backtest
from backtest.catalogue import built_in
from backtest.engine.fingerprints import Identity
from datafeeds import InputError
from tests.backtest.test_built_ins import NEEDED, name

KINDS = [*built_in(models, models.Model), *built_in(strategies, strategies.Allocator)]
# Other values for each argument. Every argument of every class must take one of them.
OTHERS = {
    "active": [True],
    "activity": ["GDP"],
    "activity_levels": ["TCU"],
    "allocator": [strategies.SizeRule()],
    "benchmark": [models.AR()],
    "bonds": [[12, 24, 36, 48, 60, 72]],
    "bound": [-0.005, "estimated", {"2016-01": -0.001}],
    "bounds": [(0, 0.75)],
    "candidates": [7],
    "clip": [None, 2.5],
    "constant": ["shrunk"],
    "constraints": [strategies.Constraints(bounds=(0, 0.25))],
    "correlated": [True],
    "cost_aware": [True],
    "costs": [0.001],
    "covariance": ["sample"],
    "decay": [0.05],
    "draws": [777],
    "dynamics": ["VAR", "full", "diagonal", "triangular", models.UnspannedMacro(["cpi"])],
    "estimator": ["extended", Lasso(0.1)],
    "evidence": [False],
    "factors": [2, 4],
    "feedback": [True, False],
    "floor": [-0.005, "observed"],
    "forgetting": [0.9],
    "form": ["DL", "DLM"],
    "lags": [2],
    "long_run": ["constant"],
    "lookback": [30],
    "loss": ["utility"],
    "macro_errors": [True, False],
    "maturities": [[3, 12, 24, 36, 60, 120]],
    "max_lags": [3],
    "members": [[models.EH(), models.AR()]],
    "method": ["direct", "iterated"],
    "min_periods": [30],
    "model": [models.AR()],
    "name": ["Mine"],
    "output": ["GDP"],
    "particles": [333],
    "persistence": [0.9],
    "portfolio": ["joint"],
    "predictor": ["CP"],
    "predictors": ["CP"],
    "preference": [strategies.PowerPreference(2)],
    "prices": ["PCE"],
    "pricing_errors": ["persist", "vanish"],
    "prior": ["truncated", [0.25, 0.75]],
    "prior_scale": [0.5],
    "quantile": [0.3],
    "refit_every": [5],
    "restriction": ["M2"],
    "risk_aversion": [2],
    "risk_prices": ["constant", "extended"],
    "scale": [3],
    "signal": ["cpi"],
    "starts": [7],
    "state_particles": [50],
    "tightness": [0.01],
    "tune": [{"alpha": [1, 10]}],
    "two_step": [True],
    "uncertainty": ["parameters", "shocks"],
    "use": ["changes"],
    "validation": [0.3],
    "volatility": ["stochastic", 0.03],
    "window": ["expanding"],
}
ONE_CHOICE = {("BayesianJSZ", "uncertainty"), ("BayesianA0", "uncertainty")}
HOW_IT_WAS_MADE = ("_given", "_assigned", "_construction")
# What some arguments need beside them.
BESIDE = {
    ("Regression", "state_particles"): {"volatility": "stochastic"},
    ("LossOptimal", "allocator"): {"bounds": (-2, 3)},
    ("LossOptimal", "costs"): {"bounds": (-2, 3), "allocator": strategies.SignRule()},
    ("TaylorRule", "two_step"): {"factors": 2},
    ("AR", "max_lags"): {"lags": "bic"},
    ("VAR", "max_lags"): {"lags": "bic"},
}


def state(thing):
    """Everything that it holds, private parts included, and how it is labelled."""
    held = sorted(item for item in vars(thing).items() if item[0] not in HOW_IT_WAS_MADE)
    return Identity(held).digest, thing.name, repr(thing)


@pytest.mark.parametrize("kind", KINDS, ids=name)
def test_assigning_and_replacing_equal_constructing(kind):
    parameters = inspect.signature(kind).parameters
    needed = {key: NEEDED[key]() for key, p in parameters.items() if p.default is p.empty}
    for key in parameters:
        given, changed = needed | BESIDE.get((kind.__name__, key), {}), 0
        before = state(kind(**given))
        for value in OTHERS[key]:
            original, assigned = kind(**given), kind(**given)
            try:
                expected = state(kind(**given | {key: value}))
            except InputError:
                with pytest.raises(InputError):
                    original.replace(**{key: value})
                with pytest.raises(InputError):
                    setattr(assigned, key, value)
                assert state(assigned) == before
                continue
            setattr(assigned, key, value)
            assert state(assigned) == state(original.replace(**{key: value})) == expected, key
            assert state(assigned.replace()) == expected, key
            assert state(original) == before
            changed += expected[0] != before[0]
        assert changed or (kind.__name__, key) in ONE_CHOICE, f"no other value of {key} was tried"


def test_an_assigned_restriction_is_the_one_that_runs(sample):
    assigned = models.JSZ(refit_every=12)
    assigned.restriction = "M2"
    study = Backtest(sample, assigned, maturities=[60], start="1990-12")
    ours, built, free = (
        study.replace(models=model).run().forecasts
        for model in (assigned, models.JSZ(restriction="M2", refit_every=12), models.JSZ())
    )
    assert ours.equals(built)
    assert set(ours["model"]) == {"JSZ-M2"}
    assert not np.allclose(ours["mean"], free["mean"])


def test_a_setting_cannot_be_changed_in_place_or_through_the_callers_list():
    bonds, mask = [3, 12, 24, 60, 120], np.ones((3, 4), dtype=bool)
    model = models.JSZ(maturities=bonds, restriction=mask)
    bonds.append(240)
    mask[:] = False
    assert list(model.maturities) == list(model.replace().maturities) == bonds[:-1]
    assert model.replace().restriction.all()
    with pytest.raises(AttributeError):
        model.maturities.append(240)
    with pytest.raises(ValueError, match="read-only"):
        model.restriction[0, 0] = False


def test_a_subclass_of_a_built_in_keeps_its_own_attributes():
    class Mine(models.Regression):
        def __init__(self, shrink=0.5):
            super().__init__("FB")
            self.shrink, self.separable, self.predictors = shrink, False, "CP"

    model = Mine()
    model.name, model.volatility = "Named", "stochastic"
    for each in (model, model.replace(shrink=0.5)):
        assert (each.name, each.predictors, each.shrink) == ("Named", ("CP",), 0.5)
        assert (each.sequential, each.separable) == (True, False)


class Yearly(models.EH):
    cap = 1.0

    def __init__(self, years=1, **options):
        super().__init__(**options)
        self.years, self._months, self.seen = years, 12 * years, []


@dataclasses.dataclass(frozen=True)
class Frozen(models.EH):
    shrink: float = 1.0


def test_replace_runs_a_users_constructor_again_and_shares_nothing():
    model = Yearly(2, window=60)
    model.years, model.cap = 3, 0.5
    other = pickle.loads(pickle.dumps(model)).replace(name="Other", window=90)
    assert (other._months, other.cap, other.window, other.name) == (36, 0.5, 90, "Other")
    assert other.seen is not model.seen
    assert (model.window, repr(model)) == (60, "Yearly(years=3, window=60)")
    assert Frozen(0.5).replace(shrink=0.25) == Frozen(0.25)


def test_replace_names_the_settings_that_there_are():
    with pytest.raises(InputError, match=r"no setting 'restrictions'\. Choose from .*restriction"):
        models.JSZ().replace(restrictions="M2")
    with pytest.raises(InputError, match="no setting 'predict'"):
        models.EH().replace(predict=None)


def test_an_investors_preference_follows_the_risk_aversion_even_inside_a_wrapper():
    wrapped = strategies.Constraints(bounds=(0, 1)).wrap(strategies.PowerUtility())
    wrapped.allocator.risk_aversion, wrapped.allocator.portfolio = 2, "joint"
    assert (wrapped.preference, wrapped.portfolio) == (strategies.PowerPreference(2), "joint")
    assert "risk_aversion=2" in wrapped.name


@pytest.mark.parametrize(
    "sizes", [{"particles": 10**9}, {"state_particles": 10**9}, {"state_particles": 10**4}]
)
def test_absurd_numbers_of_particles_are_refused_by_name(sizes):
    with pytest.raises(InputError, match=f"{next(iter(sizes))} must be .*at most"):
        models.Regression("FB", volatility="stochastic", **{"particles": 10**4} | sizes)
