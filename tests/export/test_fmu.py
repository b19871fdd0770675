"""The FMU's clock and its life cycle, on y = 0.5 y[t-1] + u + s, which starts at 0 and moves every 0.1 from time 3."""

import ctypes
import platform
import re
import shlex
import subprocess
import sys
import types
import warnings
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from planted import as_runs, coupled, curves, system_frame
from runtimes import Fmu, program

import tsmeta
from tsmeta.export import compiler as compiling

FRAME = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + u[t] + s, lengths=[30] * 6, noise=0).eval("t = 3 + t / 10")


@pytest.fixture(scope="module")
def model():
    return tsmeta.ADL(structure=["y[t-1]", "u[t]", "s"]).fit(as_runs(FRAME))


@pytest.fixture
def fmu(model, tmp_path):
    program("cc")
    model.export(tmp_path / "3 tanks-v2.fmu", timing="instant")
    (fmu := Fmu(tmp_path / "3 tanks-v2.fmu")).begin({"s": 1})
    return fmu


def y_after(fmu, u, interval=None):
    fmu.set({"u": u}, "input")
    if interval is not None:
        fmu.slave.doStep(0.0, interval)
    return pytest.approx(fmu.outputs()["y"], abs=1e-9)


def test_the_description(fmu):
    assert {name: each.causality for name, each in fmu.variables.items()} == {
        "u": "input",
        "s": "parameter",
        "y": "output",
    }
    assert (fmu.start, fmu.step, fmu.description.fmiVersion) == (3, 0.1, "2.0")


def test_outputs_follow_the_inputs_of_their_own_time_however_often_they_are_read(fmu):
    assert y_after(fmu, 0, 0.1) == 1
    assert [y_after(fmu, u) for u in (5, 2, 2)] == [6, 3, 3]
    assert y_after(fmu, 2, 0.1) == 4.5


def test_a_long_step_holds_the_inputs_and_short_ones_add_up(fmu):
    assert y_after(fmu, 1, 0.3) == 3.5
    # Within a step of the model, what is set has no effect until the next one.
    assert [y_after(fmu, u, 0.025) for u in (1, 9, 9, 3)] == [3.5, 3.5, 3.5, 5.75]
    assert [y_after(fmu, 3, 0.15), y_after(fmu, 0, 0.05)] == [6.875, 4.4375]
    for _ in range(4_999):
        fmu.slave.doStep(0.0, 2e-5)
    assert [y_after(fmu, 0), y_after(fmu, 0, 2e-5)] == [4.4375, 3.21875]


def test_a_state_is_restored_and_a_parameter_is_fixed_until_a_reset(fmu):
    assert y_after(fmu, 1, 0.2) == 3
    saved = fmu.slave.serializeFMUstate(fmu.slave.getFMUstate())
    assert y_after(fmu, 7, 0.1) == 12.5
    fmu.slave.setFMUstate(fmu.slave.deSerializeFMUstate(saved))
    assert y_after(fmu, 1, 0.1) == 3.5
    with pytest.raises(FMICallException):
        fmu.set({"s": 2}, "parameter")
    fmu.begin({"s": 2})
    assert y_after(fmu, 0, 0.1) == 2


def test_fmpys_own_loop_sees_the_direct_effect_one_step_late(model, tmp_path):
    program("cc")
    model.export(tmp_path / "model.fmu", timing="instant")
    given = np.array(list(zip(3 + np.arange(6) / 10, [0, 0, 4, 0, 0, 0], strict=True)), [("time", float), ("u", float)])
    found = fmpy.simulate_fmu(
        str(tmp_path / "model.fmu"), stop_time=3.5, output_interval=0.1, input=given, start_values={"s": 0}
    )
    np.testing.assert_allclose(model.simulate({"u": given["u"], "s": 0}), [0, 0, 4, 2, 1, 0.5], atol=1e-9)
    np.testing.assert_allclose(found["y"], [0, 0, 0, 6, 1, 0.5], atol=1e-9)


@pytest.mark.parametrize("compiler", [None, "false"], ids=["none", "one that fails"])
def test_without_a_compiler_the_advice_builds_it(compiler, model, tmp_path, monkeypatch):
    program("cc")
    with monkeypatch.context() as patch, pytest.warns(tsmeta.AssumptionWarning, match="no binary") as caught:
        patch.setenv("CC", compiler) if compiler else (patch.delenv("CC", False), patch.setenv("PATH", ""))
        model.export(tmp_path / "model.fmu", timing="instant")
    with zipfile.ZipFile(tmp_path / "model.fmu") as archive:
        assert not any(name.startswith("binaries") for name in archive.namelist())
        archive.extractall(tmp_path)
    folder, command = re.search(r"make the folder (\S+), run `(.*)`", str(caught[0].message)).groups()
    (tmp_path / folder).mkdir(parents=True)
    subprocess.run(
        [*shlex.split(command), "-Wall", "-Werror", "-Wno-unused-const-variable", "-Wl,--no-undefined"],
        cwd=tmp_path,
        check=True,
    )
    assert ctypes.CDLL(str(next((tmp_path / folder).iterdir()))).fmi2DoStep


