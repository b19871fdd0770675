"""The what-if page: one HTML file with the model's arithmetic, its controls, and its error in plain words."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import tsmeta
from tsmeta.data.domain import DIVERGED, MARGIN, Domain
from tsmeta.data.factors import as_factor
from tsmeta.data.runs import Runs, require_runs
from tsmeta.export import accuracy
from tsmeta.export.bands import LEVEL, bands_of
from tsmeta.export.merit import merit_of
from tsmeta.export.program import Program
from tsmeta.export.scenario import Input, ScenarioInputs
from tsmeta.export.source import JAVASCRIPT, source_of
from tsmeta.export.wording import Wording
from tsmeta.models.free_runs import as_scenarios
from tsmeta.models.trained import FittedModel
from tsmeta.support import expressions as ex
from tsmeta.support.expressions import Expression
from tsmeta.uncertainty.held_out import Curves
from tsmeta.uncertainty.stated_error import HeldOutError
from tsmeta.value.function import ValueFunction, check_value_function

FEWEST_ALLOWED, MOST_STEPS = 1_000, 5_000  # the longest run that a page offers lies between them
PRESET_VALUES, MOST_PRESETS = 12_000, 5  # of the test runs' input series
SCRIPTS = ("numbers.js", "scenario.js", "charts.js", "controls.js", "link.js", "csv.js", "tables.js", "page.js")


def to_page(
    model: FittedModel,
    scenario: ScenarioInputs,
    outputs: Expression,
    wording: Wording,
    value: ValueFunction | None,
    test: Runs | None,
) -> str:
    domain = model.domain_
    check_value_function(value)
    merit = [] if value is None else [merit_of(value, scenario, outputs)]
    test = None if test is None else _checked(test, domain)
    fewest, most = _lengths(model)
    bands = bands_of(model, scenario, outputs, _typical(model, most))
    program = Program.of(ex.join([outputs, *([bands.lower, bands.upper] if bands else []), *merit]), scenario)
    source = source_of(program, JAVASCRIPT)

    error = (
        model.uncertainty_.error
        if test is None
        else HeldOutError.of(
            test, Curves.of(model.ensemble_, test, test.beginnings(), "scenario"), "test", is_from_scenario=True
        )
    )
    used = model.ensemble_.columns(from_scenario=True)
    facts = {
        "inputs": [_input(each, domain, used, test, most) | wording.of_column(each.name) for each in scenario.inputs],
        "outputs": [
            {**wording.of_column(name), "low": domain.ranges[name].low, "high": domain.ranges[name].high}
            for name in domain.roles.targets
        ],
        "level": LEVEL if bands else None,
        "hasMerit": bool(merit),
        "isPoints": domain.roles.points,
        "time": _time(domain, wording),
        "steps": {
            "usual": min(max(domain.length, fewest), most),
            "fewest": fewest,
            "most": most,
            "longest": max(domain.longest, domain.length),
        },
        "margin": MARGIN,
        "diverged": DIVERGED,
        "work": source.work,
        "numbers": base64.b64encode(source.numbers.astype("<f8").tobytes()).decode(),
        "places": source.places.tolist(),
    }
    script = "\n".join(['"use strict";', source.text, *map(_runtime, SCRIPTS)])
    template = jinja2.Environment(autoescape=True, keep_trailing_newline=True).from_string(_runtime("page.html"))
    return template.render(
        title=wording.title,
        introduction=wording.introduction,
        style=_runtime("page.css"),
        facts=json.dumps(facts, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        accuracy=accuracy.in_words(error, domain, None if bands is None else bands.error, wording),
        about=accuracy.about(model, has_bands=bool(bands)),
        version=tsmeta.__version__,
    )


def _runtime(name: str) -> str:
    return files("tsmeta.export").joinpath(f"runtime/{name}").read_text("utf-8")


def _checked(test: Runs, domain: Domain) -> Runs:
    require_runs(test, "test")
    test = domain.checked(test, [*domain.roles.targets, *domain.roles.inputs, *domain.roles.static])
    return test if test.targets == domain.roles.targets else test.with_target(domain.roles.as_given)


def _lengths(model: FittedModel) -> tuple[int, int]:
    """The fewest and the most steps. A curve emulator, by itself, knows only its own."""
    domain = model.domain_
    if domain.roles.points:
        return 1, 1
    most = int(np.clip(2 * max(domain.longest, domain.length), FEWEST_ALLOWED, MOST_STEPS))
    if not model.ensemble_.has_step:
        emulator = model.ensemble_.lead
        return emulator.length if emulator.code.series else 2, emulator.length
    return 2, most


def _typical(model: FittedModel, steps: int) -> Runs:
    domain = model.domain_
    given = {name: domain.typical(name) for name in (*domain.roles.inputs, *domain.roles.static)}
    return as_scenarios(given, domain, list(given), None if domain.roles.points else steps).runs


def _time(domain: Domain, wording: Wording) -> dict[str, Any]:
    """Dates are counted in steps."""
    if domain.roles.time is None or domain.is_dated or not domain.step:
        return {"name": "step", "label": "step", "unit": "", "origin": 0, "step": 1}
    return {**wording.of_column(domain.roles.time), "origin": domain.origin or 0, "step": float(f"{domain.step:.12g}")}


def _input(each: Input, domain: Domain, used: list[str], test: Runs | None, most: int) -> dict[str, Any]:
    facts: dict[str, Any] = {"isSeries": each.is_series, "isUsed": each.name in used}
    if each.levels:
        facts |= {"typical": each.typical, "levels": list(each.levels.items())}
    else:
        low, high = domain.covered[each.name]
        is_whole = domain.ranges[each.name].whole and not (low % 1 or high % 1)
        facts |= {"typical": each.typical, "low": low, "high": high, "isWhole": is_whole}
        facts["isLog"] = domain.is_log(each.name)
        if (factor := domain.roles.space.factor(each.name)) and not factor.is_uniform:
            facts["distribution"] = str(factor)
        if domain.is_choice(each.name) and not each.is_series:
            facts["levels"] = [("0", 0), ("1", 1)]
    if each.is_series and test is not None:
        column = test.frame[each.name]
        values = (as_factor(column).map(each.levels) if each.levels else column).to_numpy(float)
        count = min(MOST_PRESETS, max(1, PRESET_VALUES // (len(domain.roles.inputs) * min(most, test.lengths.max()))))
        labels = test.frame[test.roles.run] if test.roles.run else pd.Series(1, test.frame.index)
        facts["presets"] = [
            (f"test run {labels.iloc[a]}", values[a:b][:most].tolist()) for a, b in test.beginnings()[:count]
        ]
    return facts
