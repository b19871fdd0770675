"""Checking a TOML file that a person wrote: every mistake is reported with its key and a suggestion."""

import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.files import PathLike, check_format, read_toml


class Section(BaseModel):
    """A table with no unknown keys, and no conversion between text, numbers and truth values."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


S = TypeVar("S", bound=Section)


def read_checked(path: PathLike, what: str, schema: type[S], newest: int) -> S:
    """A file without a format version is of format 1."""
    content = read_toml(path, what)
    check_format(path, content.pop("format", 1), newest)
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise TsmetaError(f"{Path(path)}: {_explain(schema, content, problems[0])}") from error


def _sections(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and typing.get_origin(annotation) is None and issubclass(annotation, Section):
        return [annotation]
    return [section for argument in typing.get_args(annotation) for section in _sections(argument)]


def _explain(schema: type[Section], content: Any, problem: Any) -> str:
    key, known, top = "", list(schema.model_fields), [*schema.model_fields, "format"]
    for place, part in enumerate(problem["loc"]):
        is_last = place == len(problem["loc"]) - 1
        if isinstance(content, list) and isinstance(part, int) and part < len(content):
            key, content = f"{key}[{part + 1}]", content[part]
        elif isinstance(part, int):
            continue  # one table or name where a list of them may stand
        elif isinstance(content, dict) and (part in content or (is_last and problem["type"] == "missing")):
            key, content = f"{key}.{part}", content.get(part)
            if part in schema.model_fields and not is_last:
                schema = next(iter(_sections(schema.model_fields[part].annotation)), schema)
                known = list(schema.model_fields)
    key = key.lstrip(".")
    if problem["type"] == "extra_forbidden":
        if problem["loc"][-1] in top:
            return f"unknown key {key!r}. It belongs at the top of the file, above the first [table]."
        return f"unknown key {key!r}. {suggest(problem['loc'][-1], known)}"
    if problem["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    wanted = problem["msg"].removeprefix("Input ").removeprefix("Value error, ").replace("a valid ", "a ")
    wanted = "should be a table" if "dictionary" in wanted else wanted.replace("a integer", "a whole number")
    hint = (
        " Write it without quotes." if isinstance(content, str) and ("number" in wanted or "boolean" in wanted) else ""
    )
    return f"{key!r} is {content!r}, and {wanted[0].lower()}{wanted[1:]}.{hint}"
