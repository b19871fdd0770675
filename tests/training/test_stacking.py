import numpy as np

from tsmeta.training.stacking import blend_weights

UNITS = np.arange(4_000) // 100


def weights(*columns):
    return blend_weights(np.column_stack(columns), UNITS, np.random.default_rng(0))


def test_independent_errors_get_weights_by_their_precision():
    first, second = np.random.default_rng(1).normal(size=(2, len(UNITS)))
    np.testing.assert_allclose(weights(first, 2 * second), [0.8, 0.2], atol=0.02)


def test_a_model_that_only_adds_noise_or_has_diverged_gets_none():
    shared, extra = np.random.default_rng(1).normal(size=(2, len(UNITS)))
    assert weights(shared + extra, shared, np.where(UNITS == 3, np.nan, shared), 1e200 * extra).tolist() == [0, 1, 0, 0]


def test_a_model_that_wins_by_one_unit_alone_does_not_take_all():
    errors = np.random.default_rng(1).normal(size=len(UNITS))
    assert weights(np.where(UNITS == 0, 0.5, 1) * errors, np.where(UNITS == 1, 0.6, 1) * errors).min() > 0.25


def test_an_exact_model_takes_all():
    assert weights(np.ones(len(UNITS)), np.zeros(len(UNITS))).tolist() == [0, 1]
