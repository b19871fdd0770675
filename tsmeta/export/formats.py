"""Choosing the format by the file's ending, and saying what cannot be exported."""

from pathlib import Path
from typing import Any

from tsmeta.data.runs import Runs
from tsmeta.dynamics.emulator import CurveEmulator
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.system import LagSystem
from tsmeta.export.arithmetic import outputs_of
from tsmeta.export.fis import to_fis
from tsmeta.export.fmu import to_fmu
from tsmeta.export.onnx_graph import to_onnx
from tsmeta.export.page import to_page
from tsmeta.export.program import Program
from tsmeta.export.scenario import ScenarioInputs
from tsmeta.models.anfis.system import Sugeno
from tsmeta.models.free_runs import warn_without_start
from tsmeta.models.trained import FittedModel
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike, write_atomic
from tsmeta.support.text import listed
from tsmeta.value.function import ValueFunction

ENDINGS = (".html", ".fmu", ".onnx", ".fis")
FAMILIES = "ADL, ANFIS, LaggedMLP, StateSpace, Auto, aligned_kriging and curve_kriging"


def export(
    model: FittedModel, path: PathLike, title: str | None, value: ValueFunction | None, test: Runs | None
) -> None:
    """See `Metamodel.export`."""
    file, domain = Path(path), model.domain_
    ending = {".htm": ".html"}.get(file.suffix.lower(), file.suffix.lower())
    if ending not in ENDINGS:
        hint = "For tsmeta's own model file, use save." if ending == ".json" else suggest(ending, ENDINGS)
        raise TsmetaError(f"the ending of {file.name!r} must be one of {', '.join(ENDINGS)}. {hint}")
    if ending != ".html" and (value is not None or test is not None):
        raise TsmetaError(f"a value function and test runs go with a page, and not with {ending}. Leave them out.")
    systems = model.ensemble_.systems
    if isinstance(systems[0], GenerativeSystem):
        raise TsmetaError(
            "a Generative model cannot be exported to .html, .fmu, .onnx or .fis: its curve is the mean of random "
            f"paths, which none of them draws. Share it with save. {FAMILIES} can be exported."
        )
    if not all(map(_is_readable, systems)):
        raise TsmetaError(
            f"a {type(model).__name__} cannot be exported, as its arithmetic is in code that tsmeta cannot read. "
            f"{FAMILIES} can."
        )
    scenario = ScenarioInputs(domain)
    outputs = outputs_of(model.ensemble_, scenario)
    program, title = Program.of(outputs, scenario), title or f"A metamodel of {listed(domain.roles.targets)}"
    content: str | bytes
    if ending == ".fis":
        content = to_fis(_rule_base(systems, model, program), domain, file.stem)
    elif ending == ".fmu" and program.uses("whole"):
        raise TsmetaError(
            "kriging of curves, alone or in a blend, reads an input series to its end before it gives the first value, "
            "and an FMU gets its inputs step by step. Export .html or .onnx; or fit a model without it, such as "
            'Auto(families=["adl", "anfis", "mlp", "state_space"]).'
        )
    elif ending == ".fmu":
        content = to_fmu(program, domain, title, file.stem)
    elif ending == ".onnx":
        content = to_onnx(program, domain, title)
    else:
        content = to_page(model, scenario, outputs, title, value, test)
    write_atomic(file, content)
    if ending != ".fis":
        warn_without_start(model.ensemble_, stacklevel=4)


def _is_readable(system: object) -> bool:
    return system.is_compiled if isinstance(system, LagSystem) else isinstance(system, HiddenSystem | CurveEmulator)


def _rule_base(systems: list[Any], model: FittedModel, program: Program) -> LagSystem:
    if len(systems) == 1 and isinstance(systems[0], LagSystem) and isinstance(systems[0].kernels[0], Sugeno):
        return systems[0]
    others = ".html or .onnx" if program.uses("whole") else ".html, .fmu or .onnx"
    raise TsmetaError(
        f"a .fis file holds the rules of one ANFIS, which this {type(model).__name__} is not. Export {others}."
    )
