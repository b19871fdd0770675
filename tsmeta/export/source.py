"""A program as source text in C or JavaScript, which differ here only in how they declare things.

The text defines `compute(w, u, t, n)`, which puts the outputs of step t of n at the start of the work array `w`, from
the inputs `u`; and `advance(w)`, which then moves the states on. It reads the tables `NUMBERS` and `PLACES`. The
files in `runtime/` supply `multiply`, `truncated` and `whole`.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tsmeta.export.program import Program
from tsmeta.support.arrays import Array
from tsmeta.support.expressions import Expression

PER_FUNCTION = 25  # statements. A browser optimises only functions that are short.
_ELEMENTWISE = {
    **{sign: f"({{}} {sign} {{}})" for sign in "+-*/"},
    **{name: f"{name}({{}})" for name in ("tanh", "exp", "log", "sqrt")},
    "if_less": "({} < {} ? {} : {})",
}


@dataclass(frozen=True)
class Language:
    function: str
    advance: str
    whole_number: str


C = Language("static void {}(double *w, const double *u, double t, double n)", "static void advance(double *w)", "int")
JAVASCRIPT = Language("function {}(w, u, t, n)", "function advance(w)", "let")


@dataclass(frozen=True, eq=False)
class Source:
    text: str
    numbers: Array
    places: Array
    work: int  # the size of the work array


def literal(value: float) -> str:
    """With all its digits."""
    text = repr(float(value)).replace("inf", "INFINITY").replace("nan", "NAN")
    return f"({text})" if text.startswith("-") else text


def source_of(program: Program, language: Language) -> Source:
    printer = _Printer(program, language)
    steps, statements = program.needed_for(), []
    for each in program.operations:
        if lines := printer.define(each, is_inlined=printer.may_inline(each)):
            guard = "" if math.isinf(steps[each]) else f"if (t < {steps[each]:.0f}) "
            statements += [guard + line for line in lines]
    statements.append(printer.loop(0, program.result.size, printer.value(program.result)))
    parts = [statements[begin : begin + PER_FUNCTION] for begin in range(0, len(statements), PER_FUNCTION)]
    functions = [(language.function.format(f"part{number}"), part) for number, part in enumerate(parts)]
    functions.append(
        (language.function.format("compute"), [f"part{number}(w, u, t, n);" for number in range(len(parts))])
    )
    moves = [
        printer.loop(printer.offsets[state], state.size, printer.value(following))
        for state, following in program.states
    ]
    text = "\n\n".join(
        "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"])
        for head, lines in [*functions, (language.advance, moves)]
    )
    numbers, places = (np.concatenate([*table, [0]]) for table in (printer.numbers, printer.places))
    return Source(text + "\n", numbers, places.astype(int), printer.work)


class _Printer:
    """It knows each operation by the text of its element `i`. What is used once is written into its user's loop."""

    def __init__(self, program: Program, language: Language) -> None:
        self.program, self.language, self.work = program, language, program.result.size
        self.offsets: dict[Expression, int] = {}
        self.inlined: dict[Expression, str] = {}
        self.numbers: list[Array] = []
        self.places: list[Array] = []
        self.starts: dict[Expression, int] = {}  # in `numbers`
        self.uses = Counter([*program.kept, *(part for each in program.operations for part in each.parts)])
        self.user = {part: each for each in program.operations for part in each.parts}

    def may_inline(self, each: Expression) -> bool:
        if each in self.program.kept:
            return False
        user = self.user[each]
        fits = user.operation == "join" or (user.operation in _ELEMENTWISE and user.size == each.size)
        return self.uses[each] == 1 and fits and (each in self.program.fixed) == (user in self.program.fixed)

    def value(self, each: Expression, index: str = "i") -> str:
        if each in self.inlined:
            return self.inlined[each]
        if each.operation == "constant":
            if (each.data == each.data[0]).all() or each.size == 1:
                return literal(each.data[0])
            return f"NUMBERS[{self._start(each)} + {index}]"
        return f"w[{self.offsets[each]}]" if each.size == 1 else f"w[{self.offsets[each]} + {index}]"

    def loop(self, offset: int, size: int, value: str) -> str:
        if size == 1:
            return f"w[{offset}] = {value};"
        return f"for ({self.language.whole_number} i = 0; i < {size}; i++) w[{offset} + i] = {value};"

    def define(self, each: Expression, *, is_inlined: bool) -> list[str]:
        """The statements that compute it, if it needs any."""
        if each.operation == "constant":
            return []
        element = self._element(each)
        if element is not None and is_inlined:
            self.inlined[each] = element
            return []
        self.offsets[each] = offset = self.work
        self.work += each.size
        if element is not None:
            return [self.loop(offset, each.size, element)]
        if each.operation == "join":
            starts = np.cumsum([offset, *(part.size for part in each.parts)])
            return [self.loop(at, part.size, self.value(part)) for at, part in zip(starts, each.parts, strict=False)]
        return [self._product(each, offset)] if each.operation == "product" else []

    def _element(self, each: Expression) -> str | None:
        operation, first = each.operation, "0" if each.size == 1 else "i"
        if operation in _ELEMENTWISE:
            return _ELEMENTWISE[operation].format(*map(self.value, each.parts))
        if operation == "take" and (np.diff(each.data) == 1).all():
            return self.value(each.parts[0], f"{each.data[0]} + {first}")
        if operation == "take":
            self.places.append(each.data)
            return self.value(each.parts[0], f"PLACES[{sum(map(len, self.places[:-1]))} + i]")
        if operation == "row":
            (table, _), last = each.parts, each.parts[0].size // each.size - 1
            place = self.value(each.parts[1])
            return self.value(table, f"truncated({place} < {last} ? {place} : {last}) * {each.size} + {first}")
        leaves = {"input": f"u[{each.data}]", "whole": f"whole({each.data}, {first})", "step": "t", "length": "n"}
        return leaves.get(operation)

    def _product(self, each: Expression, offset: int) -> str:
        operands = [
            f"NUMBERS, {self._start(part)}" if part.operation == "constant" else f"w, {self.offsets[part]}"
            for part in each.parts
        ]
        return f"multiply(w, {offset}, {', '.join(operands)}, {', '.join(map(str, each.data))});"

    def _start(self, constant: Expression) -> int:
        if constant not in self.starts:
            self.starts[constant] = sum(map(len, self.numbers))
            self.numbers.append(constant.data)
        return self.starts[constant]
