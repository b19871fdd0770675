"""What an export says of a model and its columns, in its author's words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tsmeta.data.domain import Domain
from tsmeta.support.errors import TsmetaError, suggest
from tsmeta.support.text import listed, one_line


@dataclass(frozen=True)
class Wording:
    """The three dicts are by the name of a column. The `introduction` is a list of paragraphs."""

    title: str
    introduction: list[str]
    labels: dict[str, str]
    units: dict[str, str]
    descriptions: dict[str, str]

    @classmethod
    def of(
        cls, domain: Domain, title: str | None, introduction: Any, labels: Any, units: Any, descriptions: Any
    ) -> "Wording":
        roles = domain.roles
        columns = [*roles.targets, *roles.inputs, *roles.static]
        known = [*columns, *filter(None, [roles.time])]
        labels = _by_column("labels", labels, known)
        shown = [labels.get(name, name) for name in columns]
        for name in labels.keys() & set(columns):
            if shown.count(labels[name]) > 1:
                raise TsmetaError(f"two columns would both read {labels[name]!r}. Change the label of {name!r}.")
        if not isinstance(introduction, str | None):
            raise TsmetaError(f"the introduction must be some text, not {introduction!r}.")
        lines = "\n".join(line.strip() for line in (introduction or "").splitlines())
        paragraphs = [one_line(each).strip() for each in lines.split("\n\n") if each.strip()]
        title = title or f"A metamodel of {listed(shown[: len(roles.targets)])}"
        units = _by_column("units", units, known)
        return cls(title, paragraphs, labels, units, _by_column("descriptions", descriptions, known))

    @property
    def has_more_than_a_title(self) -> bool:
        return bool(self.introduction or self.labels or self.units or self.descriptions)

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def amount(self, number: str, name: str) -> str:
        """A value of that column, with its unit."""
        return f"{number} {self.units.get(name, '')}".rstrip()

    def of_column(self, name: str) -> dict[str, str]:
        unit = self.units.get(name, "")
        return {"name": name, "label": self.label(name), "unit": unit, "description": self.descriptions.get(name, "")}


def _by_column(argument: str, given: Any, known: list[str]) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise TsmetaError(f'{argument} must be a dict by column, such as {{"{known[0]}": "..."}}, not {given!r}.')
    texts = {}
    for name, text in (given or {}).items():
        if name not in known:
            raise TsmetaError(f"{argument} has {name!r}, which is no column of the model. {suggest(name, known)}")
        if not isinstance(text, str) or not text.strip():
            raise TsmetaError(f"{argument} must have some text for {name!r}, not {text!r}.")
        texts[name] = one_line(text).strip()
    return texts
