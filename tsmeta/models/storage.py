"""The model file: one JSON document of numbers and names. Reading it runs no code."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

import tsmeta
from tsmeta.models.domain import Domain
from tsmeta.models.kernel import Kernel
from tsmeta.models.member import Member
from tsmeta.models.noise import Noise
from tsmeta.models.rows import Scaler
from tsmeta.structure.terms import TRANSFORMS, Structure
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import PathLike, read_json, write_atomic

FORMAT = 1
_CONFIG = ConfigDict(ser_json_inf_nan="strings")


class _StoredMember(BaseModel):
    model_config = _CONFIG
    structure: Structure
    scaler: Scaler
    weight: float
    votes: bool
    kind: str
    meta: list[int]
    theta: list[float]


class _ModelFile(BaseModel):
    model_config = _CONFIG
    tsmeta: str = "model"
    format: int = FORMAT
    written_by: str
    family: str
    settings: dict[str, Any]
    domain: Domain
    members: list[_StoredMember]
    details: dict[str, Any]
    noise: Noise


def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[kind], config=_CONFIG)  # in a tuple, because a bare dataclass takes no config


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, not their layout: re-indenting a file does not damage it."""
    values = json.loads(json.dumps({k: v for k, v in content.items() if k != "sha256"}), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def plain_setting(value: Any) -> Any:
    """A constructor argument in JSON's types."""
    if isinstance(value, Structure):
        return json.loads(TypeAdapter(Structure).dump_json(value))
    if isinstance(value, Mapping):
        return {str(key): plain_setting(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | np.ndarray):
        return [plain_setting(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def save(model: Any, path: PathLike) -> None:
    """Write a fitted model of a built-in family."""
    family = vars(type(model)).get("family")
    if family is None:
        raise TsmetaError(
            f"a {type(model).__name__} cannot be stored safely: it would take pickle, which runs code when the "
            "file is opened. Keep the script that fits it, or use ADL, ANFIS or LaggedMLP."
        )
    try:
        noise = model._noise
    except TsmetaError:  # too few points to refit on: the model is worth keeping without intervals
        noise = Noise.of([], "added")
    stored = _ModelFile(
        written_by=tsmeta.__version__,
        family=family,
        settings=plain_setting(model.get_params(deep=False)),
        domain=model.domain_,
        members=[
            _StoredMember(
                structure=member.structure,
                scaler=member.scaler,
                weight=member.weight,
                votes=member.votes,
                kind=member.regressor.kind,
                meta=member.regressor.meta.tolist(),
                theta=member.regressor.theta.tolist(),
            )
            for member in model.members_
        ],
        details={
            name: json.loads(_adapter(kind).dump_json((getattr(model, name),)))[0]
            for name, kind in model._stored.items()
        },
        noise=noise,
    )
    content = json.loads(stored.model_dump_json())
    content["sha256"] = _checksum(content)
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in content.items()]
    write_atomic(path, "{\n" + ",\n".join(lines) + "\n}\n")


def restore(path: PathLike, families: Mapping[str, type], kernels: Mapping[str, type[Kernel]]) -> Any:
    """Read a model file, given the classes that its names may stand for."""
    content = read_json(path, "model", FORMAT)
    try:
        if content.get("sha256") != _checksum(content):
            raise ValueError("its content does not match its checksum")
        stored = _ModelFile.model_validate(content)
        settings = dict(stored.settings)
        if isinstance(settings.get("structure"), dict):
            settings["structure"] = TypeAdapter(Structure).validate_python(settings["structure"])
        model = families[stored.family](**settings)
        model.members_ = tuple(_member(member, kernels) for member in stored.members)
        if not (model.members_ and stored.noise.is_consistent()):
            raise ValueError("its parts do not fit together")
        model.domain_, model._noise = stored.domain, stored.noise
        for name, kind in model._stored.items():
            setattr(model, name, _adapter(kind).validate_python((stored.details[name],))[0])
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        cause = error if type(error) is ValueError else f"unexpected content, {str(error).splitlines()[0]}"
        if isinstance(error, ValidationError):
            cause = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg']}"
        raise TsmetaError(f"{path} is damaged ({cause}). Get a fresh copy, or fit the model again.") from error
    return model


def _member(stored: _StoredMember, kernels: Mapping[str, type[Kernel]]) -> Member:
    kernel = kernels[stored.kind](np.array(stored.theta, dtype=float), np.array(stored.meta, dtype=np.int64))
    structure, columns = stored.structure, len(stored.structure.terms)
    sizes = {len(stored.scaler.mean) - 1, len(stored.scaler.scale) - 1, *stored.meta[:1]}
    sound = sizes == {columns} and all(structure.terms) and structure.transform in TRANSFORMS and structure.horizon > 0
    sound = sound and all((variable.lag or 0) >= 0 for term in structure.terms for variable in term)
    if not (sound and kernel.is_consistent()):
        raise ValueError("its parts do not fit together")
    return Member(structure, stored.scaler, kernel, stored.weight, stored.votes)
