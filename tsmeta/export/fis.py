"""An ANFIS's rule base as a .fis file for MATLAB, in the user's units: one step of the model, from its columns."""

import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from tsmeta.data.domain import Domain
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.anfis.rules import FuzzyTerm, Rule, read_rules
from tsmeta.models.anfis.system import LEAST_FIRING, Sugeno
from tsmeta.support.errors import AssumptionWarning
from tsmeta.support.files import file_stems
from tsmeta.support.text import listed

DEVIATIONS = 4  # to either side of its mean, for a column whose range was not kept
_FUNCTIONS = {"triangular": "trimf", "trapezoidal": "trapmf", "gaussian": "gaussmf", "bell": "gbellmf"}
# Tools that turn the rules into sentences cannot take these as names.
_WORDS = ("if", "is", "then", "and", "or", "with", "any", "not", "very", "seldom", "somewhat", "extremely")


def to_fis(system: LagSystem, domain: Domain, file: Path) -> dict[Path, str]:
    """The content of each file. Each output of a joint model gets its own.

    MATLAB divides every output by the summed strength of all rules, so two rule bases cannot share a file.
    """
    targets = domain.roles.targets
    for target, (low, high) in zip(targets, system.bounds, strict=True):
        if np.isfinite([low, high]).any():
            message = (
                f"the model keeps {target!r} within {low:g} to {high:g}, which a .fis file cannot say. Clip it there."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=4)
    paths = [file]
    if len(targets) > 1:
        paths = [file.with_stem(f"{file.stem}_{stem}") for stem in file_stems([(name, "") for name in targets])]
        message = f"a .fis file holds one output, so {file.name} is written as {listed(path.name for path in paths)}."
        warnings.warn(message, AssumptionWarning, stacklevel=4)
    pairs = zip(paths, system.equations, strict=True)
    return {path: _rule_base(equation, domain, path.stem) for path, equation in pairs}


def _rule_base(equation: Equation, domain: Domain, name: str) -> str:
    """The inputs are the equation's columns, in their order."""
    ranges = _ranges(equation, domain) or {"unused": (0.0, 1.0)}
    rules = _rules(equation)
    # A rule must have a premise, so one that has none gets a term that always holds.
    first, (low, high) = next(iter(ranges.items()))
    corners = low + (high - low) * np.array([-2e9, -1e9, 1e9, 2e9])
    always = FuzzyTerm(first, "anything", "trapezoidal", tuple(corners.tolist()))
    used = dict.fromkeys(term for rule, _ in rules for term in rule.premises or [always])
    terms = {column: sorted((t for t in used if t.column == column), key=lambda t: t.centre) for column in ranges}

    response = equation.structure.response
    names = _names([*ranges, response])
    lines = ["[System]", f"Name='{_names([name])[0]}'", "Type='sugeno'", "Version=2.0", f"NumInputs={len(ranges)}"]
    lines += ["NumOutputs=1", f"NumRules={len(rules)}", "AndMethod='prod'"]
    lines += ["OrMethod='probor'", "ImpMethod='prod'", "AggMethod='sum'", "DefuzzMethod='wtaver'"]
    for place, (column, own) in enumerate(terms.items()):
        labels = _names([term.name.replace(" ", "_") for term in own])
        functions = [
            (label, _FUNCTIONS[term.shape], _parameters(term)) for label, term in zip(labels, own, strict=True)
        ]
        lines += _variable(f"Input{place + 1}", names[place], ranges[column], functions)
    planes = []
    table = []
    for number, (rule, weight) in enumerate(rules, 1):
        planes.append(
            (f"rule{number}", "linear", [*(rule.slopes.get(column, 0.0) for column in ranges), rule.constant])
        )
        chosen = {term.column: terms[term.column].index(term) + 1 for term in rule.premises or [always]}
        premises = " ".join(str(chosen.get(column, 0)) for column in ranges)
        table.append(f"{premises}, {number} ({weight:g}) : 1")
    lines += _variable("Output1", names[-1], _range(equation, -1, response, domain), planes)
    return "\n".join([*lines, "", "[Rules]", *table]) + "\n"


def _rules(equation: Equation) -> list[tuple[Rule, float]]:
    """With their weights. Straight-sided terms leave gaps, where the ELSE rule answers by a tiny weight."""
    system = equation.regressor
    assert isinstance(system, Sugeno)
    *rules, otherwise = read_rules(equation, (0.0,) * (len(system.table) + 1))
    has_gaps = system.shape in ("triangular", "trapezoidal") and all(rule.premises for rule in rules)
    return [(rule, 1.0) for rule in rules] + [(otherwise, LEAST_FIRING)] * has_gaps


def _parameters(term: FuzzyTerm) -> Sequence[float]:
    """MATLAB gives a Gaussian's width before its centre."""
    return term.parameters[::-1] if term.shape == "gaussian" else term.parameters


def _ranges(equation: Equation, domain: Domain) -> dict[str, tuple[float, float]]:
    structure = equation.structure
    ranges = {}
    for place, (label, term) in enumerate(zip(structure.labels, structure.terms, strict=True)):
        is_plain_column = label == str(term[0]) and not term[0].log_floor
        ranges[label] = _range(equation, place, term[0].column if is_plain_column else None, domain)
    return ranges


def _range(equation: Equation, place: int, column: str | None, domain: Domain) -> tuple[float, float]:
    if (seen := domain.ranges.get(column or "")) and seen.high > seen.low:
        return seen.low, seen.high
    mean, scale = equation.scaler.mean[place], equation.scaler.scale[place]
    return mean - DEVIATIONS * scale, mean + DEVIATIONS * scale


def _names(labels: Iterable[str]) -> list[str]:
    """The labels, as far as the format holds them. They also differ in their ASCII letters and digits alone."""
    names, taken = [], set(_WORDS)
    for label in labels:
        name = re.sub(r"[^\w\[\]()*^. -]", "_", label).strip()
        name = name if re.search("[A-Za-z]", name) else f"x_{name}"
        while (letters := re.sub(r"[^\w.]", "", name, flags=re.ASCII)) in taken:
            name += "_"
        taken.add(letters)
        names.append(name)
    return names


def _variable(
    section: str, name: str, reach: tuple[float, float], functions: Sequence[tuple[str, str, Sequence[float]]]
) -> list[str]:
    def vector(numbers: Sequence[float]) -> str:
        return f"[{' '.join(repr(float(number)) for number in numbers)}]"

    lines = ["", f"[{section}]", f"Name='{name}'", f"Range={vector(reach)}", f"NumMFs={len(functions)}"]
    return lines + [
        f"MF{n}='{label}':'{kind}',{vector(values)}" for n, (label, kind, values) in enumerate(functions, 1)
    ]
