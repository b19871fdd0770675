"""Choosing the format by the file's ending, and saying what cannot be exported."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tsmeta.data.runs import Runs
from tsmeta.dynamics.emulator import CurveEmulator
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.dynamics.hidden import HiddenSystem
from tsmeta.dynamics.system import LagSystem
from tsmeta.export.arithmetic import outputs_of
from tsmeta.export.fis import to_fis
from tsmeta.export.fmu import TIMINGS, FmuWriter
from tsmeta.export.onnx_graph import to_onnx
from tsmeta.export.page import to_page
from tsmeta.export.program import Program
from tsmeta.export.scenario import ScenarioInputs
from tsmeta.export.wording import Wording
from tsmeta.models.anfis.system import Sugeno
from tsmeta.models.free_runs import warn_without_start
from tsmeta.models.trained import FittedModel
from tsmeta.support.errors import TsmetaError, check_choice, suggest
from tsmeta.support.files import PathLike, write_together
from tsmeta.value.function import ValueFunction

ENDINGS = (".html", ".fmu", ".onnx", ".fis")
FAMILIES = "ADL, ANFIS, LaggedMLP, StateSpace, Auto, aligned_kriging and curve_kriging"


def export(
    model: FittedModel,
    path: PathLike,
    words: Mapping[str, Any],
    value: ValueFunction | None,
    test: Runs | None,
    timing: str | None,
) -> list[Path]:
    """See `Metamodel.export`. `words` are its arguments that make the `Wording`."""
    file = Path(path)
    domain = model.domain_
    wording = Wording.of(domain, **words)
    ending = {".htm": ".html"}.get(file.suffix.lower(), file.suffix.lower())
    if ending not in ENDINGS:
        hint = "For tsmeta's own model file, use save." if ending == ".json" else suggest(ending, ENDINGS)
        raise TsmetaError(f"the ending of {file.name!r} must be one of {', '.join(ENDINGS)}. {hint}")
    if ending != ".html" and (value is not None or test is not None):
        raise TsmetaError(f"a value function and test runs go with a page, and not with {ending}. Leave them out.")
    if timing is not None:
        check_choice("timing", timing, TIMINGS)
        if ending != ".fmu":
            raise TsmetaError(f"a timing goes with an FMU, and not with {ending}. Leave it out.")
    if ending == ".fis" and wording.has_more_than_a_title:
        raise TsmetaError(
            "a .fis file has no place for labels, units, descriptions or an introduction. Leave them out."
        )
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
    program = Program.of(outputs, scenario)
    contents: Mapping[Path, str | bytes]
    if ending == ".fis":
        contents = to_fis(_rule_base(systems, model, program), domain, file)
    elif ending == ".fmu" and program.uses("whole"):
        raise TsmetaError(
            "kriging of curves, alone or in an ensemble, reads an input series to its end before it gives the first "
            "value, and an FMU gets its inputs step by step. Export .html or .onnx; or fit a model without it, such as "
            'Auto(families=["adl", "anfis", "mlp", "state_space"]).'
        )
    elif ending == ".fmu":
        most_rows = 0 if model.ensemble_.has_step else model.ensemble_.lead.length
        contents = {file: FmuWriter(program, domain, wording, file.stem, timing, most_rows).content()}
    elif ending == ".onnx":
        contents = {file: to_onnx(program, domain, wording)}
    else:
        contents = {file: to_page(model, scenario, outputs, wording, value, test)}
    write_together(contents)
    if ending != ".fis":
        warn_without_start(model.ensemble_, stacklevel=4)
    return list(contents)


def _is_readable(system: object) -> bool:
    return system.is_compiled if isinstance(system, LagSystem) else isinstance(system, HiddenSystem | CurveEmulator)


def _rule_base(systems: list[Any], model: FittedModel, program: Program) -> LagSystem:
    if len(systems) == 1 and isinstance(systems[0], LagSystem) and isinstance(systems[0].kernels[0], Sugeno):
        return systems[0]
    others = ".html or .onnx" if program.uses("whole") else ".html, .fmu or .onnx"
    raise TsmetaError(
        f"a .fis file holds the rules of one ANFIS, which this {type(model).__name__} is not. Export {others}."
    )
