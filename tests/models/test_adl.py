import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from planted import as_runs, linear, public, r2, rmse, system, system_frame

from tsmeta import ADL, ANFIS, LaggedMLP, Runs


def test_noiseless_runs_from_opposite_starts_give_back_their_coefficients():
    frame = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + u[t], (50, 50), 0, start=(100, -100))
    for model in (ADL(), ADL(output_lags=1, input_lags=0)):
        params = model.fit(as_runs(frame, static=None)).params_
        assert params.to_dict() == pytest.approx({"const": 0, "y[t-1]": 0.5, "u[t]": 1}, abs=1e-10)


def test_danish_money_demand_as_in_r():
    runs = Runs.from_frame(sm.datasets.danish_data.load().data, target="lrm", inputs=["lry", "ibo", "ide"])
    model = ADL(output_lags=3, input_lags={"lry": 1, "ibo": 3, "ide": 2}).fit(runs)
    published = {
        "const": 2.6202, "lrm[t-1]": 0.3192, "lrm[t-2]": 0.5326, "lrm[t-3]": -0.2687, "lry[t]": 0.6728,
        "lry[t-1]": -0.2574, "ibo[t]": -1.0785, "ibo[t-1]": -0.1062, "ibo[t-2]": 0.2877, "ibo[t-3]": -0.9947,
        "ide[t]": 0.1255, "ide[t-1]": -0.3280, "ide[t-2]": 1.4079,
    }  # fmt: skip
    assert model.params_.to_dict() == pytest.approx(published, abs=5.1e-5)
    assert model.long_run_.to_dict() == pytest.approx({"lry": 0.9964676, "ibo": -4.5381160, "ide": 2.8915201}, abs=1e-6)
    assert model.inference_.rows == 52


@pytest.mark.parametrize(
    ("name", "digits"), [("longley", 9), ("norris", 9), ("pontius", 8), ("wampler3", 7), ("filip", 6)]
)
def test_nist_certified_values(name, digits):
    frame = pd.read_csv(public(f"reference/nist/{name}.csv"))
    certified = pd.read_csv(public("reference/nist/certified_coefficients.csv")).query("dataset.str.lower() == @name")
    if name != "longley":
        frame = frame.assign(**{f"x{k:02}": frame["x"].astype(float) ** k for k in range(1, len(certified))}).drop(
            columns="x"
        )
    model = ADL(static_terms="linear").fit(Runs.from_points(frame, target="y", static=frame.columns.drop("y")))
    np.testing.assert_allclose(model.params_, certified["estimate"], rtol=10.0**-digits)
    np.testing.assert_allclose(model.coefficients_["std_error"], certified["std_error"], rtol=10.0 ** (3 - digits))


@pytest.mark.parametrize(("count", "kind"), [(12, "cluster"), (1, "HAC")])
def test_inference_matches_a_regression_on_hand_built_lags(count, kind):
    frame = system_frame(linear, [100] * count, noise=0.5)
    model = ADL(output_lags=1, input_lags=[0, 2]).fit(as_runs(frame, static=None))
    lagged = frame.assign(y1=frame.groupby("run")["y"].shift(), u2=frame.groupby("run")["u"].shift(2)).dropna()
    ols = sm.OLS(lagged["y"], sm.add_constant(lagged[["y1", "u", "u2"]]))
    options = {"groups": lagged["run"]} if kind == "cluster" else {"maxlags": 3, "use_correction": True}
    plain, robust, table, fit = (
        ols.fit(),
        ols.fit(cov_type=kind, cov_kwds=options),
        model.coefficients_,
        model.inference_,
    )
    np.testing.assert_allclose(
        table[["estimate", "std_error", "t", "p"]].T, [plain.params, plain.bse, plain.tvalues, plain.pvalues], rtol=1e-7
    )
    np.testing.assert_allclose(table["robust_std_error"], robust.bse, rtol=1e-7)
    assert (fit.r2, fit.adjusted_r2, fit.f, fit.aic, fit.bic) == pytest.approx(
        (plain.rsquared, plain.rsquared_adj, plain.fvalue, plain.aic, plain.bic)
    )


def test_named_lags_are_kept_and_duplicates_are_reported():
    frame = system_frame(linear).assign(copy=lambda f: 2 * f["s"])
    model = ADL(output_lags=3, input_lags=[0, 5], static_terms="linear").fit(as_runs(frame, static=["s", "copy"]))
    assert list(model.params_.index) == ["const", "y[t-1]", "y[t-2]", "y[t-3]", "u[t]", "u[t-5]", "copy"]
    assert "combination of other columns: s." in model.summary()
    assert model.equation(2).startswith("y[t] = ")


def test_a_static_gain_fitted_on_eight_settings_carries_to_an_unseen_one():
    def gain(y, u, t, s):
        return 0.7 * y[t - 1] + s * u[t - 1]

    train = system(gain, lengths=[150] * 8, noise=0.02, settings=np.linspace(0.5, 2.5, 8))
    unseen = system(gain, lengths=[200], noise=0.02, settings=[1.5], seed=1)
    for model in (ADL(), ANFIS(), LaggedMLP()):
        assert r2(unseen, model.fit(train).simulate(unseen)) >= 0.99


def test_free_run_training_undoes_the_bias_of_measurement_noise():
    frame = system_frame(lambda y, u, t, s: 0.9 * y[t - 1] + u[t], [600] * 3, noise=0)
    runs = as_runs(frame.assign(y=frame["y"] + np.random.default_rng(0).normal(size=len(frame))), static=None)
    one_step, free = (ADL(output_lags=1, input_lags=0, objective=o).fit(runs) for o in ("one_step", "free_run"))
    assert one_step.params_["y[t-1]"] < 0.8 and free.params_["y[t-1]"] == pytest.approx(0.9, abs=0.01)
    assert rmse(runs, free.simulate(runs)) < 0.8 * rmse(runs, one_step.simulate(runs))
    assert free.inference_ is None
