"""The commands compare, init and report."""

from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tsmeta.cli.options import Inputs, Jobs, MaxLag, Reading, Scheduler, Warmup, grouped, literal, say, texts_by_name
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import check_folder, write_atomic

if TYPE_CHECKING:
    from tsmeta.report.result import Result

Metrics = Annotated[list[str] | None, Option(help="A metric for the main table, such as mae; repeat for more.")]
Digits = Annotated[int | None, Option(help="Significant digits; by default the intervals decide.")]
Label = Annotated[
    list[str] | None, Option(metavar="NAME=TEXT", help="A label for a model, study, column or metric; repeat for more.")
]
Width = Annotated[
    str | None, Option(help='"column" lays tables and figures out for a two-column journal.  [default: page]')
]
PrintAll = Annotated[
    bool, Option("--all", help="Also print each study's table and verdict, as asking for a metric or a score does.")
]


def _show(result: "Result", folder: Path, print_all: bool) -> None:
    print(str(result) if print_all else repr(result), flush=True)
    say(f"\nWrote {folder / 'report.html'}, with all tables and figures; results.csv has every number.")
    if not print_all and result.leaderboard.empty:
        place = f'"{folder}"' if " " in str(folder) else folder
        say(f"To print each study's table: tsmeta report {place} --all")


def _sweep(given: str) -> dict[str, list[Any]]:
    setting, _, values = (part.strip() for part in given.partition("="))
    if not (setting and values):
        raise TsmetaError(f"--sweep takes SETTING=A,B,..., such as --sweep hidden=1,2,4, not {given!r}.")
    whole = literal(f"[{values}]")  # a value may be a list itself
    return {setting: whole if isinstance(whole, list) else [literal(each.strip()) for each in values.split(",")]}


def _by_name(option: str, items: list[str], usual_name: Callable[[str], str]) -> dict[str, str]:
    """From [NAME=]VALUE arguments."""
    named: dict[str, str] = {}
    for item in items:
        name, _, value = item.partition("=") if "=" in item and not Path(item).exists() else ("", "", item)
        name = name.strip() or usual_name(value)
        if named.setdefault(name, value.strip()) != value.strip():
            raise TsmetaError(f"two values of {option} are called {name!r}. Name each: {option} NAME={value}")
    return named


def _models(
    families: list[str] | None, files: list[str] | None, in_study: dict[str, Any] | None, max_lag: int | None
) -> dict[str, Any]:
    """Those that --model names replace a study file's, and those of --predictions are added."""
    from tsmeta.comparison.predictions import Predictions
    from tsmeta.comparison.study_file import model_name, study_name
    from tsmeta.models.catalogue import DEFAULT_MODELS, find_model, is_reference, limit_lags, make_model

    models = dict(in_study or {})
    if families or in_study is None:
        named = _by_name("--model", families or list(DEFAULT_MODELS), model_name)
        models = {
            name: find_model(family, Path()) if is_reference(family) else make_model(family)
            for name, family in named.items()
        }
    if max_lag is not None:
        limit_lags(models.values(), max_lag)
    for name, file in _by_name("--predictions", files or [], study_name).items():
        if name in models:
            raise TsmetaError(f"a model is called {name!r} already. Name the file's: --predictions NAME={file}")
        models[name] = Predictions(file)
    return models


