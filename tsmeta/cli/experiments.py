"""The commands design and run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tsmeta.cli.options import (
    Command,
    CsvOut,
    Function,
    Jobs,
    Scheduler,
    Seed,
    assignments,
    check_outputs,
    factors,
    say,
    simulator_from,
    write_csv,
)
from tsmeta.support.errors import TsmetaError


def design(
    runs: Annotated[int, Option(help="The number of scenarios.")],
    static: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH[:int]", help="A static input; repeat for more.")
    ] = None,
    input: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH:LAGS", help="A series, varied at lags 0..LAGS.")
    ] = None,
    criterion: Annotated[str, Option(help="maximin, s_d or discrepancy.")] = "maximin",
    candidates: Annotated[int | None, Option(help="Random designs to choose among.  [default: 1000]")] = None,
    steps: Annotated[
        int | None, Option(help="Write whole input series of this length: a row per scenario and step.")
    ] = None,
    seed: Seed = 0,
    out: CsvOut = Path("design.csv"),
) -> None:
    """Write a Latin hypercube design as CSV.

    \b
    Example:
      tsmeta design --runs 20 --static rate=0.5:0.9 --static servers=1:4:int --input demand=0:10:5
    """
    from tsmeta.experiments.design import latin_hypercube

    check_outputs([out], [])
    chosen = [*factors("--static", static), *factors("--input", input, series=True)]
    made = latin_hypercube(chosen, runs, criterion=criterion, candidates=candidates, random_state=seed)
    wide = made.frame.set_axis(range(1, runs + 1)).rename_axis("scenario").reset_index()
    write_csv(wide if steps is None else made.long(steps), out)
    print(", ".join(f"{name} {score:.4g}" for name, score in (made.scores or {}).items()))


def run(
    design_file: Annotated[Path, Argument(metavar="DESIGN", help="A table with one row per scenario.")],
    command: Command = None,
    simulator: Function = None,
    out: CsvOut = Path("runs.csv"),
    replications: Annotated[int, Option(help="Runs per scenario.")] = 1,
    steps: Annotated[int | None, Option(help="Stretch the design's input series to this length.")] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A further input, the same in all runs.")
    ] = None,
    store: Annotated[Path | None, Option(help="The folder that keeps finished runs.  [default: OUT.store]")] = None,
    depends: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="A further file, folder or pattern whose change makes the runs new; repeatable."),
    ] = None,
    simulator_version: Annotated[str | None, Option(metavar="TEXT", help="Another version makes the runs new.")] = None,
    timeout: Annotated[float | None, Option(metavar="SECONDS", help="The time limit of one run.")] = None,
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

    check_outputs(
        [out], [design_file, *map(Path, [*(command or ()), (simulator or "").rpartition(":")[0] or design_file])]
    )
    plan, chosen = Design.read(design_file), simulator_from(simulator, command)
    if chosen is None:
        raise TsmetaError("name the simulator with --simulator model.py:run, or give its command after --.")
    runs = run_design(
        chosen,
        plan,
        replications=replications,
        steps=steps,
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
    write_csv(runs.frame, out)
    if len(runs) < len(plan) * replications:
        raise SystemExit(1)
