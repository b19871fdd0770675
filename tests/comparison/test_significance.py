import numpy as np
import pandas as pd
import pytest
from planted import as_runs, system, system_frame
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa import stattools

from tsmeta import ADL, compare
from tsmeta.comparison import significance


def worse(losses):
    tests = significance.pairwise(dict(enumerate(losses / losses.shape[1])))
    beaten = tests[tests["p_adjusted"] <= 0.05]
    return set(beaten["model"].where(beaten["mse_difference"] > 0, beaten["against"]))


def test_one_pair_is_scipys_exact_permutation_test():
    first, second = np.random.default_rng(0).lognormal(size=(2, 10)) * [[1], [2]]
    found = significance.pairwise({"a": first, "b": second}).iloc[0]
    expected = stats.permutation_test([first - second], np.mean, permutation_type="samples").pvalue
    assert found[["p_value", "p_adjusted", "units"]].tolist() == pytest.approx([expected, expected, 10])
    assert found["statistic"] == pytest.approx(stats.ttest_rel(first, second).statistic)


def test_the_adjustment_equals_a_slow_literal_step_down():
    gaps = np.random.default_rng(1).standard_t(3, (7, 4)) + [0, 0.5, 1, 3]
    flipped = [gaps * np.c_[[1, *(1 - 2 * int(bit) for bit in f"{n:06b}")]] for n in range(64)]
    t = np.abs([stats.ttest_1samp(each, 0).statistic for each in flipped])
    keys = [[(np.mean(t[:, pair] >= row[pair]), -row[pair]) for pair in range(4)] for row in t]
    left, expected, so_far = sorted(range(4), key=keys[0].__getitem__), np.empty(4), 0
    while left:
        share = np.mean([min(row[pair] for pair in left) <= keys[0][left[0]] for row in keys])
        expected[left.pop(0)] = so_far = max(so_far, share)
    assert significance.sign_flip(gaps)[1] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("models", "units", "draws"), [(5, 8, 600), (9, 8, 600), (5, 20, 300)])
def test_equal_models_raise_a_false_alarm_about_one_time_in_twenty(models, units, draws):
    rng = np.random.default_rng(0)
    assert 0.02 <= np.mean([bool(worse(rng.lognormal(size=(models, units)))) for _ in range(draws)]) <= 0.08


def test_ten_times_the_mse_is_found_among_nine_models():
    rng, sizes = np.random.default_rng(0), np.c_[[10, *[1] * 8]]
    assert np.mean([0 in worse(sizes * rng.lognormal(size=(9, 20)) * rng.lognormal(size=20)) for _ in range(30)]) > 0.85


def test_scores_and_tests_weigh_runs_alike():
    def rule(y, u, t, s):  # the long run follows u[t], and the short ones u[t-1]
        return u[t] if s == 1 else u[t - 1]

    train = system(lambda y, u, t, s: u[t] + u[t - 1])
    test = as_runs(system_frame(rule, [3_000, *[40] * 11], settings=[1, *[2] * 11], seed=1))
    found = compare(train, {"a": ADL(output_lags=0, input_lags=0), "b": ADL(output_lags=0, input_lags=[1])}, test=test)
    errors = found.summary.query("split == 'test' and mode == 'one_step' and metric == 'mse'").set_index("model")
    pair = found.significance.query("mode == 'one_step' and model == 'a' and against == 'b'").iloc[0]
    assert pair["mse_difference"] == pytest.approx(errors["mean"]["a"] - errors["mean"]["b"])
    assert pair["statistic"] < 0 and errors["verdict"][["a", "b"]].tolist() == ["best", "tied"]


def test_rounding_is_no_difference():
    losses = np.random.default_rng(0).lognormal(size=30)
    assert not worse(np.array([losses, losses * (1 + 1e-13)]))


@pytest.mark.skipif(not hasattr(stattools, "diebold_mariano_test"), reason="needs statsmodels 0.15")
def test_diebold_mariano_agrees_with_statsmodels():
    first, second = np.random.default_rng(0).normal(size=(2, 40))
    expected = stattools.diebold_mariano_test(np.zeros(40), first, second, lags=0, harvey_adj=True)
    found = significance.diebold_mariano(first**2 - second**2)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))


def test_holm_agrees_with_statsmodels():
    p = np.random.default_rng(0).random(9) ** 3
    np.testing.assert_allclose(significance.holm(p), multipletests(p, method="holm")[1])


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_a_true_null_on_one_series_is_rejected_about_one_time_in_twenty(memory):
    rng, p = np.random.default_rng(0), []
    for _ in range(1_000):
        first, second = lfilter([1], [1, -memory], rng.normal(size=(2, 400)))[..., 100:] ** 2
        p.append(significance.diebold_mariano(first - second, significance.memory(first - second, 1)).p_value)
    assert 0.025 <= np.mean(np.array(p) < 0.05) <= 0.075


def test_too_little_data_gives_no_p_value():
    walk = np.random.default_rng(0).normal(size=300).cumsum() ** 2
    few, short = (
        significance.pairwise({"a": walk[:5], "b": 0 * walk[:5]}),
        significance.pairwise({"a": walk, "b": walk / 2}, 1),
    )
    assert pd.concat([few, short])["test"].tolist() == ["too few runs", "too short a series"]
    assert pd.concat([few, short])["p_adjusted"].isna().all()
