"""The layout of --help: commands by the kind of work, and a command's main options before the rest."""

from dataclasses import fields
from typing import Any

from typer.core import TyperCommand, TyperGroup

from tsmeta.cli.options import Reading

# Each command, with the options that a first use of it needs. The groups are those of the manual.
COMMANDS = {
    "Comparing methods": {
        "compare": ("target", "input", "static", "model", "out"),
        "report": ("metric", "label", "width"),
        "init": (),
        "inspect": ("target", "input", "static"),
    },
    "Teaching": {
        "simulate": ("runs", "out"),
        "identify": ("target", "input", "static", "plot"),
        "show": ("rules", "plot"),
    },
    "Replacing a simulator: build a metamodel": {
        "design": ("runs", "static", "input", "out"),
        "run": ("simulator", "replications", "steps", "out"),
        "fit": ("target", "input", "static", "model", "out"),
        "suggest": ("runs", "out"),
        "refine": ("simulator", "static", "input", "error", "budget", "out"),
    },
    "Replacing a simulator: use the metamodel": {
        "predict": ("out", "band"),
        "sample": ("paths", "out", "plot"),
        "risk": ("above", "below", "by"),
        "sensitivity": ("output", "summary", "plot"),
        "response": ("input", "kind", "size", "plot"),
        "surface": ("vary", "plot"),
        "calibrate": ("noise", "out", "plot"),
        "optimise": ("maximise", "output", "summary", "simulator"),
        "assess": ("out",),
        "merit": ("input", "static", "out"),
        "export": ("out", "title", "test"),
    },
}
MAIN_OPTIONS = {name: options for group in COMMANDS.values() for name, options in group.items()}
READING_OPTIONS = {field.name for field in fields(Reading)}


class CommandsInGroups(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(formatter.width)) for name in names])


class MainOptionsFirst(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            "Arguments": [],
            "Main options": [],
            "Further options": [],
            "Options for reading files": [],
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[self._section_of(parameter)].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def _section_of(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        if parameter.name in MAIN_OPTIONS[str(self.name)]:
            return "Main options"
        if parameter.name in READING_OPTIONS:
            return "Options for reading files"
        return "Further options"
