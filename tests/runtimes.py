"""Other people's programs, run on exported models. Each takes a scenario with a row per step."""

import io
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from selenium import webdriver
from selenium.webdriver import Keys

onnxruntime.set_default_logger_severity(3)  # it remarks on every input that has a default


def program(name):
    if not shutil.which(name):
        (pytest.fail if os.environ.get("TSMETA_NEEDS_PROGRAMS") else pytest.skip)(f"needs {name}")
    return shutil.which(name)


def by_onnx(path, scenario):
    onnx.checker.check_model(onnx.load(path), full_check=True)
    session = onnxruntime.InferenceSession(path)
    levels = json.loads(session.get_modelmeta().custom_metadata_map["levels"])
    feed = {}
    for each in session.get_inputs():
        column = scenario[each.name]
        values = (column.astype(str).map(levels[each.name]) if each.name in levels else column).to_numpy(float)
        feed[each.name] = values[:1] if each.shape == [1] else values
    feed |= {each.name: np.array([len(scenario)]) for each in session.get_overridable_initializers()}
    return pd.DataFrame(dict(zip((each.name for each in session.get_outputs()), session.run(None, feed), strict=True)))


class Fmu:
    def __init__(self, path):
        program("cc")
        assert validate_fmu(str(path)) == []
        self.description = described = fmpy.read_model_description(path)
        self.variables = {variable.name: variable for variable in described.modelVariables}
        self.start, self.step = (
            float(described.defaultExperiment.startTime),
            float(described.defaultExperiment.stepSize),
        )
        folder = fmpy.extract(path, path.with_suffix(".unzipped"))
        (library,) = Path(folder).glob("binaries/*/*")  # on ARM, FMPy would look in the folder of x86
        identifier = described.coSimulation.modelIdentifier
        self.slave = FMU2Slave(
            guid=described.guid, unzipDirectory=folder, modelIdentifier=identifier, libraryPath=str(library)
        )
        self.slave.instantiate()

    def set(self, values, causality):
        for name, variable in self.variables.items():
            if variable.causality == causality and variable.declaredType:
                codes = {item.name: int(item.value) for item in variable.declaredType.items}
                self.slave.setInteger([variable.valueReference], [codes[values[name]]])
            elif variable.causality == causality:
                self.slave.setReal([variable.valueReference], [float(values[name])])

    def begin(self, values, stop=None, with_inputs=False):
        self.slave.reset()
        self.slave.setupExperiment(startTime=self.start, stopTime=stop)
        self.set(values, "parameter")
        self.slave.enterInitializationMode()
        if with_inputs:
            self.set(values, "input")
        self.slave.exitInitializationMode()

    def outputs(self):
        found = {name: each.valueReference for name, each in self.variables.items() if each.causality == "output"}
        return dict(zip(found, self.slave.getReal(list(found.values())), strict=True))

    def run(self, scenario):
        rows = scenario.to_dict("records")
        self.begin(rows[0], self.start + self.step * (len(rows) - 1))
        results = []
        for place, row in enumerate(rows):
            self.set(row, "input")
            results.append(self.outputs())
            if place + 1 < len(rows):
                self.slave.doStep(self.start + place * self.step, self.step)
        return pd.DataFrame(results)

    def run_by_the_standard(self, scenario):
        """Set, step and read, with no read after a set. The outputs are those at the end of each row's step."""
        rows = scenario.to_dict("records")
        self.begin(rows[0], self.start + self.step * len(rows), with_inputs=True)
        results = []
        for place, row in enumerate(rows):
            self.set(row, "input")
            self.slave.doStep(self.start + place * self.step, self.step)
            results.append(self.outputs())
        return pd.DataFrame(results)


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    quiet = ("quic", "gpu", "background-networking", "component-update", "sync", "dev-shm-usage")
    for flag in ("--headless", "--no-first-run", "--no-proxy-server", *(f"--disable-{each}" for each in quiet)):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it does not start as root otherwise
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, driver, path, size=(1280, 900), link=""):
        self.driver = driver
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": size[0] < 500}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        driver.get("about:blank")  # or a new link to the same file would not load it again
        driver.get(path.as_uri() + link)
        assert driver.get_log("browser") == []
        self.inputs = {
            each["name"]: (place, each) for place, each in enumerate(driver.execute_script("return FACTS.inputs"))
        }

    def __getitem__(self, selector):
        return self.driver.find_element("css selector", selector)

    def control(self, name, part=""):
        return self[f"#input-{self.inputs[name][0]}{part}"]

    def enter(self, field, value, event="input"):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event(arguments[2]))"
        self.driver.execute_script(script, field, value, event)

    def type(self, field, *keys):
        """In place of what the field holds, by real key presses."""
        field.send_keys(Keys.CONTROL, "a")
        field.send_keys(*keys)

    def paste(self, name, text):
        self.enter(self.control(name), "paste your own\u2026", "change")
        self.enter(self.control(name, "-pasted"), text)

    def table(self):
        assert self.driver.get_log("browser") == []
        return pd.read_csv(io.StringIO(self.driver.execute_script("return csv()")))

    def run(self, scenario):
        self.enter(self["#steps-number"], len(scenario)) if len(scenario) > 1 else None
        for name, (_, facts) in self.inputs.items():
            first = scenario[name].tolist()[0]
            if facts["isSeries"]:
                self.paste(name, "\n".join(map(str, scenario[name].tolist())))
            elif "levels" in facts:
                self.enter(self.control(name), str(first).removesuffix(".0"), "change")
            else:
                self.enter(self.control(name, "-number"), repr(first))
        return self.table()
