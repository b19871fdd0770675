"""A program as an FMU for co-simulation, FMI 2.0: a description, C source and, if it can be compiled here, a binary."""

import hashlib
import io
import re
import sys
import uuid
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

import tsmeta
from tsmeta.data.domain import Domain
from tsmeta.export import compiler
from tsmeta.export.feedthrough import feedthrough
from tsmeta.export.program import Program
from tsmeta.export.scenario import Input
from tsmeta.export.source import C, literal, source_of
from tsmeta.export.wording import Wording
from tsmeta.support.arrays import Array
from tsmeta.support.errors import AssumptionWarning, TsmetaError
from tsmeta.support.text import listed, one_line, wrap

TIMINGS = ("instant", "delayed")
_ORDER = {
    "instant": "Once the inputs for a time are set, the outputs are those of that time. But FMI 2.0 forbids reading "
    "after setting with no fmi2DoStep between. So if an output depends directly on an input, as modelDescription.xml "
    "declares, a master that follows the standard sees that effect one step late, beside the rest on time.",
    "delayed": "Set the inputs, call fmi2DoStep, and read the outputs, as FMI 2.0 prescribes. They are those of the "
    "step that has just ended. So each row of a run appears at the next row's time, and N rows take N steps.",
}


@dataclass(frozen=True, eq=False)
class FmuWriter:
    """`stem` names the binary, as far as C allows it. `most_rows` is the longest run that the model knows, or 0."""

    program: Program
    domain: Domain
    wording: Wording
    stem: str
    timing: str | None
    most_rows: int

    def content(self) -> bytes:
        description = self._description()
        self._warn_of_feedthrough()
        template = files("tsmeta.export").joinpath("runtime/fmu.c").read_text("utf-8")
        names = f'#define GUID "{self._guid}"\n#define MODEL_PREFIX {self._identifier}_\n'
        code = template.replace("/* MODEL */", names + self._definitions)
        source = f"sources/{self._identifier}.c"
        binary = compiler.binary_path(self._identifier)
        command = " ".join(["gcc" if sys.platform == "win32" else "cc", *compiler.arguments(source, binary)])
        building = f"Unzip it, make the folder {binary.rpartition('/')[0]}, run `{command}`, and zip it again."
        content: dict[str, str | bytes] = {
            "modelDescription.xml": description,
            source: code,
            "documentation/README.txt": self._manual(building),
        }
        if isinstance(built := compiler.compiled(code), bytes):
            content[binary] = built
        else:
            message = (
                f"the FMU has its C source and no binary, as {built}. {building} Or export again with a C compiler."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=4)
        with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
            for name, data in content.items():
                entry = zipfile.ZipInfo(name)  # with no date, so that one model gives one file
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
        return out.getvalue()

    @property
    def _identifier(self) -> str:
        return re.sub(r"^(?![A-Za-z])", "model_", re.sub(r"\W", "_", self.stem, flags=re.ASCII))[:60]

    @property
    def _guid(self) -> str:
        return f"{{{uuid.UUID(bytes=hashlib.sha256(f'{self._definitions}{self.domain}'.encode()).digest()[:16])}}}"

    @property
    def _is_delayed(self) -> bool:
        """Points have no time, and so no delay."""
        return self.timing == "delayed" and not self.domain.roles.points

    @property
    def _time_step(self) -> float:
        """Without the rounding of a mean of differences."""
        return float(f"{self.domain.step or 1:.12g}")

    @cached_property
    def _direct(self) -> Array:
        """(outputs, inputs): which input series act within their own step, once the run is under way."""
        are_series = np.array([each.is_series and not self._is_delayed for each in self.program.inputs], dtype=bool)
        return feedthrough(self.program, first_step=False) & are_series

    def _warn_of_feedthrough(self) -> None:
        if self.timing is not None or not self._direct.any():
            return
        inputs = [repr(each.name) for each, acts in zip(self.program.inputs, self._direct.T, strict=True) if acts.any()]
        message = (
            f"the outputs depend on {listed(inputs)} of the same step. A master that follows FMI 2.0 reads the outputs "
            'before it sets the inputs, and so sees that effect one step late. Export with timing="delayed" (--timing '
            'delayed) for exact curves under that order, or with timing="instant" if your master reads after setting.'
        )
        warnings.warn(message, AssumptionWarning, stacklevel=5)

    @cached_property
    def _definitions(self) -> str:
        """No text of the user's enters the source."""
        source = source_of(self.program, C)
        inputs = self.program.inputs

        def table(declaration: str, values: Iterable[object]) -> str:
            return wrap(f"static const {declaration}[] = {{{', '.join(map(str, values))}}};", "  ")

        sizes = {
            "INPUTS": len(inputs),
            "SERIES": sum(each.is_series for each in inputs),
            "OUTPUTS": self.program.result.size,
            "WORK": source.work,
            "TIME_STEP": literal(self._time_step),
            "USUAL_LENGTH": self.domain.length,
            "MOST_LENGTH": self.most_rows or "INFINITY",
            "DEPENDS_ON_LENGTH": int(self.program.uses("length")),
            "HAS_TIME": int(not self.domain.roles.points),
            "IS_DELAYED": int(self._is_delayed),
        }
        tables = [
            table("double FIRST_INPUTS", [*(literal(each.typical) for each in inputs), 0]),
            table("int NAMED_LEVELS", [*(len(each.levels) * each.has_named_levels for each in inputs), 0]),
            table("double NUMBERS", map(literal, source.numbers)),
            table("int PLACES", source.places),
        ]
        return "\n".join([*(f"#define {name} {value}" for name, value in sizes.items()), "", *tables, "", source.text])

    @property
    def _names(self) -> list[str]:
        """Of the variables, by value reference."""
        return [*(each.name for each in self.program.inputs), *self.domain.roles.targets]

    def _description(self) -> bytes:
        """modelDescription.xml. The schema fixes the order of its parts."""
        if len(set(map(_text, self._names))) < len(self._names):
            raise TsmetaError("two columns differ only in line breaks or tabs, which an FMU cannot hold. Rename one.")
        about = " ".join([self.wording.title + "." * bool(self.wording.introduction), *self.wording.introduction])
        head = {"fmiVersion": "2.0", "modelName": self._identifier, "guid": self._guid, "description": _text(about)}
        root = Element("fmiModelDescription", head, generationTool=f"tsmeta {tsmeta.__version__}")
        abilities = ("canHandleVariableCommunicationStepSize", "canGetAndSetFMUstate", "canSerializeFMUstate")
        able = dict.fromkeys((*abilities, "canNotUseMemoryManagementFunctions"), "true")
        sources = _add(_add(root, "CoSimulation", modelIdentifier=self._identifier, **able), "SourceFiles")
        _add(sources, "File", name=f"{self._identifier}.c")
        self._add_types(root)
        _add(_add(root, "LogCategories"), "Category", name="logStatusError")
        start = self.domain.origin or 0.0
        stop = start + self._time_step * max(1, self.domain.length - 1 + self._is_delayed)
        _add(root, "DefaultExperiment", startTime=start, stopTime=stop, stepSize=self._time_step)
        variables = _add(root, "ModelVariables")
        for each in self.program.inputs:
            self._add_input(variables, each)
        for name in self.domain.roles.targets:
            _add(self._add_variable(variables, name, causality="output"), "Real", **self._unit(name))
        self._add_dependencies(_add(root, "ModelStructure"))
        ElementTree.indent(root)
        return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))

    def _add_types(self, root: Element) -> None:
        if units := dict.fromkeys(_text(unit) for name, unit in self.wording.units.items() if name in self._names):
            definitions = _add(root, "UnitDefinitions")
            for unit in units:
                _add(definitions, "Unit", name=unit)
        if factors := [each for each in self.program.inputs if each.has_named_levels]:
            types = _add(root, "TypeDefinitions")
            for each in factors:
                kind = _add(_add(types, "SimpleType", name=f"levels of {each.name}"), "Enumeration")
                for level, code in each.levels.items():
                    _add(kind, "Item", name=level, value=int(code))

    def _add_input(self, variables: Element, each: Input) -> None:
        if each.is_series:
            variability = "discrete" if each.has_named_levels else "continuous"
            variable = self._add_variable(variables, each.name, causality="input", variability=variability)
        else:
            variable = self._add_variable(variables, each.name, causality="parameter", variability="fixed")
        if each.has_named_levels:
            _add(variable, "Enumeration", declaredType=f"levels of {each.name}", start=int(each.typical))
        else:
            _add(variable, "Real", start=each.typical, **self._unit(each.name))

    def _add_variable(self, variables: Element, name: str, **role: str) -> Element:
        place = self._names.index(name)
        return _add(variables, "ScalarVariable", name=name, valueReference=place, description=self._about(name), **role)

    def _unit(self, name: str) -> dict[str, str]:
        return {"unit": self.wording.units[name]} if name in self.wording.units else {}

    def _about(self, name: str) -> str:
        if name in self.domain.levels:
            seen = ", ".join(self.domain.levels[name])
        else:
            seen = f"{self.domain.ranges[name].low:.6g} to {self.domain.ranges[name].high:.6g}"
        own = [texts[name].rstrip(".") for texts in (self.wording.labels, self.wording.descriptions) if name in texts]
        return ". ".join([*own, f"In training: {self.wording.amount(seen, name)}"])

    def _add_dependencies(self, structure: Element) -> None:
        """Variables are counted from 1."""
        at_the_start = feedthrough(self.program, first_step=True)
        for tag, reach in (("Outputs", self._direct), ("InitialUnknowns", at_the_start)):
            group = _add(structure, tag)
            for index, inputs in enumerate(reach, len(self.program.inputs) + 1):
                _add(group, "Unknown", index=index, dependencies=" ".join(map(str, np.flatnonzero(inputs) + 1)))

    def _manual(self, building: str) -> str:
        paragraphs = [
            f"{one_line(self.wording.title)}, exported by tsmeta {tsmeta.__version__}. It knows only the ranges that "
            "it was trained on.",
            *self.wording.introduction,
            *(f"{one_line(name)}: {self._about(name)}." for name in self._names),
            "Static inputs are parameters, and input series are inputs. The start time is the first row of a run. "
            "fmi2DoStep moves on by whole steps of the model, and holds the inputs meanwhile. Between two steps of the "
            "model, the outputs stay as they are.",
            _ORDER["delayed" if self._is_delayed else "instant"],
            f"The source needs only the C library. To build a binary on this kind of machine: {building} For x86, the "
            "folders are win64 (.dll), darwin64 (.dylib) and linux64 (.so); for ARM, aarch64-windows, aarch64-darwin "
            "and aarch64-linux. On Windows, leave out -fPIC and -lm. Without FMI2_OVERRIDE_FUNCTION_PREFIX, the "
            f"functions' names start with {self._identifier}_, so that several FMUs can be linked into one program.",
        ]
        return "\n\n".join(map(wrap, paragraphs)) + "\n"


def _text(name: str) -> str:
    """As far as XML can hold it."""
    return re.sub("[\ud800-\udfff\ufffe\uffff]", " ", one_line(name))


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return ElementTree.SubElement(parent, tag, {key: _text(str(value)) for key, value in attributes.items()})
