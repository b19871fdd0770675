"""The rule base in the user's names and units, as objects, text, Markdown and LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from tsmeta.dynamics.system import Equation
from tsmeta.models.adl.inference import to_user_units
from tsmeta.models.anfis.system import LEAST_FIRING, Sugeno
from tsmeta.models.lagged.equations import linear_equation
from tsmeta.support import latex, text
from tsmeta.support.arrays import Array

SUPPORTED = 0.05  # rows' worth of firing; with less, a rule is little but the global linear model
_NAMES = {
    1: ["any"],
    2: ["low", "high"],
    3: ["low", "medium", "high"],
    4: ["very low", "low", "high", "very high"],
    5: ["very low", "low", "medium", "high", "very high"],
}
MOST_PRINTED = 4  # rules in a report
_FORMULAS = {
    "triangular": "triangular(a, b, c) = max(0, min((x - a) / (b - a), (c - x) / (c - b)))",
    "trapezoidal": "trapezoidal(a, b, c, d) = max(0, min((x - a) / (b - a), 1, (d - x) / (d - c)))",
    "gaussian": "gaussian(c, s) = exp(-((x - c) / s)^2 / 2)",
    "bell": "bell(a, b, c) = 1 / (1 + |(x - c) / a|^(2 b))",
}
_CENTRE = {"triangular": [1], "trapezoidal": [1, 2], "gaussian": [0], "bell": [2]}


@dataclass(frozen=True)
class FuzzyTerm:
    """A linguistic term of one column: its membership function, in that column's units."""

    column: str
    name: str
    shape: str
    parameters: tuple[float, ...]

    @property
    def centre(self) -> float:
        return float(np.mean([self.parameters[place] for place in _CENTRE[self.shape]]))


@dataclass(frozen=True)
class Rule:
    """IF all `premises` THEN `constant` + `slopes` . columns. The ELSE rule has no premises.

    `support` is the number of training rows' worth of normalised firing that the rule received.
    """

    premises: tuple[FuzzyTerm, ...]
    constant: float
    slopes: dict[str, float]
    support: float

    @property
    def is_supported(self) -> bool:
        return self.support >= SUPPORTED

    def condition(self) -> str:
        return " AND ".join(f"{term.column} is {term.name}" for term in self.premises)

    def conclusion(self, digits: int = 6) -> str:
        return linear_equation(self.constant, self.slopes.items(), digits)


def grade(term: FuzzyTerm, x: Array) -> Array:
    """The term's membership function."""
    if term.shape == "gaussian":
        return np.exp(-(((x - term.parameters[0]) / term.parameters[1]) ** 2) / 2)
    if term.shape == "bell":
        width, slope, centre = term.parameters
        return 1 / (1 + np.abs((x - centre) / width) ** (2 * slope))
    return np.interp(x, term.parameters, [0, *[1] * (len(term.parameters) - 2), 0])


def fuzzy_terms(equation: Equation) -> list[FuzzyTerm]:
    """The terms, named by the order of their centres on each column."""
    system, terms = cast(Sugeno, equation.regressor), []
    centres = system.terms[:, _CENTRE[system.shape]].mean(axis=1)
    for index, (column, values) in enumerate(zip(system.term_columns, system.terms, strict=True)):
        mean, scale = equation.scaler.mean[column], equation.scaler.scale[column]
        parameters = mean + scale * values
        if system.shape == "gaussian":
            parameters[1] = scale * values[1]
        elif system.shape == "bell":
            parameters[:2] = scale * values[0], values[1]
        order = sorted(np.flatnonzero(system.term_columns == column).tolist(), key=lambda other: centres[other])
        names = _NAMES.get(len(order)) or [f"level {place + 1}" for place in range(len(order))]
        label = equation.structure.labels[column]
        terms.append(FuzzyTerm(label, names[order.index(index)], system.shape, tuple(parameters.tolist())))
    return terms


def read_rules(equation: Equation, support: tuple[float, ...]) -> list[Rule]:
    """Best supported first, and the ELSE rule last."""
    system, terms, rules = cast(Sugeno, equation.regressor), fuzzy_terms(equation), []
    coefficients = system.consequents @ to_user_units(equation.scaler).T
    for premises, (constant, *slopes), rows in zip(
        [*system.table.tolist(), ()], coefficients.tolist(), support, strict=True
    ):
        by_label = dict(zip(equation.structure.labels, slopes, strict=True))
        rules.append(Rule(tuple(terms[m] for m in premises), constant + equation.scaler.mean[-1], by_label, rows))
    return [*sorted(rules[:-1], key=lambda rule: -rule.support), rules[-1]]


