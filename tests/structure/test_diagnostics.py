import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from planted import public
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, acorr_ljungbox

import tsmeta
from tsmeta.structure import diagnostics


@pytest.mark.parametrize(
    ("data", "target", "inputs", "statistic", "p"),
    [
        ("bondyield", "RAARUS", ["MOOD", "EPI", "EXP", "RUS"], 0.84484, 2.888e-08),
        ("bondyield", "RAARUS", ["MOOD", "Y", "K"], 1.4387, 0.004938),
        ("growthofmoney", "TG1.TG0", ["AG0.TG0"], 2.9046, 0.9839),
    ],
)
def test_exact_durbin_watson_as_in_lmtest(data, target, inputs, statistic, p):
    runs = tsmeta.Runs.from_frame(pd.read_csv(public(f"reference/lmtest_{data}.csv")), target=target, inputs=inputs)
    test = tsmeta.identify(runs, output_lags=0, input_lags=0).stages[0].tests["Durbin-Watson"]
    assert test.statistic == pytest.approx(statistic, abs=5e-5) and test.p_value == pytest.approx(p, rel=3e-4)


def test_the_jump_between_runs_is_not_a_residual():
    assert diagnostics.durbin_watson_statistic(np.array([1.0, 1, -1, -1]), np.array([0, 0, 1, 1])) == 0


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_one_run_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    fit = sm.OLS(np.convolve(rng.normal(size=201), [1, 0.3], "valid") + X[:, 0], sm.add_constant(X)).fit()
    errors, run = fit.resid, np.zeros(200, int)
    box = acorr_ljungbox(errors, [8], model_df=2).iloc[0]
    ours = diagnostics.ljung_box(errors, run, 8, 2)
    assert (ours.statistic, ours.p_value) == pytest.approx((box["lb_stat"], box["lb_pvalue"]))
    ours = diagnostics.breusch_godfrey(errors, run, X, 3)
    assert (ours.statistic, ours.p_value) == pytest.approx(tuple(acorr_breusch_godfrey(fit, 3))[:2])
    np.testing.assert_allclose(diagnostics.acf(errors, run, 6), sm.tsa.acf(errors, nlags=6)[1:])
    np.testing.assert_allclose(diagnostics.pacf(diagnostics.acf(errors, run, 6)), sm.tsa.pacf(errors, 6, "ywm")[1:])


def test_the_large_sample_p_value_joins_the_exact_one(monkeypatch):
    rng = np.random.default_rng(1)
    X, run = rng.normal(size=(280, 2)).cumsum(axis=0), np.repeat(np.arange(7), 40)
    errors = sm.OLS(rng.normal(size=280), sm.add_constant(X)).fit().resid
    exact = diagnostics.durbin_watson(errors, run, X).p_value
    monkeypatch.setattr(diagnostics, "EXACT_UP_TO", 0)
    assert diagnostics.durbin_watson(errors, run, X).p_value == pytest.approx(exact, abs=0.003)


def test_ljung_box_over_many_short_runs_rejects_one_in_twenty():
    rng, run = np.random.default_rng(0), np.repeat(np.arange(20), 15)
    rejected = [diagnostics.ljung_box(rng.normal(size=300), run, 8).p_value < 0.05 for _ in range(600)]
    assert 0.03 < np.mean(rejected) < 0.075


def test_durbins_h_by_its_formula_and_undefined_beyond_it():
    errors, run = np.array([1.0, 1, -1, -1] * 25), np.zeros(100, int)
    assert diagnostics.durbin_h(errors, run, 0.0075).statistic == pytest.approx(0.01 * np.sqrt(100 / 0.25))
    assert np.isnan(diagnostics.durbin_h(errors, run, 0.02).p_value)
