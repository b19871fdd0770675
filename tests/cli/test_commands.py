import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planted import as_runs, bent, points, public, system_frame

import tsmeta
from tsmeta.cli import app
from tsmeta.cli.help import MAIN_OPTIONS

ROLES = ("--target", "y", "--input", "u", "--static", "s")
FRAME = system_frame(bent)


@pytest.fixture
def runs(cli):
    FRAME.to_csv("runs.csv", index=False)


def test_help_and_version_load_no_numerical_library():
    script = "import sys, tsmeta.cli\ntry: tsmeta.cli.main(['--help'])\nfinally: assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_every_command_shows_an_example(cli):
    assert cli("--version") == f"tsmeta {tsmeta.__version__}\n"
    for name in (command.callback.__name__ for command in app.registered_commands):
        assert f"  tsmeta {name} " in cli(name, "--help")


def test_a_commands_help_shows_its_few_main_options_before_the_rest(cli):
    for name, options in MAIN_OPTIONS.items():
        main = cli(name, "--help").partition("Main options:")[2].partition("Further options:")[0]
        assert sorted(re.findall(r"^  --([\w-]+)", main, re.MULTILINE)) == sorted(options) and len(options) <= 6
    assert re.search(
        r"--target .*Further options:.*--folds .*for reading files:.*--decimal ", cli("compare", "--help"), re.S
    )


def test_compare_two_targets_then_restyle(cli):
    FRAME.assign(z=FRAME["y"] ** 2).to_csv("runs.csv", index=False)
    printed = cli("compare", "runs.csv", *ROLES, "--target", "z", "--model", "adl", "--jobs", 1, "--all")
    assert "Assumed run column: 'run'" in printed and "runs: z" in printed and "naive" in printed
    table = pd.read_csv("results/results.csv")
    assert list(table)[:6] == ["study", "model", "split", "mode", "metric", "value"] and set(table["target"]) == {
        "y",
        "z",
    }
    assert "MAE" in cli("report", "results", "--metric", "mae") and "MAE" in Path("results/runs_z.tex").read_text()


