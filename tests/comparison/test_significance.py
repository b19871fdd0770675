import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa import stattools

from tsmeta.comparison import significance


def test_the_paired_test_takes_the_run_as_its_unit():
    rng = np.random.default_rng(0)
    first, second, run = rng.random(80), rng.random(80), np.repeat(np.arange(8), 10)
    found = significance.pairwise({"a": first, "b": second}, run, 1).iloc[0]
    expected = stats.ttest_rel(first.reshape(8, 10).mean(axis=1), second.reshape(8, 10).mean(axis=1))
    assert (found["statistic"], found["p_value"], found["units"]) == pytest.approx((*expected, 8))


@pytest.mark.skipif(not hasattr(stattools, "diebold_mariano_test"), reason="needs statsmodels 0.15")
def test_diebold_mariano_agrees_with_statsmodels():
    first, second = np.random.default_rng(0).normal(size=(2, 40))
    expected = stattools.diebold_mariano_test(np.zeros(40), first, second, lags=0, harvey_adj=True)
    found = significance.diebold_mariano(first**2 - second**2)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))


def test_holm_and_friedman_agree_with_the_libraries():
    rng = np.random.default_rng(0)
    p, errors = rng.random(9) ** 3, pd.DataFrame(rng.random((6, 4)))
    np.testing.assert_allclose(significance.holm(p), multipletests(p, method="holm")[1])
    assert significance.friedman(errors)["p_value"][0] == pytest.approx(
        stats.friedmanchisquare(*errors.T.to_numpy()).pvalue
    )
    errors[3] = np.nan
    assert significance.friedman(errors)["mean_rank"][3] == 4


@pytest.mark.parametrize(("runs", "memory"), [(6, 0.0), (6, 0.95), (None, 0.0), (None, 0.8)])
def test_a_true_null_is_rejected_about_one_time_in_twenty(runs, memory):
    rng, p = np.random.default_rng(0), []
    for _ in range(1_000):
        first, second = lfilter([1], [1, -memory], rng.normal(size=(2, runs or 1, 400)))[..., 100:] ** 2
        gap = first - second
        found = (
            significance.paired_t(gap.mean(axis=1))
            if runs
            else significance.diebold_mariano(gap[0], significance.memory(gap[0], 1))
        )
        p.append(found.p_value)
    assert 0.025 <= np.mean(np.array(p) < 0.05) <= 0.075


def test_too_little_data_gives_no_p_value():
    assert significance.paired_t(np.array([1.0, 1.1, 0.9, 1.0])).test == "too few runs"
    walk = np.random.default_rng(0).normal(size=300).cumsum() ** 2
    assert np.isnan(significance.pairwise({"a": walk, "b": walk / 2}, None, 1)["p_holm"][0])