@grouped
def compare(
    source: Annotated[
        str,
        Argument(
            metavar="[FILE | STUDY.toml | BENCHMARK]",
            help="The runs. By default, the built-in benchmarks.",
        ),
    ] = "all",
    *,
    target: Annotated[list[str] | None, Option(help="The output to model; repeat for a table each.")] = None,
    joint: Annotated[bool, Option("--joint", help="Fit one multi-output model of all the targets.")] = False,
    inputs: Inputs,
    out: Annotated[Path, Option(help="The folder for the report.")] = Path("results"),
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same results.csv.  [default: 0]")] = None,
    model: Annotated[
        list[str] | None,
        Option(
            help="A model to compare; repeat for more: adl, anfis, mlp, each also with _free_run or _scenario; "
            "state_space, aligned_kriging, generative, auto; response_surface, splines, rbf, kriging, "
            "polynomial_narx, curve_kriging, trees, lstm; or your own class, as [NAME=]mine.py:Mine."
        ),
    ] = None,
    predictions: Annotated[
        list[str] | None, Option(metavar="[NAME=]FILE", help="Predictions that were made elsewhere; repeat for more.")
    ] = None,
    mode: Annotated[
        list[str] | None,
        Option(help="The mode: scenario, free_run or one_step; repeat for more.  [default: all]"),
    ] = None,
    score: Annotated[
        list[str] | None,
        Option(
            help="A further score, with confidence intervals and tests; repeat for more: peak_error, "
            "peak_time_error, last_error, crps, energy_score, peak_crps, roughness_crps; "
            "or your own function, as [NAME=]mine.py:loss."
        ),
    ] = None,
    statistic: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:FUNCTION", help="A summary statistic of a run, whose distribution is scored."),
    ] = None,
    size: Annotated[
        list[int] | None, Option(help="For learning curves, also fit on this number of runs; repeat for more.")
    ] = None,
    sweep: Annotated[
        str | None,
        Option(metavar="SETTING=A,B,...", help="Also fit each model with each value of this hyperparameter."),
    ] = None,
    task: Annotated[list[str] | None, Option(help="For the suite: only this task; repeat for more.")] = None,
    runs: Annotated[int | None, Option(help="For the suite: 10, 20, 40 or 80 training runs.  [default: 40]")] = None,
    splits_only: Annotated[
        bool, Option("--splits-only", help="Fit nothing; write the training and test rows for another program.")
    ] = False,
    test: Annotated[str | None, Option(metavar="FILE", help="A separate file of test runs.")] = None,
    split: Annotated[
        str | None, Option(help="The validation scheme: holdout, kfold, rolling or leave_one_out.")
    ] = None,
    folds: Annotated[int | None, Option(help="The number of folds for kfold and rolling.  [default: 5]")] = None,
    group: Annotated[str | None, Option(help="A column whose runs stay on one side of a split.")] = None,
    split_replications: Annotated[
        bool, Option("--split-replications", help="Allow replications of one scenario on both sides of a split.")
    ] = False,
    free_run_length: Annotated[
        int | None, Option(help="Restart a free run from measured values after this many steps.")
    ] = None,
    repeats: Annotated[int | None, Option(help="The number of repeats, each with other seeds and splits.")] = None,
    warmup: Warmup = None,
    max_lag: MaxLag = None,
    metric: Metrics = None,
    digits: Digits = None,
    label: Label = None,
    width: Width = None,
    print_all: PrintAll = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    reading: Reading,
) -> None:
    """Compare metamodels, and write tables, figures and a report.

    The benchmarks are trading, trading_varied, planning_pharma, planning_personal_care and planning_weekly.
    On the sixteen tasks of the benchmark suite, your models join the stored results of the built-in ones.
    After a crash or Ctrl-C, the same command resumes where it stopped.

    \b
    Examples:
      tsmeta compare
      tsmeta compare suite --model mine.py:Mine
      tsmeta compare runs.csv --target price --input news --static traders --run rep --time step
      tsmeta compare runs.csv --target stock --target backlog --joint --input demand --static staff
      tsmeta compare runs.csv --target stock --model mine.py:Mine --model adl --mode scenario --score peak_error
      tsmeta compare study.toml --out results
    """
    from dataclasses import replace

    from tsmeta import jobs as work
    from tsmeta.comparison.benchmarks import BENCHMARKS, GROUPS, SUITE
    from tsmeta.comparison.evaluation import Evaluation, checked_modes, checked_sizes
    from tsmeta.comparison.study_file import StudyFile, study_name
    from tsmeta.comparison.suite.entries import suite_studies
    from tsmeta.data.splits.protocol import Protocol
    from tsmeta.report.result import check_style
    from tsmeta.simulators.suite.catalogue import USUAL_SIZE

    is_benchmark = source in (*BENCHMARKS, *GROUPS) and not target
    file = StudyFile.read(source) if source.lower().endswith(".toml") else None
    if (file or is_benchmark) and (target or joint or test or inputs != Inputs() or reading != Reading()):
        raise TsmetaError("options that name columns need a data file: tsmeta compare runs.csv --target NAME.")
    if not (file or is_benchmark or target):
        hint = (
            f"`tsmeta inspect {source}` lists the columns"
            if Path(source).exists()
            else f"benchmarks are {', '.join([*BENCHMARKS, SUITE])}"
        )
        raise TsmetaError(f"name the output to model with --target; {hint}.")
    is_suite = is_benchmark and source == SUITE
    if (task or runs is not None) and not is_suite:
        raise TsmetaError("--task and --runs are for `tsmeta compare suite`. For a column of runs, write --run.")
    check_folder(out)
    evaluation = file.evaluation if file else Evaluation()
    if mode:
        evaluation = replace(evaluation, modes=checked_modes(mode))
    if size:
        evaluation = replace(evaluation, sizes=checked_sizes(size))
    if sweep is not None:
        evaluation = replace(evaluation, sweep=_sweep(sweep))
    if score:
        added = Evaluation.of(None, _by_name("--score", score, lambda text: text.rpartition(":")[2]), Path())
        evaluation = replace(evaluation, losses={**evaluation.losses, **added.losses})
    evaluation = evaluation.with_statistics(
        _by_name("--statistic", statistic or [], lambda text: text.rpartition(":")[2]), Path()
    )
    check_style(metric, digits, width, evaluation.metrics)
    kept: dict[str, Any] = file.style if file else {}
    style = {"metrics": metric or kept.get("metrics"), "digits": digits or kept.get("digits")}
    style["width"] = width or kept.get("width")
    models = _models(model, predictions, file.models if file else {} if is_suite else None, max_lag)
    replaced = set(file.models if file else ()) - set(models)
    style["labels"] = {k: v for k, v in kept.get("labels", {}).items() if k not in replaced} | texts_by_name(
        "--label", label
    )
    given: dict[str, Any] = {
        "split": split,
        "folds": folds,
        "group": group,
        "split_replications": split_replications or None,
        "free_run_length": free_run_length,
        "repeats": repeats,
        "warmup": warmup,
        "seed": seed,
    }
    protocol = replace(file.protocol if file else Protocol(), **{k: v for k, v in given.items() if v is not None})

    parallel: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": True}
    if file:
        studies = file.studies(protocol, out, **parallel)
        read = file.inputs
    elif is_suite:
        studies = suite_studies(task or None, USUAL_SIZE if runs is None else runs)
        read = []
    elif is_benchmark:
        studies = work.as_studies(source, "", None, protocol, parallel)
        read = []
    else:
        data = [
            reading.read(source, name, inputs, target or ())
            for name in ([target] if joint and target else target or ())
        ]
        tests = [reading.read(test, each.target, Inputs(list(each.inputs), list(each.static))) for each in data if test]
        studies = work.as_studies(data, study_name(source), tests or None, protocol, parallel)
        read = reading.files(source, test)
    if splits_only:
        work.write_splits(studies, protocol, out, read)
        say(f"Wrote {out / 'folds.csv'}, and in {out / 'splits'} the training rows and the rows to predict.")
        say("Add a column for each target to the latter. Then run the same command with --predictions FILE instead.")
        return
    result = work.run_studies(studies, models, protocol, evaluation, out, parallel, style, read)
    _show(result, out, print_all or bool(metric or score or statistic or sweep))