def test_the_starter_study_is_sound_and_never_overwritten(cli):
    cli("init")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("[models.anfis]", ""))
    assert "small_mlp" in cli("compare", "study.toml", "--jobs", 1)
    assert "exists already" in cli("init", code=2)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.drop(columns="u"), "no column 'u'"),
        (FRAME.astype(object).assign(u=lambda f: f["u"].mask(f.index == 5, "five")), "'five'.*line 7"),
        (FRAME.drop(50), "gap"),
        (FRAME.head(4), "too few rows"),
        (FRAME.assign(y=2), "constant"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(cli, frame, message):
    frame.to_csv("runs.csv", index=False)
    last = cli("compare", "runs.csv", *ROLES, "--jobs", 1, code=2).splitlines()[-1]
    assert re.match(f"Error: .*{message}", last) and not Path("results").exists()


def test_no_command_overwrites_its_input(cli, runs):
    cli("fit", "runs.csv", *ROLES, "--model", "adl")
    Path("results.csv").write_bytes(Path("runs.csv").read_bytes())
    Path("link.csv").symlink_to("runs.csv")
    for arguments in (
        ("fit", "runs.csv", *ROLES, "--out", "runs.csv"),
        ("predict", "model.json", "runs.csv", "--out", "link.csv"),
        ("sample", "model.json", "runs.csv", "--out", "model.json"),
        ("compare", "results.csv", *ROLES, "--out", "."),
        ("run", "runs.csv", "--simulator", "tsmeta:trading_market"),
    ):
        assert "overwrite an input" in cli(*arguments, code=2)


def test_inspect_and_identify(cli, runs):
    assert "6 run(s) of 90 to 150 rows" in cli("inspect", "runs.csv")
    printed = cli("identify", "runs.csv", *ROLES, "--plot", "acf.png")
    assert "Ljung-Box" in printed and "y[t] = " in printed and Path("acf.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("name", "extra", "rows"),
    [("trading", ("--steps", 9), 18), ("planning", ("--replications", 1), 2), ("planning_weekly", ("--steps", 5), 10)],
)
def test_simulate(cli, name, extra, rows):
    cli("simulate", name, "--runs", 2, *extra)
    assert len(pd.read_csv("runs.csv")) == rows


def test_fit_then_predict_from_inputs_and_starting_values_alone(cli, runs):
    cli("fit", "runs.csv", *ROLES, "--model", "anfis", "--set", "epochs=5", "--set", "output_lags=[1]")
    model, new = tsmeta.load("model.json"), FRAME.query("run == 1")
    new[["y", "s", "u"]].assign(y=new["y"].head(25)).to_csv("new.csv", index=False)
    assert "warm-up of 25" in cli("predict", "model.json", "new.csv", "--band", 0.9)
    table = pd.read_csv("predicted.csv")
    np.testing.assert_allclose(table["predicted"], model.simulate(as_runs(new), 25))
    assert (table["lower"] < table["upper"])[25:].all()
    cli("predict", "model.json", "runs.csv", "--steps", 4)
    np.testing.assert_allclose(pd.read_csv("predicted.csv")["predicted"], model.predict(as_runs(FRAME), steps=4))
    cli("sample", "model.json", "new.csv", "--paths", 3, "--plot", "fan.pdf")
    assert pd.read_csv("paths.csv").iloc[-1, -3:].nunique() == 3
    assert "Seen in training" in cli("show", "model.json", "--plot", "terms.svg")
    assert r"\toprule" in cli("show", "model.json", "--rules", "latex")
    assert "change in y" in cli("response", "model.json", "--input", "u", "--plot", "step.png")


@pytest.mark.filterwarnings("default::tsmeta.ExtrapolationWarning")
def test_predict_names_an_input_outside_its_range(cli, runs):
    cli("fit", "runs.csv", *ROLES, "--model", "adl")
    FRAME.assign(s=30).to_csv("new.csv", index=False)
    assert "Warning: 's' reaches 30" in cli("predict", "model.json", "new.csv")


def test_sensitivity_surface_and_optimum(cli):
    frame = points(lambda a, b: (a - 2) ** 2 + b, 30, {"a": (0, 4), "b": (0, 1)}).frame
    frame.assign(z=frame["b"]).to_csv("runs.csv", index=False)
    Path("bowl.py").write_text("def run(a, b, seed):\n    return {'y': (a - 2) ** 2 + b, 'z': b}")
    for target in "yz":
        cli(
            "fit",
            "runs.csv",
            "--target",
            target,
            "--static",
            "a",
            "--static",
            "b",
            "--model",
            "adl",
            "--out",
            f"{target}.json",
        )
    cli("sensitivity", "y.json", "--out", "sobol.csv", "--plot", "sobol.png")
    assert pd.read_csv("sobol.csv")["total"][0] > 0.9
    cli("surface", "y.json", "--out", "surface.csv")
    assert pd.read_csv("surface.csv")["y"].min() == pytest.approx(frame["b"].min(), abs=0.01)
    printed = cli(
        "optimise",
        "y.json",
        "--vary",
        "a=0:4:int",
        "--vary",
        "b=0:1",
        "--constraint",
        "z.json>=0.5",
        "--simulator",
        "bowl.py:run",
    )
    assert "a = 2\n" in printed and "simulated y: 0.5" in printed


def test_design_run_assess_and_merit(cli, monkeypatch):
    cli("design", "--runs", 4, "--static", "traders=50:90:int", "--input", "news=-0.002:0.002:4")
    cli("run", "design.csv", "--simulator", "tsmeta:trading_market", "--replications", 2, "--steps", 10, "--jobs", 1)
    answers = ["price", "mean", 90, 90, "mean", 90, 110, "linear", "volume", "std", 20, 0, "exponential", 5, ""]
    monkeypatch.setattr(
        sys, "stdin", io.StringIO("\n".join(map(str, [*answers, "corners", 2, 0.1, "corners", 0.6, 0.1, ""])))
    )
    assert cli("assess").count("That cannot be") == 2
    assert tsmeta.ValueFunction.load("value.toml").weights[("price", "std(volume)")] == pytest.approx(0.3)
    cli("merit", "value.toml", "runs.csv", "--input", "news", "--static", "traders")
    merit = tsmeta.read_runs("merit.csv", target="merit", inputs="news")
    assert merit.lengths.tolist() == [10] * 4 and 0 < merit.y.min() < merit.y.max() < 1


def test_all_three_families_on_the_hair_dryer(cli):
    models = [word for name in ("adl", "anfis", "mlp") for word in ("--model", name)]
    cli("compare", public("benchmarks/hair_dryer.csv"), "--target", "y", "--input", "u", *models, "--jobs", 1)
    skill = pd.read_csv("results/results.csv").query("split == 'test' and mode == 'one_step' and metric == 'skill'")
    assert (skill.set_index("model")["value"][["adl", "anfis", "mlp"]] >= 0.8).all()