def test_names_are_text_and_one_model_gives_one_file(tmp_path):
    program("cc")
    names = {"u": 'in "a" <b> & */ %s', "s": "größe[1]", "y": "tank.level\n(m)"}
    runs = as_runs(FRAME.rename(columns=names), inputs=names["u"], static=names["s"], target=names["y"])
    model = tsmeta.ADL(max_lag=1).fit(runs)
    for folder in "ab":
        model.export(tmp_path / folder / "m.fmu", timing="instant", title="</x> \x00")
    assert list(Fmu(tmp_path / "a" / "m.fmu").variables) == [names["u"], names["s"], "tank.level (m)"]
    assert (tmp_path / "a" / "m.fmu").read_bytes() == (tmp_path / "b" / "m.fmu").read_bytes()


PULSE = np.array(list(zip(3 + np.arange(7) / 10, [0, 0, 4, 0, 0, 0, 0], strict=True)), [("time", float), ("u", float)])


def test_a_delayed_fmu_is_exact_in_fmpys_own_loop(model, tmp_path):
    program("cc")
    model.export(path := tmp_path / "model.fmu", timing="delayed")
    found = fmpy.simulate_fmu(str(path), stop_time=3.6, output_interval=0.1, input=PULSE, start_values={"s": 0})
    np.testing.assert_allclose(found["y"][1:], [0, 0, 4, 2, 1, 0.5], atol=1e-9)
    assert float(Fmu(path).description.defaultExperiment.stopTime) == pytest.approx(6)  # 30 rows take 30 steps


def test_a_delayed_fmus_outputs_change_only_when_a_step_of_the_model_ends(model, tmp_path):
    model.export(tmp_path / "model.fmu", timing="delayed")
    (fmu := Fmu(tmp_path / "model.fmu")).begin({"s": 1})
    assert [y_after(fmu, 0, 0.1), y_after(fmu, 2, 0.05), y_after(fmu, 9, 0.05), y_after(fmu, 7)] == [0, 0, 3, 3]
    assert y_after(fmu, 1, 0.2) == 3.75


def dependencies(path):
    found = Fmu(path).description
    return [
        {each.variable.name: [on.name for on in each.dependencies] for each in group}
        for group in (found.outputs, found.initialUnknowns)
    ]


def test_a_direct_effect_is_declared_and_warned_of_and_no_other(tmp_path):
    structure = {"a": ["a[t-1]", "u[t]"], "b": ["a[t-1]", "u[t-1]", "s"]}
    joint = tsmeta.ADL(structure=structure).fit(coupled(noise=0.1))
    with pytest.warns(tsmeta.AssumptionWarning, match="depend on 'u' of the same step.*timing=.delayed."):
        joint.export(tmp_path / "joint.fmu")
    outputs, initial = dependencies(tmp_path / "joint.fmu")
    assert outputs == {"a": ["u"], "b": []} and "s" in initial["a"]  # the runs start at 3 s
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        joint.export(tmp_path / "delayed.fmu", timing="delayed")
        (lagged := tsmeta.ADL(structure=["y[t-1]", "u[t-1]"]).fit(as_runs(FRAME))).export(tmp_path / "lagged.fmu")
    assert dependencies(tmp_path / "delayed.fmu") == [{"a": [], "b": []}, initial]
    # With no direct effect, the usual form is exact under the standard's order, and on time.
    scenario = FRAME[["u", "s"]][:30]
    found = Fmu(tmp_path / "lagged.fmu").run_by_the_standard(scenario[:-1])
    np.testing.assert_allclose(found["y"], lagged.simulate(scenario)[1:], atol=1e-9)


@pytest.mark.parametrize(("timing", "last"), [("instant", 29), ("delayed", 30)])
def test_a_stop_time_beyond_an_emulators_curves_is_an_error_with_a_log_line(timing, last, tmp_path, capfd):
    emulator = tsmeta.baseline("curve_kriging").fit(curves(lambda t, a: np.exp(-a * t), 8, {"a": (0.1, 0.3)}))
    emulator.export(path := tmp_path / "model.fmu", timing=timing)
    fmu = Fmu(path)
    assert np.isfinite(fmpy.simulate_fmu(str(path), stop_time=last, output_interval=1)["y"]).all()
    with pytest.raises(FMICallException, match="fmi2SetupExperiment"):
        fmu.begin({"a": 0.2}, stop=last + 1)
    assert f"only the 30 rows of its training runs. Stop at {last} or before." in capfd.readouterr().out


