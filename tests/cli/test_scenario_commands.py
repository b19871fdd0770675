from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planted import FEEDBACK, coupled_frame

ROLES = ("--target", "a", "--target", "b", "--input", "u", "--static", "s")
NEW = coupled_frame(runs=3, length=15, seed=3).assign(u=lambda frame: frame["u"].clip(-2, 2))


def by_hand(run):
    y = [np.array([3, -1]) * run["s"].iloc[0]]
    for u, s in zip(run["u"][1:], run["s"][1:], strict=True):
        y.append(FEEDBACK @ y[-1] + [u + s, 0])
    return np.array(y)


def check_curves(path, key):
    written = pd.read_csv(path)
    for _, run in written.groupby(key):
        np.testing.assert_allclose(run[["predicted_a", "predicted_b"]], by_hand(run), atol=0.01)
    return written


@pytest.fixture
def model(cli):
    coupled_frame(runs=30, noise=1e-3).to_csv("runs.csv", index=False)
    printed = cli("fit", "runs.csv", *ROLES, "--model", "adl_scenario")
    assert "a[t] = " in printed and "b[t] = " in printed


def test_predict_takes_a_file_with_no_target(cli, model):
    NEW.drop(columns=["a", "b"]).to_csv("new.csv", index=False)
    assert "From the scenario alone" in cli("predict", "model.json", "new.csv", "--band", 0.9)
    written = check_curves("predicted.csv", "run")
    assert len(written) == len(NEW) and (written["lower_b"] <= written["upper_b"]).all()
    assert "no values of" in cli("predict", "model.json", "new.csv", "--mode", "one_step", code=2)
    NEW.drop(columns=["a", "b", "s"]).to_csv("new.csv", index=False)
    assert "'s'" in cli("predict", "model.json", "new.csv", code=2)


def test_scenario_mode_reads_no_target_that_is_there(cli, model):
    NEW.assign(a=99, b=-99).to_csv("new.csv", index=False)
    cli("predict", "model.json", "new.csv", "--mode", "scenario")
    check_curves("predicted.csv", "run")


@pytest.mark.parametrize(
    ("designing", "predicting", "rows"), [((), (), 40), ((), ("--steps", 8), 8), (("--steps", 8), (), 8)]
)
def test_predict_takes_a_design_in_either_form(cli, model, designing, predicting, rows):
    cli("design", "--runs", 4, "--input", "u=-1:1:3", "--static", "s=1.1:1.9", *designing, "--out", "design.csv")
    cli("predict", "model.json", "design.csv", *predicting)
    assert len(check_curves("predicted.csv", "scenario")) == 4 * rows


def test_rows_with_static_inputs_of_their_own_are_scenarios_though_they_have_no_label(cli, model):
    Path("design.csv").write_text("s,u\n1.2,0.5\n1.5,-0.25\n1.8,1\n")
    cli("predict", "model.json", "design.csv", "--steps", 3)
    assert check_curves("predicted.csv", "scenario")["u"].tolist() == [0.5] * 3 + [-0.25] * 3 + [1] * 3
    Path("series.csv").write_text("s,u\n1.2,0.5\n1.2,-0.25\n1.2,1\n")
    cli("predict", "model.json", "series.csv")
    written = pd.read_csv("predicted.csv")
    np.testing.assert_allclose(written[["predicted_a", "predicted_b"]], by_hand(pd.read_csv("series.csv")), atol=0.01)


def test_the_steps_of_a_series_in_a_design_are_read_in_any_case_or_refused(cli, model):
    Path("design.csv").write_text("S,U[T],u [t - 1]\n1.2,0.5,-0.5\n")
    cli("predict", "model.json", "design.csv", "--steps", 2)
    assert check_curves("predicted.csv", "scenario")["u"].tolist() == [-0.5, 0.5]
    Path("design.csv").write_text("s,u[t],u[t 1]\n1.2,0.5,-0.5\n")
    assert "'u[t1]' names no step" in cli("predict", "model.json", "design.csv", code=2)
    Path("design.csv").write_text("s,u[t]\n1.2,0.5\n1.3,\n")
    assert "'u[t]' is an empty cell in scenario 2" in cli("predict", "model.json", "design.csv", code=2)


def test_static_inputs_that_were_left_unnamed_are_pointed_out(cli):
    coupled_frame(runs=6).to_csv("runs.csv", index=False)
    assert "differ between runs: 's'" in cli("fit", "runs.csv", "--target", "a", "--input", "u")
    assert "differ between runs" not in cli("fit", "runs.csv", *ROLES)


def test_sample_and_questions_about_one_of_the_outputs(cli, model):
    NEW.drop(columns=["a", "b"]).to_csv("new.csv", index=False)
    cli("sample", "model.json", "new.csv", "--paths", 2, "--plot", "fan.png")
    paths = pd.read_csv("paths.csv")
    np.testing.assert_allclose(paths[["path_2_a", "path_2_b"]][:15], by_hand(NEW[:15]), atol=0.02)
    assert "--output" in cli("sensitivity", "model.json", code=2) and Path("fan.png").exists()
    assert "mean b" in cli("sensitivity", "model.json", "--output", "b")


def test_repeated_targets_are_modelled_apart_unless_joint(cli, model):
    def one_step_error(folder):
        table = pd.read_csv(f"{folder}/results.csv")
        return table.query(
            "target == 'b' and model == 'adl' and split == 'test' and mode == 'one_step' and metric == 'rmse'"
        )["value"].item()

    Path("study.toml").write_text(
        'models = ["adl"]\nformat = 1\n[data]\nfile = "runs.csv"\n'
        'target = ["a", "b"]\njoint = true\ninputs = ["u"]\nstatic = ["s"]\n'
    )
    common = ("--max-lag", 1, "--jobs", 1, "--out")
    cli("compare", "runs.csv", *ROLES, "--model", "adl", *common, "apart")
    cli("compare", "runs.csv", *ROLES, "--model", "adl", "--joint", *common, "joint")
    cli("compare", "study.toml", *common, "study")
    assert one_step_error("apart") > 0.1 and one_step_error("joint") == one_step_error("study") < 2e-3


@pytest.mark.parametrize(
    ("name", "settings", "shown"),
    [("state_space", ["hidden=0", "states=3"], "Poles:"), ("auto", ['families=["adl"]', "jobs=1"], "weight")],
)
def test_a_hidden_state_and_the_automatic_choice_are_fitted_saved_and_run(cli, name, settings, shown):
    coupled_frame(runs=30, noise=1e-3).to_csv("runs.csv", index=False)
    cli("fit", "runs.csv", *ROLES, "--model", name, *(part for each in settings for part in ("--set", each)))
    assert shown in cli("show", "model.json")
    NEW.drop(columns=["a", "b"]).to_csv("new.csv", index=False)
    cli("predict", "model.json", "new.csv")
    check_curves("predicted.csv", "run")
