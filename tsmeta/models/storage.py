"""The model file: one JSON document of numbers and names. Reading it runs no code."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

import tsmeta
from tsmeta.dynamics.kernel import Kernel
from tsmeta.dynamics.noise import Noise
from tsmeta.models.curve_errors import CurveErrors
from tsmeta.models.domain import Domain
from tsmeta.models.held_out import HeldOutError
from tsmeta.models.pools import Pools
from tsmeta.models.stored_systems import CONFIG, TopMember
from tsmeta.models.training_scenarios import TrainingScenarios
from tsmeta.structure.terms import Structure
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import PathLike, read_json, write_atomic
from tsmeta.support.limits import limit

# Format 4 lacks the held-out errors and the training scenarios, format 3 also hidden states and mixtures, and format 2
# also fields that have defaults: bounds, notes, and the levels of series.
FORMAT = 5
_SIZED = {"domain", "members", "noise"}  # where every whole number is a size, a lag or an index


class _ModelFile(BaseModel):
    model_config = CONFIG
    tsmeta: str = "model"
    format: int = FORMAT
    written_by: str
    family: str
    settings: dict[str, Any]
    domain: Domain
    members: list[TopMember]
    details: list[dict[str, Any]]  # for each output
    noise: Pools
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


def save(model: Any, path: PathLike) -> None:
    """Write a fitted model of a built-in family."""
    family = vars(type(model)).get("family")
    if family is None:
        raise TsmetaError(
            f"a {type(model).__name__} cannot be stored safely: it would take pickle, which runs code when the "
            "file is opened. Keep the script that fits it, or use ADL, ANFIS or LaggedMLP."
        )
    outputs = range(len(model.domain_.roles.targets))
    try:
        noise, curve_errors = model._pools, model._curve_errors
    except TsmetaError:  # too few points to refit on: the model is worth keeping without intervals
        noise, curve_errors = Pools(Noise.of([], tuple("added" for _ in outputs))), None
    stored = _ModelFile(
        written_by=tsmeta.__version__,
        family=family,
        settings=plain_setting(model.get_params(deep=False)),
        domain=model.domain_,
        members=list(map(TopMember.of, model.members_)),
        details=[
            {
                name: json.loads(_adapter(kind).dump_json((model._of(name, output),)))[0]
                for name, kind in model._stored.items()
            }
            for output in outputs
        ],
        noise=noise,
        notes=model.notes_,
        held_out=model._held_out if model._is_quick else vars(model).get("_held_out"),
        scenarios=model._scenarios,
        curve_errors=curve_errors,
    )
    content = json.loads(stored.model_dump_json())
    content["sha256"] = _checksum(content)
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    write_atomic(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """It had one output and no start. Its first rows are then all the mean first value of the training runs."""
    rows = max(TypeAdapter(Structure).validate_python(member["structure"]).warmup for member in content["members"])
    value, noise = content["domain"]["start"], content["noise"]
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
    scenarios, errors, outputs = stored.scenarios, stored.curve_errors, len(stored.domain.roles.targets)
    if scenarios is None:
        return errors is None
    is_sound = scenarios.is_consistent(stored.domain) and scenarios.length <= stored.domain.length
    return is_sound and (errors is None or errors.is_consistent(scenarios.count, scenarios.length, outputs))


def restore(path: PathLike, families: Mapping[str, type], kernels: Mapping[str, type[Kernel]]) -> Any:
    """Read a model file, given the classes that its names may stand for."""
    content = read_json(path, "model", FORMAT)
    try:
        if content.get("sha256") != _checksum(content):
            raise ValueError("its content does not match its checksum")
        stored = _ModelFile.model_validate(_from_format_1(content) if content["format"] == 1 else content)
        most = limit("ROWS")
        if not all(0 <= size <= most for size in _whole_numbers(stored.model_dump(include=_SIZED))):
            raise ValueError(f"a size in it is negative, or beyond the limit of {most:,} (TSMETA_MAX_ROWS)")
        settings = {key: _structure_setting(v) if key == "structure" else v for key, v in stored.settings.items()}
        model, targets = families[stored.family](**settings), stored.domain.roles.targets
        members = tuple(member.restored(targets, kernels) for member in stored.members)
        pools = [pool for pool in (stored.noise.warm_up, stored.noise.scenario) if pool is not None]
        is_sound = all(pool.is_consistent(targets) for pool in pools) and len(stored.details) == len(targets)
        is_sound = is_sound and (stored.held_out is None or stored.held_out.is_consistent(len(targets)))
        if not (members and pools and is_sound and stored.domain.is_consistent() and _knows_its_runs(stored)):
            raise ValueError("its parts do not fit together")
        model.members_, model.domain_, model._pools = members, stored.domain, stored.noise
        model.notes_, model._held_out = stored.notes, stored.held_out
        model._scenarios, model._curve_errors = stored.scenarios, stored.curve_errors
        for name, kind in model._stored.items():
            values = [_adapter(kind).validate_python((details[name],))[0] for details in stored.details]
            setattr(model, name, model._each(values.__getitem__))
        model.summary()  # it reads the settings and details, which nothing else checks
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = error if type(error) is ValueError else f"unexpected content, {str(error).splitlines()[0]}"
        if isinstance(error, ValidationError):
            cause = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
        raise TsmetaError(f"{path} is damaged ({cause}). Get a fresh copy, or fit the model again.") from error
    return model
