import numpy as np
import pytest

import tsmeta
from tsmeta.simulators.trading import mean_of_replications, trade


def literal_market(news, thresholds, updaters, depth):
    returns, volume = [], []
    for signal, updating in zip(news, updaters, strict=True):
        buyers, sellers = signal > thresholds, signal < -thresholds
        returns.append((buyers.sum() - sellers.sum()) / (len(thresholds) * depth))
        volume.append(buyers.sum() + sellers.sum())
        thresholds[updating] = abs(returns[-1])
    return returns, volume


@pytest.mark.parametrize("probability", [0.015, 0.4])
def test_the_compiled_market_equals_a_literal_one_with_the_same_updaters(probability):
    rng = np.random.default_rng(0)
    news, thresholds = rng.normal(0, 0.001, 400), rng.uniform(0, 0.002, 200)
    jumps = 1 + (np.random.default_rng(1).standard_exponential(80_000) / -np.log1p(-probability)).astype(int)
    updaters = np.isin(np.arange(80_000), jumps.cumsum() - 1).reshape(400, 200)
    assert updaters.mean() == pytest.approx(probability, rel=0.08)
    compiled = trade(news, thresholds.copy(), probability, 10.0, np.random.default_rng(1))
    np.testing.assert_allclose(compiled, literal_market(news, thresholds, updaters, 10), rtol=1e-12)


def test_returns_are_uncorrelated_and_volatility_clusters():
    returns = np.log(tsmeta.trading_market(steps=40_000)["price"]).diff()
    assert max(abs(returns.autocorr(lag)) for lag in (1, 2, 5)) < 0.03
    assert returns.abs().autocorr(1) > 0.12 and returns.abs().autocorr(50) > 0.05
    assert returns.std() * np.sqrt(250) == pytest.approx(0.17, abs=0.02)


def test_replications_have_their_own_streams_and_a_seed_repeats_them():
    few, more = tsmeta.simulate_trading(2, 50).frame, tsmeta.simulate_trading(3, 50).frame
    assert few.equals(more.head(100)) and few["news"].is_unique
    shared = tsmeta.simulate_trading(2, 50, shared_news=True).frame.groupby("step").nunique()
    assert shared["news"].max() == 1 and shared["price"].max() == 2


def test_the_noise_floor_starts_from_the_last_warm_up_price():
    runs = tsmeta.simulate_trading(1, 200)
    mean = mean_of_replications(runs, 20, replications=30)
    assert mean[19] == pytest.approx(runs.y[19]) and np.corrcoef(np.diff(mean), np.diff(runs.y))[0, 1] > 0.8