def write_rules(rules: list[Rule], response: str, form: str, digits: int, most: int | None = None) -> str:
    """The terms, the rules and how to evaluate them. `most` leaves out the least supported rules."""
    terms = sorted({t for rule in rules for t in rule.premises}, key=lambda t: (t.column, t.centre))
    defined = [(t.column, t.name, f"{t.shape}({', '.join(f'{p:.{digits}g}' for p in t.parameters)})") for t in terms]
    *ranked, otherwise = rules
    listed = [
        (
            str(number),
            f"IF {rule.condition() or 'anything'}",
            f"THEN {response} = {rule.conclusion(digits)}",
            f"{rule.support:.2f}" + ("" if rule.is_supported else " (unsupported)"),
        )
        for number, rule in enumerate(ranked[:most], 1)
    ]
    listed.append(("", "ELSE", f"{response} = {otherwise.conclusion(digits)}", f"{otherwise.support:.2f}"))
    note = (
        "A rule's firing strength is the product of its membership grades. The prediction is the mean of the rules' "
        f"outputs, weighted by strength; ELSE answers where the strengths sum to less than {LEAST_FIRING:g}. Support "
        "is the number of training rows' worth of firing; unsupported rules follow the global linear model."
    )
    note += f" Grades: {_FORMULAS[terms[0].shape]}." if terms else ""
    if most is not None and len(ranked) > most:
        note = f"{len(ranked) - most} more rules are left out here: see rules(). {note}"
    return {"text": _as_text, "markdown": _as_markdown, "latex": _as_latex}[form](defined, listed, note)


def leading_rules(rules: list[Rule], response: str, digits: int) -> list[str]:
    """The best supported rules and their terms, a line each."""
    shown, count = rules[:-1][:MOST_PRINTED], len(rules) - 1
    lines = [f"IF {rule.condition() or 'anything'} THEN {response} = {rule.conclusion(digits)}" for rule in shown]
    terms = sorted({t for rule in shown for t in rule.premises}, key=lambda t: (t.column, t.centre))
    grades = [f"{t.column} is {t.name}: {t.shape}({', '.join(f'{p:.{digits}g}' for p in t.parameters)})" for t in terms]
    left_out = [f"These are the {len(shown)} best supported of {count} rules."] * (count > len(shown))
    defined = [f"Terms: {'; '.join(grades)}.", f"Grades: {_FORMULAS[terms[0].shape]}."] if terms else []
    return [*lines, *defined, *left_out]


def _as_text(terms: Sequence[tuple[str, ...]], rules: Sequence[tuple[str, ...]], note: str) -> str:
    lines = ["Terms", *(f"  {column} is {name}: {function}" for column, name, function in terms), "", "Rules"]
    for number, condition, conclusion, support in rules:
        lines += [f"{number:>4} {condition}", f"     {conclusion}   [support {support}]"]
    return "\n".join([*lines, "", text.wrap(note)])


def _as_markdown(terms: Sequence[tuple[str, ...]], rules: Sequence[tuple[str, ...]], note: str) -> str:
    def table(header: tuple[str, ...], body: Sequence[tuple[str, ...]]) -> str:
        rows = [header, ("---",) * len(header), *body]
        return "\n".join("| " + " | ".join(map(text.markdown, row)) + " |" for row in rows)

    tables = (table(("Column", "Term", "Grade"), terms), table(("Rule", "Premise", "Consequent", "Support"), rules))
    return "\n\n".join([*tables, text.markdown(note)]) + "\n"


def _as_latex(terms: Sequence[tuple[str, ...]], rules: Sequence[tuple[str, ...]], note: str) -> str:
    def table(columns: str, header: tuple[str, ...], body: Sequence[tuple[str, ...]]) -> str:
        first, *rest = (" & ".join(map(latex.escape, row)) + r" \\" for row in [header, *body])
        lines = [rf"\begin{{longtable}}{{{columns}}}", r"\toprule", first, r"\midrule\endhead", *rest]
        return "\n".join([*lines, r"\bottomrule", r"\end{longtable}"])

    def ragged(*widths: float) -> str:
        return "".join(rf">{{\raggedright\arraybackslash}}p{{{width}\linewidth}}" for width in widths)

    tables = (
        table(ragged(0.2, 0.12, 0.56), ("Column", "Term", "Grade"), terms),
        table("r" + ragged(0.26, 0.38, 0.17), ("Rule", "Premise", "Consequent", "Support"), rules),
    )
    return "\n\n".join([r"% Needs \usepackage{array,booktabs,longtable}", *tables, latex.escape(note)]) + "\n"
