"""The commands suggest and refine."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tsmeta.cli.analysis import Series, bounds_from
from tsmeta.cli.experiments import (
    Depends,
    Fixed,
    Resample,
    Static,
    Steps,
    Store,
    Timeout,
    Version,
    simulator_files,
    write_design,
)
from tsmeta.cli.factors import STATIC, factors
from tsmeta.cli.options import (
    Command,
    CsvOut,
    Family,
    Function,
    Jobs,
    ModelFile,
    Plot,
    Scheduler,
    Seed,
    Settings,
    assignments,
    by_output,
    check_outputs,
    draw,
    literal,
    required_simulator,
    say,
    storable_model,
    write_described,
)


def suggest(
    model_file: ModelFile,
    runs: Annotated[int, Option(help="The number of scenarios.")] = 10,
    vary: Annotated[
        list[str] | None,
        Option(metavar=STATIC, help="Bounds of a static input, or NAME=A,B; by default as in training."),
    ] = None,
    input: Series = None,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Hold an input at this value.")] = None,
    seed: Seed = 0,
    out: CsvOut = Path("suggested.csv"),
    plot: Plot = None,
) -> None:
    """Suggest the scenarios to simulate next.

    They are written as a design for `tsmeta run`. They lie where the metamodel is least certain, and apart from each
    other.

    \b
    Example:
      tsmeta suggest model.json --runs 10 --out next.csv --plot next.png
    """
    from tsmeta.analysis import suggestion
    from tsmeta.models.catalogue import load

    check_outputs([out], [model_file], plot)
    model = load(model_file)
    bounds = bounds_from(model, vary, input)
    design = suggestion.suggest(model, runs, bounds=bounds, fixed=assignments("--fix", fix), random_state=seed)
    write_design(design, out)
    if input:
        say(f"Run it with --steps {model.domain_.length}, the length of the training runs.")
    draw(plot, design)


def refine(
    command: Command = None,
    simulator: Function = None,
    static: Static = None,
    input: Series = None,
    target: Annotated[
        list[str] | None, Option(help="The output to model, by default the first; repeat for more.")
    ] = None,
    model: Family = "mlp_scenario",
    setting: Settings = None,
    budget: Annotated[int, Option(help="The most scenarios to simulate, with those that measure the error.")] = 100,
    error: Annotated[list[str] | None, Option(metavar="[OUTPUT=]RMSE", help="Stop at this held-out error.")] = None,
    first: Annotated[
        int | None, Option(help="The size of the first design.  [default: 3 per column, at least 10]")
    ] = None,
    batch: Annotated[int, Option(help="The scenarios that each round adds.")] = 5,
    test: Annotated[int, Option(help="The scenarios on which the error is reported.")] = 10,
    out: Annotated[Path, Option(help="The model file to write.")] = Path("model.json"),
    runs_out: Annotated[Path | None, Option(help="Also write the training runs as CSV.")] = None,
    plot: Plot = None,
    replications: Annotated[int, Option(help="The number of runs per scenario.")] = 1,
    steps: Steps = None,
    resample: Resample = None,
    fix: Fixed = None,
    store: Store = None,
    depends: Depends = None,
    simulator_version: Version = None,
    timeout: Timeout = None,
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Run a sequential design, up to an error goal or a budget.

    It simulates, fits and suggests in turn. The reported error is of separate test runs. After a crash or Ctrl-C the
    same command resumes where it was, and so does one with a larger budget. The simulator is named as for `tsmeta run`.

    \b
    Example:
      tsmeta refine --simulator model.py:run --static rate=0.5:0.9 --error 0.05 --budget 80
    """
    from tsmeta.analysis import refinement

    check_outputs([out, runs_out], simulator_files(simulator, command), plot)
    found = refinement.refine(
        required_simulator(simulator, command),
        [*factors("--static", static), *factors("--input", input, series=True)],
        storable_model(model, {"random_state": seed, **assignments("--set", setting)}),
        budget=budget,
        error=by_output("--error", error),
        first=first,
        batch=batch,
        test=test,
        target=target[0] if target and len(target) == 1 else target or None,
        seed=seed,
        store=store or out.with_name(f"{out.name}.store"),
        progress=True,
        replications=replications,
        steps=steps,
        resample=resample and literal(resample),
        fixed=assignments("--fix", fix),
        depends=depends,
        version=simulator_version,
        timeout=timeout,
        jobs=jobs,
        scheduler=scheduler,
    )
    found.model.save(out)
    print(found)
    say(f"Wrote {out}.")
    write_described(found.runs.frame, found.runs.roles.space, runs_out)
    draw(plot, found)
