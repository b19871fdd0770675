"""The FMU's clock and its life cycle, on y = 0.5 y[t-1] + u + s, which starts at 0 and moves every 0.1 from time 3."""

import ctypes
import re
import shlex
import subprocess
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from planted import as_runs, system_frame
from runtimes import Fmu, program

import tsmeta

FRAME = system_frame(lambda y, u, t, s: 0.5 * y[t - 1] + u[t] + s, lengths=[30] * 6, noise=0).eval("t = 3 + t / 10")


@pytest.fixture(scope="module")
def model():
    return tsmeta.ADL(structure=["y[t-1]", "u[t]", "s"]).fit(as_runs(FRAME))


@pytest.fixture
def fmu(model, tmp_path):
    program("cc")
    model.export(tmp_path / "3 tanks-v2.fmu")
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
    model.export(tmp_path / "model.fmu")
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
        model.export(tmp_path / "model.fmu")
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
        model.export(tmp_path / folder / "m.fmu", title="</x> \x00")
    assert list(Fmu(tmp_path / "a" / "m.fmu").variables) == [names["u"], names["s"], "tank.level (m)"]
    assert (tmp_path / "a" / "m.fmu").read_bytes() == (tmp_path / "b" / "m.fmu").read_bytes()
