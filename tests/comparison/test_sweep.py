import numpy as np
import pandas as pd
import pytest
from planted import curves, linear, system, system_frame
from sklearn.neighbors import KNeighborsRegressor

from tsmeta import ADL, Regressor, Result, TsmetaError, compare
from tsmeta.report.sweep_figure import sweep_figure

RAMPS = curves(lambda t, s: s * t, 12, {"s": (1, 3)}, length=6)


class Shifted:
    """Its RMSE is its constructor's product, which no later change of `bias` would move."""

    def __init__(self, bias=0.1, factor=2):
        self.bias, self.factor, self.shift = bias, factor, bias * factor

    def fit(self, runs):
        pass

    def simulate(self, scenarios):
        return scenarios["s"] * scenarios["t"] + self.shift


def test_the_curve_has_the_error_at_each_value():
    sweep = {"bias": np.array([0.4, 0.1, 0.2])}
    result = compare(RAMPS, {"mine": Shifted(factor=3), "adl": ADL(max_lag=1)}, modes=["scenario"], sweep=sweep)
    rows = result.sweep.query("split == 'test'")
    assert set(rows["model"]) == {"mine"} and list(rows["setting_value"]) == [0.4, 0.1, 0.2]
    assert list(rows["rmse"]) == pytest.approx([1.2, 0.3, 0.6])
    line = sweep_figure(result.sweep, {}, "bias", "", False).axes[0].lines[-1]
    assert line.get_label() == "Test" and line.get_xydata() == pytest.approx(np.array([[1, 3], [2, 6], [4, 12]]) / 10)


def test_a_sweep_agrees_with_a_comparison_of_its_variants_and_changes_no_other_score(tmp_path):
    runs = system(lengths=[40] * 10)
    models = {"adl": ADL(output_lags=1, input_lags=1)}
    result = compare(runs, models, split="holdout", sweep={"input_lags": [0, 2, 5]}, out=tmp_path)
    pd.testing.assert_frame_equal(result.table, compare(runs, models, split="holdout").table)
    variants = {str(lags): ADL(output_lags=1, input_lags=lags) for lags in (0, 2, 5)}
    plain = compare(runs, variants, split="holdout").summary.query("metric == 'rmse' and model != 'naive'")
    swept = result.sweep.assign(model=result.sweep["setting_value"].astype(str))
    both = swept.merge(plain, on=["model", "mode", "split"])
    assert len(both) == 27 and list(both["rmse"]) == pytest.approx(list(both["mean"])) and set(both["warmup"]) == {5}
    pd.testing.assert_frame_equal(Result.read(tmp_path).sweep, result.sweep, check_dtype=False)
    rows = (
        (tmp_path / "runs.md").read_text(encoding="utf-8").partition("Error against")[2].split("\n\n")[1].splitlines()
    )
    assert [place for row in rows for place, cell in enumerate(row.split("|")) if "**" in cell] == [3]  # validation
    assert (tmp_path / "runs_sweep.pdf").exists() and "optimistically biased" in " ".join(str(result).split())


def test_values_may_be_words_and_settings_those_of_a_wrapped_estimator(tmp_path):
    models = {"near": Regressor(KNeighborsRegressor(), max_lag=1)}
    sweep = {"estimator__weights": ["uniform", "distance"]}
    result = compare(system(lengths=[30] * 6), models, modes=["one_step"], folds=2, sweep=sweep, out=tmp_path)
    training = Result.read(tmp_path).sweep.query("split == 'train'").set_index("setting_value")["rmse"]
    assert training["distance"] < 1e-6 < training["uniform"]  # each training row is its own nearest neighbour
    assert "| Neighbours' weights |" in result.to_markdown(labels={"estimator__weights": "Neighbours' weights"})


def test_a_value_that_fails_leaves_the_others(tmp_path):
    result = compare(system(lengths=[30] * 6), {"adl": ADL()}, folds=2, sweep={"output_lags": [1, 29]}, out=tmp_path)
    status = result.sweep.query("split == 'test' and mode == 'scenario'")["status"]
    assert [each.partition(":")[0] for each in status] == ["ok", "failed"] and "| 29 | failed" in result.to_markdown()
    assert "adl with output_lags=29 failed" in " ".join(repr(result).split())


class Forgetful(Shifted):
    def __init__(self, bias=0.1, unkept=1):
        super().__init__(bias)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"max_lags": [1, 2]}, "no model has a setting 'max_lags'.*Did you mean 'max_lag'"),
        ({"max_lag": [1, 2], "budget": [1, 2]}, "over one setting"),
        (["max_lag"], "over one setting"),
        ({"max_lag": 3}, "list of values"),
        ({"max_lag": [2, 2]}, "two different values"),
        ({"max_lag": [1, -2]}, "cannot make adl with max_lag=-2"),
        ({"bias": [1, 2]}, "does not keep its argument 'unkept'"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_fit(sweep, message, monkeypatch):
    monkeypatch.setattr(Forgetful, "fit", lambda self, runs: pytest.fail("it was fitted"))
    with pytest.raises(TsmetaError, match=message):
        compare(RAMPS, {"mine": Forgetful(), "adl": ADL()}, sweep=sweep)


def test_a_study_file_and_the_command_line_sweep(cli, tmp_path):
    system_frame(linear, [30] * 6).to_csv("runs.csv", index=False)
    lines = ["format = 1", 'width = "column"', 'models = ["adl"]', "[data]", 'file = "runs.csv"', 'target = "y"']
    study = "\n".join([*lines, "[split]", "folds = 2", "[sweep]", "max_lag = [1, 2]"])
    (tmp_path / "study.toml").write_text(study)
    assert "Error against max_lag" in cli("compare", "study.toml", "--jobs", 1, "--all")
    assert "twocolumn" in (tmp_path / "results" / "report.tex").read_text(encoding="utf-8")
    cli("compare", "study.toml", "--jobs", 1, "--sweep", "static_terms=select, linear")
    assert set(pd.read_csv("results/sweep.csv")["setting_value"]) == {"select", "linear"}
    assert "SETTING=A,B" in cli("compare", "study.toml", "--sweep", "max_lag", code=2)
    (tmp_path / "study.toml").write_text(study.replace("max_lag", "hidden"))
    assert "in sweep: no model has a setting 'hidden'" in cli("compare", "study.toml", code=2)
    assert "Leave out the sweep" in cli("compare", "suite", "--task", "solow", "--sweep", "a=1,2", code=2)
