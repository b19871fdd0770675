"""Study files: TOML that names the data, the models and the protocol. All is checked before anything runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import field_validator

from tsmeta.comparison.benchmarks import BENCHMARKS, GROUPS, SUITE, built_in
from tsmeta.comparison.evaluation import Evaluation, checked_modes, checked_sizes
from tsmeta.comparison.findings import WIDTHS
from tsmeta.comparison.losses import named_scores
from tsmeta.comparison.metrics import METRICS
from tsmeta.comparison.path_losses import metrics_of
from tsmeta.comparison.predictions import Predictions
from tsmeta.comparison.study import Study
from tsmeta.comparison.sweep import Sweep
from tsmeta.data.bounds import GivenBounds, bounds_among, stated_bounds
from tsmeta.data.inputs import Factor
from tsmeta.data.roles import as_names
from tsmeta.data.runs import Runs
from tsmeta.data.splits.protocol import Protocol
from tsmeta.experiments.design import Design, latin_hypercube
from tsmeta.experiments.farm import run_design
from tsmeta.models.catalogue import DEFAULT_MODELS, find_model, is_reference, make_model
from tsmeta.readers.reading import read_runs
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.files import PathLike
from tsmeta.support.identity.loading import find_code
from tsmeta.support.limits import check_bounded
from tsmeta.support.schema import Section, read_checked
from tsmeta.value.function import ValueFunction

FORMAT = 1
_READING = (
    "inputs",
    "static",
    "run",
    "time",
    "missing",
    "resample",
    "sheet",
    "separator",
    "decimal",
    "encoding",
    "day_first",
    "columns",
)
_RUNNING = (
    "inputs",
    "design",
    "factors",
    "scenarios",
    "criterion",
    "replications",
    "steps",
    "resample",
    "fixed",
    "timeout",
    "store",
    "depends",
    "version",
)
_ALLOWED = {
    "benchmark": (),
    "file": ("name", "unit", "target", "joint", "bounds", "value", "scenario", "test", "design", "factors", *_READING),
    "simulator": ("name", "unit", "target", "joint", "bounds", "value", *_RUNNING),
    "command": ("name", "unit", "target", "joint", "bounds", "value", *_RUNNING),
}


class _Factor(Section):
    low: float | None = None
    high: float | None = None
    integer: bool = False
    lags: int | None = None
    log: bool = False
    levels: list[Any] | None = None
    distribution: str | None = None


class _Data(Section):
    benchmark: str | None = None
    file: str | None = None
    simulator: str | None = None
    command: list[str] | None = None
    name: str | None = None
    unit: str = ""
    target: list[str] = []
    joint: bool = False
    value: str | None = None
    scenario: str | None = None
    inputs: list[str] | None = None
    static: list[str] | None = None
    run: str | list[str] | None = None
    bounds: Any = None  # checked as the argument is, and may be infinite
    time: str | None = None
    test: str | None = None
    design: str | None = None
    missing: str = "refuse"
    resample: float | str | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    columns: list[str] | None = None
    factors: dict[str, _Factor] | None = None
    scenarios: int = 20
    criterion: str = "maximin"
    replications: int = 1
    steps: int | None = None
    fixed: dict[str, Any] | None = None
    timeout: float | None = None
    store: str | None = None
    depends: list[str] | None = None
    version: str | int | None = None

    @field_validator("target", "inputs", "static", "columns", "depends", mode="before")
    @classmethod
    def _one_or_more(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    def described(self) -> list[Factor]:
        return [Factor(name, **each.model_dump(exclude_none=True)) for name, each in (self.factors or {}).items()]


class _Split(Section):
    method: str = "auto"
    folds: int = 5
    train: float = 0.7
    warmup: int | None = None
    group: str | None = None
    split_replications: bool = False
    free_run_length: int | None = None


class _StudyTables(Section):
    seed: int = 0
    repeats: int = 1
    metrics: list[str] | None = None
    digits: int | None = None
    labels: dict[str, str] = {}
    width: str | None = None
    modes: list[str] | None = None
    scores: dict[str, str] = {}
    statistics: dict[str, str] = {}
    sizes: list[int] | None = None
    sweep: dict[str, Any] | None = None
    data: list[_Data]
    split: _Split = _Split()
    models: dict[str, dict[str, Any]] | None = None

    @field_validator("data", mode="before")
    @classmethod
    def _one_or_more(cls, data: Any) -> Any:
        return [data] if isinstance(data, dict) else data

    @field_validator("modes", mode="before")
    @classmethod
    def _one_mode(cls, modes: Any) -> Any:
        return [modes] if isinstance(modes, str) else modes

    @field_validator("scores", "statistics", mode="before")
    @classmethod
    def _scores_alone(cls, scores: Any) -> Any:
        return named_scores(scores) if isinstance(scores, list | str) else scores

    @field_validator("models", mode="before")
    @classmethod
    def _names_alone(cls, models: Any) -> Any:
        is_names = isinstance(models, list) and all(isinstance(name, str) for name in models)
        return {model_name(name): {"family": name} for name in models} if is_names else models


@dataclass(frozen=True, eq=False)
class StudyFile:
    """A checked study file. Paths in it are relative to its own folder."""

    path: Path
    sources: list[_Data]
    models: dict[str, Any]
    protocol: Protocol
    evaluation: Evaluation
    style: dict[str, Any]  # arguments of `Result.write`

    @classmethod
    def read(cls, path: PathLike) -> "StudyFile":
        """The user's models and scores are imported last, so that a mistake shows before any code runs."""
        file = read_checked(path, "study file", _StudyTables, FORMAT)
        path = Path(path)
        with _in_key(path, "metrics"):
            for metric in file.metrics or ():
                check_choice("a metric", metric, [*METRICS, *file.scores, *metrics_of(file.statistics)])
        with _in_key(path, "digits"):
            check_bounded("digits", file.digits, "DIGITS", optional=True)
        with _in_key(path, "width"):
            check_choice("width", "page" if file.width is None else file.width, WIDTHS)
        with _in_key(path, "modes"):
            checked_modes(file.modes)
        with _in_key(path, "sizes"):
            checked_sizes(file.sizes)
        with _in_key(path, "split, seed or repeats"):
            split = file.split.model_dump(exclude={"method"})
            protocol = Protocol(file.split.method, repeats=file.repeats, seed=file.seed, **split)
        is_suite = any(source.benchmark == SUITE for source in file.data)  # whose built-in models are stored
        tables = {name: {} for name in DEFAULT_MODELS} if file.models is None and not is_suite else file.models or {}
        is_own = {name: is_reference(table.get("family")) for name, table in tables.items()}
        models = {name: _model(path, name, table) for name, table in tables.items() if not is_own[name]}
        for number, source in enumerate(file.data, 1):
            with _in_key(path, f"data[{number}]" if len(file.data) > 1 else "data"):
                _check_source(source)
        if not (file.data and (tables or is_suite)):
            raise TsmetaError(f"{path}: a study needs at least one [data] table and one model.")
        with _in_key(path, "scores"):
            evaluation = Evaluation.of(file.modes, file.scores, path.parent, file.sizes)
        with _in_key(path, "statistics"):
            evaluation = evaluation.with_statistics(file.statistics, path.parent)
        models = {name: _model(path, name, table) if is_own[name] else models[name] for name, table in tables.items()}
        if file.sweep is not None:
            with _in_key(path, "sweep"):
                Sweep.of(file.sweep, models)
        style = file.model_dump(include={"metrics", "digits", "labels", "width"})
        return cls(path, file.data, models, protocol, replace(evaluation, sweep=file.sweep), style)

    @property
    def inputs(self) -> list[Path]:
        """The files that it reads."""
        named = [getattr(source, key) for source in self.sources for key in ("file", "test", "design", "value")]
        return [self.path, *(self.path.parent / name for name in named if name)]

    def studies(self, protocol: Protocol, out: Path | None, **parallel: Any) -> list[Study]:
        """Read or simulate the data."""
        names = [source.benchmark for source in self.sources if source.benchmark]
        studies = built_in(names, protocol, **parallel)
        seed = protocol.seed
        for source in [source for source in self.sources if not source.benchmark]:
            value = ValueFunction.load(self.path.parent / source.value) if source.value else None
            name = source.name or (study_name(source.file) if source.file else self.path.stem)
            merit = [value.attributes[0].output] if value else []
            wanted: list[Any] = [*([source.target] if source.joint else source.target), *merit]
            runs = None if source.file else self._simulate(source, wanted[0], seed, out, parallel)
            for place, target in enumerate(wanted):
                bounds = bounds_among(source.bounds, as_names(target), source.target)
                pair = (
                    [runs.with_target(target, bounds=bounds)]
                    if runs
                    else [self._read(source, f, target, bounds) for f in (source.file, source.test) if f]
                )
                if value and place == len(wanted) - 1:
                    pair = [value.apply(each, scenario=source.scenario) for each in pair]
                studies.append(Study(name, pair[0], pair[1] if len(pair) > 1 else None, unit=source.unit))
        return studies

    def _read(self, source: _Data, file: str, target: str | list[str], bounds: GivenBounds) -> Runs:
        design = self.path.parent / source.design if source.design else None
        settings = {key: getattr(source, key) for key in _READING}
        factors = {factor.name: factor for factor in source.described()}
        if factors:  # one that is not named as an input series is a static input
            settings["inputs"] = [factors.pop(name, name) for name in source.inputs or ()]
            settings["static"] = [*(factors.pop(name, name) for name in source.static or ()), *factors.values()]
        return read_runs(self.path.parent / file, target=target, design=design, bounds=bounds, **settings)

    def _simulate(
        self, source: _Data, target: str | list[str], seed: int, out: Path | None, parallel: dict[str, Any]
    ) -> Runs:
        folder = self.path.parent
        if source.design:
            design = Design.read(folder / source.design)
        else:
            design = latin_hypercube(
                source.described(), source.scenarios, criterion=source.criterion, random_state=seed
            )
        return run_design(
            source.command or find_code(source.simulator or "", folder),
            design,
            target=target,
            inputs=source.inputs,
            replications=source.replications,
            steps=source.steps,
            resample=source.resample,
            fixed=source.fixed,
            seed=seed,
            store=folder / source.store if source.store else out and out / "runs",
            depends=source.depends,
            version=source.version,
            timeout=source.timeout,
            folder=folder,
            **parallel,
        )


