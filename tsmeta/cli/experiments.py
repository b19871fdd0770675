"""The commands design and run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tsmeta.cli.factors import OTHER_FORMS, SERIES, STATIC, factors
from tsmeta.cli.options import (
    Command,
    CsvOut,
    Function,
    Jobs,
    Scheduler,
    Seed,
    assignments,
    check_outputs,
    literal,
    required_simulator,
    say,
    write_described,
)

if TYPE_CHECKING:
    from tsmeta.experiments.design import Design

Static = Annotated[list[str] | None, Option(metavar=STATIC, help=f"A static input; {OTHER_FORMS}. Repeat for more.")]
Resample = Annotated[
    str | None, Option(metavar="STEP", help='Interpolate the uneven times of a solver to this step, or "auto".')
]
Steps = Annotated[int | None, Option(help="Stretch the design's input series to this length.")]
Fixed = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A further input, the same in all runs.")]
Store = Annotated[Path | None, Option(help="The folder that keeps finished runs.  [default: OUT.store]")]
Depends = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="A further file, folder or pattern that the simulator depends on; repeat for more."),
]
Version = Annotated[
    str | None, Option(metavar="TEXT", help="A version of the simulator. Stored runs of another are not reused.")
]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="The time limit of one run.")]


def write_design(made: "Design", out: Path, steps: int | None = None) -> None:
    from tsmeta.data.inputs import InputSpace

    numbered = made.frame.set_axis(range(1, len(made) + 1)).rename_axis("scenario").reset_index()
    write_described(numbered if steps is None else made.long(steps), InputSpace(tuple(made.factors)), out)


def simulator_files(function: str | None, command: list[str] | None) -> list[Path]:
    """What may be a file of the simulator, and so must not be written over."""
    return [Path(each) for each in (*(command or ()), (function or "").rpartition(":")[0]) if each]


def design(
    runs: Annotated[int, Option(help="The number of scenarios.")],
    static: Static = None,
    input: Annotated[list[str] | None, Option(metavar=SERIES, help="An input series, with LAGS + 1 values.")] = None,
    criterion: Annotated[str, Option(help="The space-filling criterion: maximin, s_d or discrepancy.")] = "maximin",
    candidates: Annotated[int | None, Option(help="Random designs to choose among.  [default: 1000]")] = None,
    steps: Annotated[
        int | None, Option(help="Write whole input series of this length: a row per scenario and step.")
    ] = None,
    seed: Seed = 0,
    out: CsvOut = Path("design.csv"),
) -> None:
    """Write a Latin hypercube design as CSV.

    \b
    Examples:
      tsmeta design --runs 20 --static rate=0.5:0.9 --static servers=1:4:int --input demand=0:10:5
      tsmeta design --runs 40 --static k=0.001:10:log --static policy=a,b --static "demand=lognorm(0.3)"
    """
    from tsmeta.experiments.design import latin_hypercube

    check_outputs([out], [])
    chosen = [*factors("--static", static), *factors("--input", input, series=True)]
    made = latin_hypercube(chosen, runs, criterion=criterion, candidates=candidates, random_state=seed)
    write_design(made, out, steps)
    print(", ".join(f"{name} {score:.4g}" for name, score in (made.scores or {}).items()))


def run(
    design_file: Annotated[Path, Argument(metavar="DESIGN", help="A table with one row per scenario.")],
    command: Command = None,
    simulator: Function = None,
    out: CsvOut = Path("runs.csv"),
    replications: Annotated[int, Option(help="The number of runs per scenario.")] = 1,
    steps: Steps = None,
    resample: Resample = None,
    target: Annotated[
        list[str] | None, Option(help="An output that each run must give in full; repeat for more.  [default: all]")
    ] = None,
    fix: Fixed = None,
    store: Store = None,
    depends: Depends = None,
    simulator_version: Version = None,
    timeout: Timeout = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Run your simulator over a design.

    In a command, {NAME} is a static input, {seed} the run's seed, {input} a CSV file of all inputs, and {output}
    the CSV file to write. After a crash or Ctrl-C, the same command makes only the runs that are missing. If
    some runs fail, the others are written and the exit code is 1.

    \b
    Examples:
      tsmeta run design.csv --simulator model.py:run --replications 5
      tsmeta run design.csv --timeout 60 -- ./model --rate {rate} --seed {seed} --out {output}
    """
    from tsmeta.experiments.design import Design
    from tsmeta.experiments.farm import run_design

    check_outputs([out], [design_file, *simulator_files(simulator, command)])
    plan, chosen = Design.read(design_file), required_simulator(simulator, command)
    runs = run_design(
        chosen,
        plan,
        replications=replications,
        steps=steps,
        resample=resample and literal(resample),
        target=target or None,
        fixed=assignments("--fix", fix),
        seed=seed,
        store=store or out.with_name(f"{out.name}.store"),
        depends=depends,
        version=simulator_version,
        timeout=timeout,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    say(*runs.notes)
    write_described(runs.frame, runs.roles.space, out)
    if len(runs) < len(plan) * replications:
        raise SystemExit(1)
