"""A month's forecast is the same to the last digit in whatever batch it is worked out."""

import warnings

import numpy as np
import pytest

from datafeeds import InputError, Market
from models import AR, BVAR, Target
from models.yields import batches
from tests.models.yields.helpers import market_of
from tests.models.yields.test_every_forecaster import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*(explosive|does not reach)")


@pytest.fixture(scope="module")
def ragged(sample):
    """Its long end starts late, and has a gap after the months that are forecast."""
    quotes = sample.quotes().iloc[300:440].copy()
    quotes.loc[quotes.index[:20].append(quotes.index[130:132]), 120] = np.nan
    return Market(quotes, units="decimal")


def forecasts(model, market, rows, window, target):
    histories = [market.at(market.months[row]).last(window) for row in rows]
    return [model.predict(history, target) for history in histories]


@pytest.mark.parametrize("window", [1000, 90])
@pytest.mark.parametrize("target", [Target(1, [60]), Target(9, [24, 120, 45])], ids=repr)
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_neither_later_nor_earlier_forecasts_change_a_digit(ragged, model, target, window):
    rows = range(100, 130)
    together = dict(
        zip(rows, forecasts(model, ragged.between(), rows, window, target), strict=True)
    )
    for row in (104, 129):
        alone = forecasts(model, ragged.between(last=ragged.months[row]), [row], window, target)[0]
        assert (alone.mean == together[row].mean).all() and (alone.cov == together[row].cov).all()
        assert together[row].mean.base is None and together[row].cov.base is None


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_rolling_window_equals_a_market_that_starts_with_it(ragged, model):
    target = Target(6, [24, 120])
    rolling = forecasts(model, ragged, range(120, 126), 90, target)[-1]
    (cut,) = forecasts(model, ragged.between(ragged.months[36]), [89], 90, target)
    np.testing.assert_allclose(rolling.mean, cut.mean, atol=1e-9)
    np.testing.assert_allclose(rolling.cov, cut.cov, rtol=1e-6)


def test_batches_grow_only_as_far_as_their_memory_allows(sample, monkeypatch):
    counts, windows = [], batches.Windows
    monkeypatch.setattr(batches, "MOST_CELLS", 300_000)
    monkeypatch.setattr(
        batches, "Windows", lambda count, **kind: counts.append(count) or windows(count, **kind)
    )
    forecasts(BVAR(), sample.between(), range(100, 300), 1000, Target(1, [60]))
    assert counts[:3] == [2, 8, 32] and len(set(counts[3:])) == 1 and 32 < counts[3] < 128


def test_a_gap_is_refused_in_its_own_month(ragged):
    forecasts(AR(), ragged, range(120, 130), 1000, Target(1, [120]))
    with pytest.raises(InputError, match="119-month yield is outside the curve"):
        forecasts(AR(), ragged, [130], 1000, Target(1, [120]))


def test_explosive_dynamics_are_reported_in_their_own_months():
    yields = 1e-4 * (2 + np.sin(np.arange(60.0)))
    yields[45:] *= 1.3 ** np.arange(15)
    market, warned = market_of(np.column_stack([yields, yields]), [1, 60]), []
    for row in range(30, 60):
        with warnings.catch_warnings(record=True, action="always") as caught:
            forecasts(AR(), market, [row], 1000, Target(12, [36]))
        warned.append(bool(caught))
    assert not any(warned[:16]) and warned[-1]