@contextmanager
def _in_key(path: Path, key: str) -> Iterator[None]:
    try:
        yield
    except TsmetaError as error:
        hint = ' For a name of your own, add family = "..." to its table.' if "the model cannot" in str(error) else ""
        raise TsmetaError(f"{path}: in {key}: {error}{hint}") from error


def _model(path: Path, name: str, table: dict[str, Any]) -> Any:
    settings = dict(table)
    with _in_key(path, f"models.{name}"):
        if "predictions" in settings:
            if len(settings) > 1 or not isinstance(settings["predictions"], str):
                raise TsmetaError('predictions names a file, and stands alone in its table: predictions = "lstm.csv".')
            return Predictions(path.parent / settings["predictions"])
        family = settings.pop("family", name)
        return find_model(family, path.parent, settings) if is_reference(family) else make_model(family, settings)


def model_name(family: str) -> str:
    """That of a built-in family, or of the class in ``mine.py:Mine``."""
    return family.rpartition(":")[2]


def study_name(source: str) -> str:
    """A file's stem; for a pattern, its folder's name."""
    path = Path(source).resolve()
    return (
        path.parent.name
        if not path.exists() and set("*?") & set(path.name)
        else Path(path.name.removesuffix(".gz")).stem
    )


def _check_source(source: _Data) -> None:
    kinds = [kind for kind in _ALLOWED if getattr(source, kind)]
    if len(kinds) != 1:
        raise TsmetaError("give exactly one of file, benchmark, simulator and command.")
    for key in sorted(source.model_fields_set - {kinds[0], *_ALLOWED[kinds[0]]}):
        raise TsmetaError(f"the key {key!r} has no effect with {kinds[0]}. Remove it.")
    stated_bounds(source.bounds, source.target)
    source.described()
    if source.benchmark:
        check_choice("benchmark", source.benchmark, [*BENCHMARKS, *GROUPS])
    elif not (source.target or source.value) or not all(source.target):
        raise TsmetaError("the key 'target' is missing. Name the output to model.")
    elif source.joint and not source.target:
        raise TsmetaError('joint models several outputs together. Name them: target = ["stock", "backlog"].')
    elif not source.file and bool(source.design) == bool(source.factors):
        raise TsmetaError("a simulator needs either [data.factors] or design, the path of a design table.")
