import numpy as np
import pytest
from planted import bent, points, r2, rmse, system
from sklearn.ensemble import RandomForestRegressor

import tsmeta

BOX = {"a": (0, 3), "b": (0, 1)}


def test_the_response_surface_is_the_full_quadratic():
    train, test = (points(lambda a, b: 1 + a * b - b * b + a * a, 12, BOX, seed=seed) for seed in (0, 1))
    assert rmse(test, tsmeta.baseline("response_surface").fit(train).predict(test)) < 1e-9


@pytest.mark.parametrize("name", ["splines", "rbf", "kriging"])
def test_the_flexible_baselines_follow_a_wave(name):
    train, test = (points(lambda a, b: np.sin(2 * a) + b, 90, BOX, noise, seed) for noise, seed in ((0.02, 0), (0, 1)))
    assert r2(test, tsmeta.baseline(name).fit(train).predict(test)) > 0.98


def test_kriging_copes_with_many_rows_by_a_stated_subset():
    runs = system(bent)
    model = tsmeta.baseline("kriging", max_rows=100, max_lag=2).fit(runs)
    assert "fitted on 100 rows" in model.summary() and r2(runs, model.simulate(runs)) > 0.95


def test_a_random_regressor_is_seeded_and_left_unfitted():
    runs, forest = system(bent), RandomForestRegressor(5)
    first, second = (tsmeta.Regressor(forest, max_lag=2).fit(runs).predict(runs) for _ in range(2))
    assert first.equals(second) and not hasattr(forest, "estimators_")