def test_a_step_past_the_stop_time_is_an_error_with_a_log_line(fmu, capfd):
    fmu.begin({"s": 1}, stop=3.3)
    assert [y_after(fmu, 1, 0.1) for _ in range(3)] == [2, 3, 3.5]
    with pytest.raises(FMICallException, match="fmi2DoStep"):
        fmu.slave.doStep(3.3, 0.1)
    assert "after the stop time" in capfd.readouterr().out


def test_an_output_that_is_no_number_is_an_error(fmu, capfd):
    with pytest.raises(FMICallException, match="fmi2GetReal"):
        y_after(fmu, float("nan"), 0.1)
    assert "no finite value" in capfd.readouterr().out


def test_the_sources_of_two_fmus_link_into_one_program_and_an_importers_header_is_obeyed(model, tmp_path):
    for name in ("one", "two"):
        model.export(tmp_path / f"{name}.fmu", timing="instant")
        with zipfile.ZipFile(tmp_path / f"{name}.fmu") as archive:
            archive.extractall(tmp_path)

    def built(name, *arguments):
        command = [program("cc"), "-shared", "-fPIC", "-Wall", "-Werror", "-Wno-unused-const-variable", *arguments]
        subprocess.run([*command, "-o", name, "-lm"], cwd=tmp_path, check=True)
        return ctypes.CDLL(str(tmp_path / name))

    both = built("both.so", "sources/one.c", "sources/two.c")
    assert both.one_fmi2DoStep and both.two_fmi2DoStep and not hasattr(both, "fmi2DoStep")
    # FMPy's header checks every signature, and asks for no prefix.
    assert built("plain.so", "sources/one.c", "-I", Path(fmpy.__file__).with_name("c-code")).fmi2DoStep


@pytest.mark.parametrize(
    ("system", "processor", "place"),
    [
        ("linux", "x86_64", "linux64/m.so"),
        ("linux", "aarch64", "aarch64-linux/m.so"),
        ("darwin", "x86_64", "darwin64/m.dylib"),
        ("darwin", "arm64", "aarch64-darwin/m.dylib"),
        ("win32", "AMD64", "win64/m.dll"),
        ("win32", "ARM64", "aarch64-windows/m.dll"),
    ],
)
def test_the_binary_is_where_the_standard_says(system, processor, place, monkeypatch):
    monkeypatch.setattr(compiling, "sys", types.SimpleNamespace(platform=system))
    monkeypatch.setattr(platform, "machine", lambda: processor)
    assert compiling.binary_path("m") == f"binaries/{place}"


@pytest.mark.skipif(sys.platform == "win32", reason="the imitation is a shell script")
@pytest.mark.parametrize("spelling", ["{}", '"{}"', '"{}" -O1'])
def test_as_on_windows_a_compiler_has_a_space_in_its_path_and_refuses_fpic(spelling, model, tmp_path, monkeypatch):
    (clang := tmp_path / "Program Files" / "clang").parent.mkdir()
    clang.write_text(f'#!/bin/sh\ncase "$*" in *-fPIC*|*" -lm"*) exit 1;; esac\nexec {program("cc")} -fPIC "$@" -lm\n')
    clang.chmod(0o755)
    monkeypatch.setenv("CC", spelling.format(clang))
    monkeypatch.setattr(compiling, "sys", types.SimpleNamespace(platform="win32"))
    model.export(tmp_path / "model.fmu", timing="instant")
    scenario = pd.DataFrame({"u": [0, 4.0, 0], "s": 0.0})
    assert list(Fmu(tmp_path / "model.fmu").run(scenario)["y"]) == pytest.approx([0, 4, 2], abs=1e-9)
    assert list(tmp_path.glob("model.unzipped/binaries/*win*/model.dll"))


def test_labels_units_and_descriptions_are_in_the_description(model, tmp_path):
    words = {"labels": {"u": "Inflow"}, "units": {"u": "m3/h", "y": "m", "t": "h"}, "descriptions": {"u": "A & B."}}
    model.export(tmp_path / "model.fmu", timing="instant", title="Tank", introduction="One.\n\nTwo.", **words)
    fmu = Fmu(tmp_path / "model.fmu")
    assert {name: each.unit for name, each in fmu.variables.items()} == {"u": "m3/h", "s": None, "y": "m"}
    assert fmu.variables["u"].description.startswith("Inflow. A & B. In training: -")
    assert fmu.description.description == "Tank. One. Two."
