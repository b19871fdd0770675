"""The commands compare, init and report."""

from importlib import resources
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tsmeta.cli.options import Inputs, Jobs, MaxLag, Reading, Scheduler, Warmup, grouped, say
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import check_folder, write_atomic

Metrics = Annotated[list[str] | None, Option(help="A column of the main table, such as mae; repeat for more.")]
Digits = Annotated[int | None, Option(help="Significant digits; by default the intervals decide.")]
Label = Annotated[
    list[str] | None, Option(metavar="NAME=TEXT", help="How a model, study, column or metric reads; repeat for more.")
]


def _labels(given: list[str] | None) -> dict[str, str]:
    for each in given or ():
        if "=" not in each[1:]:
            raise TsmetaError(f'--label takes NAME=TEXT, such as --label "mlp=Neural network", not {each!r}.')
    return {each[: each.index("=", 1)].strip(): each[each.index("=", 1) + 1 :].strip() for each in given or ()}


@grouped
def compare(
    source: Annotated[
        str, Argument(metavar="[FILE | STUDY.toml | BENCHMARK]", help="Left out: all benchmarks.")
    ] = "all",
    *,
    target: Annotated[list[str] | None, Option(help="The output to model; repeat for a table each.")] = None,
    joint: Annotated[bool, Option("--joint", help="Model all the targets together, feeding each other.")] = False,
    inputs: Inputs,
    out: Annotated[Path, Option(help="The folder for the report.")] = Path("results"),
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same results.csv.  [default: 0]")] = None,
    model: Annotated[
        list[str] | None,
        Option(
            help="Repeat for more: adl, anfis, mlp, each also with _free_run or _scenario; state_space, auto; "
            "response_surface, splines, rbf, kriging, curve_kriging."
        ),
    ] = None,
    test: Annotated[str | None, Option(metavar="FILE", help="Separate test runs.")] = None,
    split: Annotated[str | None, Option(help="holdout, kfold, rolling or leave_one_out.")] = None,
    folds: Annotated[int | None, Option(help="For kfold and rolling.  [default: 5]")] = None,
    group: Annotated[str | None, Option(help="A column whose runs stay on one side of a split.")] = None,
    split_replications: Annotated[
        bool, Option("--split-replications", help="Let runs with the same inputs fall on both sides.")
    ] = False,
    free_run_length: Annotated[int | None, Option(help="Start a free run anew after so many steps.")] = None,
    repeats: Annotated[int | None, Option(help="Repeat with other seeds and splits.")] = None,
    warmup: Warmup = None,
    max_lag: MaxLag = None,
    metric: Metrics = None,
    digits: Digits = None,
    label: Label = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    reading: Reading,
) -> None:
    """Compare metamodels, and write tables, figures and a report.

    The benchmarks are trading, trading_varied, planning_pharma, planning_personal_care and planning_weekly.
    After a crash or Ctrl-C, the same command goes on where it stopped.

    \b
    Examples:
      tsmeta compare
      tsmeta compare runs.csv --target price --input news --static traders --run rep --time step
      tsmeta compare runs.csv --target stock --target backlog --joint --input demand --static staff
      tsmeta compare study.toml --out results
    """
    from dataclasses import replace

    from tsmeta import jobs as work
    from tsmeta.comparison.benchmarks import BENCHMARKS, GROUPS
    from tsmeta.comparison.study import Protocol
    from tsmeta.comparison.study_file import StudyFile, study_name
    from tsmeta.models.catalogue import DEFAULT_MODELS, make_model
    from tsmeta.report.result import check_style

    is_benchmark = source in (*BENCHMARKS, *GROUPS) and not target
    file = StudyFile.read(source) if source.lower().endswith(".toml") else None
    if (file or is_benchmark) and (target or joint or test or inputs != Inputs() or reading != Reading()):
        raise TsmetaError("options that name columns need a data file: tsmeta compare runs.csv --target NAME.")
    if not (file or is_benchmark or target):
        hint = (
            f"`tsmeta inspect {source}` lists the columns"
            if Path(source).exists()
            else f"benchmarks are {', '.join(BENCHMARKS)}"
        )
        raise TsmetaError(f"name the output to model with --target; {hint}.")
    check_folder(out)
    check_style(metric, digits)
    kept: dict[str, Any] = file.style if file else {}
    style = {"metrics": metric or kept.get("metrics"), "digits": digits or kept.get("digits")}
    replaced = set(file.models) - set(model) if file and model else set()
    style["labels"] = {k: v for k, v in kept.get("labels", {}).items() if k not in replaced} | _labels(label)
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
    models = file.models if file and not model else {name: make_model(name) for name in model or DEFAULT_MODELS}
    for each in models.values() if max_lag is not None else ():
        each.set_params(**({"max_lag": max_lag} if each._has_step else {}))._check_settings()

    parallel: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": True}
    if file:
        studies, read = file.studies(protocol, out, **parallel), file.inputs
    elif is_benchmark:
        studies, read = work.as_studies(source, "", None, protocol, parallel), []
    else:
        runs = [
            reading.read(source, name, inputs, target or ())
            for name in ([target] if joint and target else target or ())
        ]
        tests = [reading.read(test, each.target, Inputs(list(each.inputs), list(each.static))) for each in runs if test]
        studies, read = (
            work.as_studies(runs, study_name(source), tests or None, protocol, parallel),
            reading.files(source, test),
        )
    print(work.run_studies(studies, models, protocol, out, parallel, style, read))
    say(f"\nWrote {out / 'report.html'}, with results.csv, tables and figures beside it.")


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
    out: Annotated[Path | None, Option(help="Write here, and leave DIR as it is.")] = None,
) -> None:
    """Restyle a comparison's tables without fitting again.

    \b
    Examples:
      tsmeta report results --metric mse --metric mae --digits 3
      tsmeta report results --label "mlp=Neural network" --label "price=Share price"
    """
    from tsmeta.report.result import Result

    result = Result.read(folder)
    result.write(out or folder, metrics=metric, digits=digits, labels=_labels(label))
    print(Result.read(out or folder))
