"""Options that several commands share, and the parsing of NAME=VALUE arguments."""

import functools
import inspect
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tsmeta.cli.factors import names_or_factors
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import check_folder, parse_toml, refuse_device, refuse_overwrite, write_atomic

if TYPE_CHECKING:
    import pandas as pd

    from tsmeta.data.inputs import InputSpace
    from tsmeta.data.roles import Roles
    from tsmeta.data.runs import Runs
    from tsmeta.models.metamodel import Metamodel
    from tsmeta.readers.request import Dialect, ReadRequest

Source = Annotated[str, Argument(metavar="FILE", help="A file of runs, or a folder or quoted pattern of them.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file from `tsmeta fit`.")]
Target = Annotated[str, Option(help="The output to model.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
MaxLag = Annotated[int | None, Option(help="The longest lag that the automatic search may try.")]
Warmup = Annotated[int | None, Option(help="The measured rows at the start of each run that initialise the model.")]
Jobs = Annotated[int, Option(help="The number of parallel workers; -1 is one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Plot = Annotated[Path | None, Option(help="Also draw a figure: .png, .pdf or .svg.")]
CsvOut = Annotated[Path, Option(help="The CSV file to write.")]
Function = Annotated[str | None, Option(metavar="FILE.py:FUNCTION", help="The simulator, as a Python function.")]
Command = Annotated[list[str] | None, Argument(metavar="[-- COMMAND...]", help="The simulator, as a command.")]
Family = Annotated[
    str,
    Option(
        help="The model family: adl, anfis or mlp, each also with _free_run or _scenario; state_space, "
        "aligned_kriging, generative, auto or curve_kriging."
    ),
]
Steps = Annotated[
    int | None, Option(help="The length of the scenarios of a design; by default that of the training runs.")
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A hyperparameter of the model; repeat for more.")
]


@dataclass(frozen=True)
class Inputs:
    """Which columns drive the simulation, and what its outputs cannot leave."""

    input: Annotated[list[str] | None, Option(help="An input series (an exogenous input); repeat for more.")] = None
    static: Annotated[
        list[str] | None,
        Option(help="An input that is constant within a run, as NAME or NAME=LOW:HIGH[:log]; repeat for more."),
    ] = None
    bounds: Annotated[
        list[str] | None,
        Option(metavar="[TARGET=]LOW:HIGH", help='The bounds of a target, such as 0:100 or 0:inf; or "none".'),
    ] = None

    def for_targets(self, targets: Sequence[str], known: Sequence[str] = ()) -> dict[str, Any]:
        """The bounds of these targets, among all that are `known`."""
        from tsmeta.data.bounds import bounds_among

        pairs: dict[str, Any] = {}
        for item in self.bounds or ():
            name, _, ends = item.rpartition("=")
            pair = (None, None) if ends == "none" else [literal(end) if end else None for end in ends.split(":")]
            pairs |= dict.fromkeys([name] if name else known or targets, pair)
        return bounds_among(pairs, targets, known or targets)


@dataclass(frozen=True)
class Reading:
    """How to read a file."""

    run: Annotated[list[str] | None, Option(help='The column that names the run, or each of several; "" for none.')] = (
        None
    )
    time: Annotated[str | None, Option(help='The time column; "" for none.')] = None
    design: Annotated[Path | None, Option(help="A table of static inputs, with a row per run.")] = None
    missing: Annotated[str, Option(help='"split" cuts a run at each gap or empty cell.')] = "refuse"
    resample: Annotated[str | None, Option(metavar="STEP", help='Interpolate to this time step, or "auto".')] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    separator: Annotated[str | None, Option(help='The field separator: one character, "tab" or "space".')] = None
    decimal: Annotated[str | None, Option(help='The decimal mark: "." or ",".')] = None
    encoding: Annotated[str | None, Option(help="The text encoding, such as cp1250.")] = None
    day_first: Annotated[bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")] = None
    columns: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="The names of all columns, for a table with no header.")
    ] = None

    @property
    def dialect(self) -> "Dialect":
        from tsmeta.readers.request import Dialect, column_names

        return Dialect(self.sheet, self.separator, self.decimal, self.encoding, column_names(self.columns))

    def request(self, roles: "Roles", *, partial_target: bool = False) -> "ReadRequest":
        from tsmeta.readers.request import ReadRequest

        return ReadRequest(roles, self.dialect, partial_target, is_resampled=self.resample is not None)

    @property
    def step(self) -> Any:
        return self.resample and literal(self.resample)

    def read(self, source: str, target: str | list[str], inputs: Inputs, known: Sequence[str] = ()) -> "Runs":
        from tsmeta.data.roles import as_names
        from tsmeta.readers.reading import read_runs

        settings: dict[str, Any] = {**vars(self), "resample": self.step}
        settings["bounds"] = inputs.for_targets(as_names(target), known)
        static = names_or_factors(inputs.static) or None
        runs = read_runs(source, target=target, inputs=inputs.input or None, static=static, **settings)
        say(*runs.notes)
        return runs

    def files(self, *sources: str | Path | None) -> list[Path]:
        """Every file that reading these would open."""
        from tsmeta.readers.folders import list_files

        return [file for source in (*sources, self.design) if source for file in list_files(source) or [Path(source)]]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `Inputs` and `Reading` parameters into one option per field."""
    parameters = inspect.signature(command).parameters.values()
    groups = {each.name: each.annotation for each in parameters if each.annotation in (Inputs, Reading)}
    spread = []
    for each in parameters:
        parts = [(f.name, f.default, f.type) for f in fields(each.annotation)] if each.name in groups else []
        spread += [inspect.Parameter(n, each.KEYWORD_ONLY, default=d, annotation=t) for n, d, t in parts]
        spread += [] if parts else [each.replace(kind=each.KEYWORD_ONLY)]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        built = {name: kind(**{f.name: given.pop(f.name) for f in fields(kind)}) for name, kind in groups.items()}
        command(**given, **built)

    wrapper.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in spread}
    return wrapper


def say(*lines: str) -> None:
    """Remarks go to standard error, so that results can be piped."""
    for line in lines:
        print(line, file=sys.stderr)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None], plot: Path | None = None) -> None:
    """Before any work: each output must be writable, and none may be an input."""
    inputs = list(inputs)
    if plot is not None:
        from tsmeta.report.plots import check_figure_path

        check_figure_path(plot)
    for output in filter(None, [*outputs, plot]):
        check_folder(output.parent)
        refuse_overwrite(output, inputs)
        refuse_device(output)
        if output.is_dir():
            raise TsmetaError(f"{output} is a folder. Give the name of a file.")


def write_csv(table: "pd.DataFrame", path: Path | None) -> None:
    from tsmeta.support.text import to_csv

    if path is not None:
        write_atomic(path, to_csv(table))
        say(f"Wrote {len(table):,} rows to {path}.")


def write_described(table: "pd.DataFrame", space: "InputSpace", path: Path | None) -> None:
    """A design or runs, with the description of the inputs in a file beside them."""
    from tsmeta.readers.inputs_file import write_beside

    write_csv(table, path)
    if path is not None:
        write_beside(path, space)


def draw(path: Path | None, *things: Any) -> None:
    if path is not None:
        from tsmeta.report.plots import plot

        plot(*things, path=path)
        say(f"Wrote {path}.")


def literal(text: str) -> Any:
    """A number, true or false, or a list as in TOML; anything else is text."""
    try:
        return parse_toml(f"value = {text.lower() if text in ('True', 'False') else text}", "an argument")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def assignments(option: str, items: list[str] | None) -> dict[str, Any]:
    """From NAME=VALUE arguments."""
    for item in items or ():
        if "=" not in item:
            raise TsmetaError(f"{option} takes NAME=VALUE, not {item!r}.")
    return {name.strip(): literal(value.strip()) for name, _, value in (item.partition("=") for item in items or ())}


def texts_by_name(option: str, items: list[str] | None) -> dict[str, str]:
    """From NAME=TEXT arguments. A name may start with an equals sign, and the text may hold any."""
    texts = {}
    for item in items or ():
        if "=" not in item[1:]:
            raise TsmetaError(f'{option} takes NAME=TEXT, such as {option} "price=Share price", not {item!r}.')
        cut = item.index("=", 1)
        texts[item[:cut].strip()] = item[cut + 1 :].strip()
    return texts


def by_output(option: str, items: list[str] | None) -> Any:
    """From one VALUE for all outputs, or OUTPUT=VALUE for each."""
    if items and len(items) == 1 and "=" not in items[0]:
        return literal(items[0])
    return assignments(option, items) or None


def storable_model(name: str, settings: dict[str, Any]) -> "Metamodel":
    from tsmeta.models.catalogue import BASELINES, STORED, make_model

    if name in BASELINES and name not in STORED:
        raise TsmetaError(f"{name} is a baseline for comparisons, which cannot be stored. Use adl, anfis or mlp.")
    return make_model(name, settings)


def simulator_from(function: str | None, command: list[str] | None) -> Any:
    """The simulator that --simulator or a trailing command names, or None."""
    from tsmeta.support.identity.loading import find_code

    if function and command:
        raise TsmetaError("give either --simulator or a command after --, not both.")
    return find_code(function, Path()) if function else command or None


def required_simulator(function: str | None, command: list[str] | None) -> Any:
    if (simulator := simulator_from(function, command)) is None:
        raise TsmetaError("name the simulator with --simulator model.py:run, or give its command after --.")
    return simulator
