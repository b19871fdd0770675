"""The model file: one JSON document of numbers and names. Reading it runs no code."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

import tsmeta
from tsmeta.data.domain import Domain
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.ensemble import Ensemble
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.models.storage.base import CONFIG
from tsmeta.models.storage.generators import StoredGenerator
from tsmeta.models.storage.systems import Kernels, StoredMember, restored_ensemble, stored_members
from tsmeta.models.trained import Details, FittedModel
from tsmeta.structure.terms import Structure
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import PathLike, read_json, write_atomic
from tsmeta.support.limits import limit
from tsmeta.uncertainty.curve_errors import CurveErrors
from tsmeta.uncertainty.estimates import Uncertainty
from tsmeta.uncertainty.noise import Noise
from tsmeta.uncertainty.stated_error import HeldOutError
from tsmeta.uncertainty.training_scenarios import TrainingScenarios

# Format 7 lacks generative systems. Format 6 also lacks the consensus of members, aligned curves, and a hidden state's
# rates, ramps and schedule; format 5 the description of the inputs, the region of the runs and logarithms of inputs;
# format 4 the held-out errors and the training scenarios; format 3 hidden states and mixtures; and format 2 bounds,
# notes, and the levels of series.
FORMAT = 8
_SIZED = {"domain", "members", "noise", "generator"}  # where every whole number is a size, a lag or an index


@dataclass(frozen=True)
class _Pools:
    warm_up: Noise | None
    scenario: Noise | None = None


class _ModelFile(BaseModel):
    model_config = CONFIG
    tsmeta: str = "model"
    format: int = FORMAT
    written_by: str
    family: str
    settings: dict[str, Any]
    domain: Domain
    members: list[StoredMember]
    consensus: Consensus | None = None
    details: list[dict[str, Any]]  # for each output
    noise: _Pools
    generator: StoredGenerator | None = None  # that draws the paths of another family
    notes: tuple[str, ...] = ()
    held_out: HeldOutError | None = None
    scenarios: TrainingScenarios | None = None
    curve_errors: CurveErrors | None = None


def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[kind], config=CONFIG)  # in a tuple, because a bare dataclass takes no config


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, not their layout: re-indenting a file does not damage it."""
    values = json.loads(json.dumps({k: v for k, v in content.items() if k != "sha256"}), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def plain_setting(value: Any) -> Any:
    """A constructor argument in JSON's types."""
    if isinstance(structure := getattr(value, "structure", value), Structure):
        return json.loads(TypeAdapter(Structure).dump_json(structure))
    if isinstance(value, Mapping):
        return {str(key): plain_setting(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | np.ndarray):
        return [plain_setting(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _structure_setting(value: Any) -> Any:
    """A dict is a Structure, or has one for each target."""
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("target"), str):
        return TypeAdapter(Structure).validate_python(value)
    return {name: _structure_setting(each) for name, each in value.items()}


def write(
    path: PathLike,
    model: FittedModel,
    family: str,
    settings: Mapping[str, Any],
    details: Sequence[Details],
    kinds: Mapping[str, Any],
) -> None:
    """`kinds` has the type of each of the details."""
    uncertainty = model.uncertainty_
    try:
        noise = _Pools(uncertainty.warm_up_noise, uncertainty.scenario_noise)
        curve_errors = uncertainty.curve_errors
    except TsmetaError:  # too few points to refit on: the model is worth keeping without intervals
        noise = _Pools(Noise.of([], tuple("added" for _ in details)))
        curve_errors = None
    generator = uncertainty.generator
    stored = _ModelFile(
        written_by=tsmeta.__version__,
        family=family,
        settings=plain_setting(settings),
        domain=model.domain_,
        members=stored_members(model.ensemble_),
        consensus=model.ensemble_.consensus,
        details=[
            {name: json.loads(_adapter(kind).dump_json((own[name],)))[0] for name, kind in kinds.items()}
            for own in details
        ],
        noise=noise,
        generator=None if generator is None or generator is model.ensemble_.lead else StoredGenerator.of(generator),
        notes=model.notes_,
        held_out=uncertainty.known_error,
        scenarios=uncertainty.scenarios,
        curve_errors=curve_errors,
    )
    content = json.loads(stored.model_dump_json())
    content["sha256"] = _checksum(content)
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    write_atomic(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """It had one output and no start. Its first rows are then all the mean first value of the training runs."""
    rows = max(TypeAdapter(Structure).validate_python(member["structure"]).warmup for member in content["members"])
    value = content["domain"]["start"]
    noise = content["noise"]
    start: dict[str, Any] = {
        "terms": [],
        "scaler": {"mean": [], "scale": []},
        "units": [1.0],
        "floors": [value],
        "backcast": {},
    }
    start |= {"rows": rows, "coefficients": [value] * rows, "is_learnt": False}
    members = []
    for each in content["members"]:
        seen = each["meta"][:1] if each["kind"] == "network" else []  # its hidden layer saw every column
        system = {"equations": [each | {"meta": each["meta"] + seen}], "start": start}
        members.append({"weight": each["weight"], "votes": each["votes"], "system": system})
    pools = {"warm_up": noise | {"entries": [noise["entry"]]}}
    return content | {"members": members, "details": [content["details"]], "noise": pools}


def _whole_numbers(value: Any) -> Iterator[int]:
    if isinstance(value, int):
        yield value
    elif isinstance(value, dict) or (isinstance(value, list | tuple) and value and not isinstance(value[0], float)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _whole_numbers(item)


def _knows_its_runs(stored: _ModelFile) -> bool:
    scenarios = stored.scenarios
    errors = stored.curve_errors
    outputs = len(stored.domain.roles.targets)
    if scenarios is None:
        return errors is None
    is_sound = scenarios.is_consistent(stored.domain) and scenarios.length <= stored.domain.length
    return is_sound and (errors is None or errors.is_consistent(scenarios.count, scenarios.length, outputs))


@dataclass(frozen=True, eq=False)
class Restored:
    """The content of a model file. `details` are still in JSON's types."""

    family: str
    settings: dict[str, Any]
    domain: Domain
    ensemble: Ensemble
    uncertainty: Uncertainty
    notes: tuple[str, ...]
    details: list[Details]

    def typed_details(self, kinds: Mapping[str, Any]) -> list[Details]:
        return [
            {name: _adapter(kind).validate_python((own[name],))[0] for name, kind in kinds.items()}
            for own in self.details
        ]


def _restored(content: dict[str, Any], kernels: Kernels) -> Restored:
    if content.get("sha256") != _checksum(content):
        raise ValueError("its content does not match its checksum")
    stored = _ModelFile.model_validate(_from_format_1(content) if content["format"] == 1 else content)
    most = limit("ROWS")
    if not all(0 <= size <= most for size in _whole_numbers(stored.model_dump(include=_SIZED))):
        raise ValueError(f"a size in it is negative, or beyond the limit of {most:,} (TSMETA_MAX_ROWS)")
    targets = stored.domain.roles.targets
    ensemble = restored_ensemble(stored.members, stored.consensus, targets, kernels)
    pools = [pool for pool in (stored.noise.warm_up, stored.noise.scenario) if pool is not None]
    if not (
        pools
        and all(pool.is_consistent(targets) for pool in pools)
        and len(stored.details) == len(targets)
        and (stored.held_out is None or stored.held_out.is_consistent(len(targets)))
        and stored.domain.is_consistent()
        and _knows_its_runs(stored)
    ):
        raise ValueError("its parts do not fit together")
    settings = {key: _structure_setting(v) if key == "structure" else v for key, v in stored.settings.items()}
    generator = stored.generator.restored(targets) if stored.generator else ensemble.lead
    uncertainty = Uncertainty.stored(
        generator=generator if isinstance(generator, GenerativeSystem) else None,
        warm_up_noise=stored.noise.warm_up,
        scenario_noise=stored.noise.scenario,
        error=stored.held_out,
        scenarios=stored.scenarios,
        curve_errors=stored.curve_errors,
    )
    return Restored(stored.family, settings, stored.domain, ensemble, uncertainty, stored.notes, stored.details)


@contextmanager
def reading(path: PathLike, kernels: Kernels) -> Iterator[Restored]:
    """Give the content of a model file. What goes wrong within the block is also put down to damage."""
    content = read_json(path, "model", FORMAT)
    try:
        yield _restored(content, kernels)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = error if type(error) is ValueError else f"unexpected content, {str(error).splitlines()[0]}"
        if isinstance(error, ValidationError):
            cause = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
        raise TsmetaError(f"{path} is damaged ({cause}). Get a fresh copy, or fit the model again.") from error