def init(path: Annotated[Path, Argument(help="The study file to create.")] = Path("study.toml")) -> None:
    """Write a commented study file to start from.

    \b
    Example:
      tsmeta init study.toml
    """
    if path.exists():
        raise TsmetaError(f"{path} exists already. Give another name: tsmeta init other.toml")
    if path.suffix != ".toml":
        raise TsmetaError(f"a study file's name must end in .toml, such as {path.stem}.toml.")
    write_atomic(path, resources.files("tsmeta.cli").joinpath("starter.toml").read_bytes())
    say(f"Wrote {path}. Edit it, and run: tsmeta compare {path}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `tsmeta compare` wrote.")],
    metric: Metrics = None,
    digits: Digits = None,
    label: Label = None,
    width: Width = None,
    print_all: PrintAll = False,
    out: Annotated[Path | None, Option(help="Write here, and leave DIR as it is.")] = None,
    jobs: Jobs = -1,
) -> None:
    """Restyle a comparison's tables without fitting again.

    Only the figures that change are drawn again.

    \b
    Examples:
      tsmeta report results --metric mse --metric mae --digits 3
      tsmeta report results --width column
      tsmeta report results --label "mlp=Neural network" --label "price=Share price"
    """
    from tsmeta.report import stored
    from tsmeta.report.result import Result

    result = Result.read(folder)
    result.write(
        out or folder, metrics=metric, digits=digits, labels=texts_by_name("--label", label), width=width, jobs=jobs
    )
    result.manifest["style"] = stored.style_in(out or folder)
    _show(result, out or folder, print_all or bool(metric))
