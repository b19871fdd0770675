"""Choosing the format by the file's ending, and saying what cannot be exported."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tsmeta.data.runs import Runs
from tsmeta.dynamics.member import Member
from tsmeta.dynamics.mixture import Mixture
from tsmeta.dynamics.system import LagSystem
from tsmeta.export.arithmetic import outputs_of
from tsmeta.export.fis import to_fis
from tsmeta.export.fmu import to_fmu
from tsmeta.export.onnx_graph import to_onnx
from tsmeta.export.page import to_page
from tsmeta.export.program import Program
from tsmeta.export.scenario import Scenario
from tsmeta.models.anfis.system import Sugeno
from tsmeta.models.base import Metamodel
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike, write_atomic
from tsmeta.support.text import listed
from tsmeta.value.function import ValueFunction

ENDINGS = (".html", ".fmu", ".onnx", ".fis")
FAMILIES = "ADL, ANFIS, LaggedMLP, StateSpace, Auto and curve_kriging"


def export(model: Metamodel, path: PathLike, title: str | None, value: ValueFunction | None, test: Runs | None) -> None:
    """See `Metamodel.export`."""
    file, domain = Path(path), model.domain_
    ending = {".htm": ".html"}.get(file.suffix.lower(), file.suffix.lower())
    if ending not in ENDINGS:
        hint = "For tsmeta's own model file, use save." if ending == ".json" else suggest(ending, ENDINGS)
        raise TsmetaError(f"the ending of {file.name!r} must be one of {', '.join(ENDINGS)}. {hint}")
    if ending != ".html" and (value is not None or test is not None):
        raise TsmetaError(f"a value function and test runs go with a page, and not with {ending}. Leave them out.")
    systems = list(_systems(model.members_))
    if any(isinstance(system, LagSystem) and not system.is_compiled for system in systems):
        raise TsmetaError(
            f"a {type(model).__name__} cannot be exported, as its arithmetic is in code that tsmeta cannot read. "
            f"{FAMILIES} can."
        )
    scenario = Scenario(domain)
    outputs = outputs_of(model.members_, scenario)
    program, title = Program.of(outputs, scenario), title or f"A metamodel of {listed(domain.roles.targets)}"
    content: str | bytes
    if ending == ".fis":
        content = to_fis(_rule_base(systems, model, program), domain, file.stem)
    elif ending == ".fmu" and program.uses("whole"):
        raise TsmetaError(
            "curve_kriging, alone or in a blend, reads an input series to its end before it gives the first value, and "
            "an FMU gets its inputs step by step. Export .html or .onnx; or fit a model without it, such as "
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
        model._warn_without_start(True, stacklevel=4)


def _systems(members: Sequence[Member]) -> Iterator[Any]:
    for member in members:
        if isinstance(member.system, Mixture):
            yield from (system for share in member.system.shares for system in _systems(share.members))
        else:
            yield member.system


def _rule_base(systems: list[Any], model: Metamodel, program: Program) -> LagSystem:
    if len(systems) == 1 and isinstance(systems[0], LagSystem) and isinstance(systems[0].kernels[0], Sugeno):
        return systems[0]
    others = ".html or .onnx" if program.uses("whole") else ".html, .fmu or .onnx"
    raise TsmetaError(
        f"a .fis file holds the rules of one ANFIS, which this {type(model).__name__} is not. Export {others}."
    )
