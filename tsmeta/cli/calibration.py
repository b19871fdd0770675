"""The command calibrate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tsmeta.cli.analysis import Table, bounds_from
from tsmeta.cli.factors import OTHER_FORMS, STATIC
from tsmeta.cli.model_input import read_observed
from tsmeta.cli.options import (
    Command,
    Function,
    ModelFile,
    Plot,
    Reading,
    Seed,
    assignments,
    by_output,
    check_outputs,
    draw,
    grouped,
    simulator_from,
    write_csv,
)


@grouped
def calibrate(
    model_file: ModelFile,
    source: Annotated[str, Argument(metavar="FILE", help="Observed outputs, with the inputs that are known.")],
    command: Command = None,
    *,
    vary: Annotated[
        list[str] | None,
        Option(metavar=STATIC, help=f"The prior of an unknown input; {OTHER_FORMS}. By default as in training."),
    ] = None,
    fix: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A known input that the file lacks.")] = None,
    level: Annotated[float, Option(help="The level of the credible intervals.")] = 0.9,
    noise: Annotated[
        list[str] | None,
        Option(metavar="[OUTPUT=]SD", help="The standard deviation of measurement errors; by default it is estimated."),
    ] = None,
    simulator: Function = None,
    replications: Annotated[int, Option(help="Simulator runs that confirm the best setting.")] = 1,
    seed: Seed = 0,
    out: Table = None,
    samples: Annotated[Path | None, Option(help="Also write draws from the posterior as CSV.")] = None,
    plot: Plot = None,
    reading: Reading,
) -> None:
    """Estimate unknown static inputs from observed curves.

    Each estimate has a Bayesian credible interval. The file has the input series at every step, and outputs wherever
    they were measured. If no setting explains it, the exit code is 1.

    \b
    Example:
      tsmeta calibrate model.json observed.csv --noise 0.05 --plot calibration.png
    """
    from tsmeta.analysis import calibration
    from tsmeta.models.catalogue import load

    check_outputs([out, samples], reading.files(source, model_file), plot)
    model = load(model_file)
    found = calibration.calibrate(
        model,
        read_observed(model, source, reading),
        bounds_from(model, vary),
        level=level,
        fixed=assignments("--fix", fix),
        noise=by_output("--noise", noise),
        simulator=simulator_from(simulator, command),
        replications=replications,
        random_state=seed,
    )
    print(found)
    write_csv(found.table.reset_index(), out)
    write_csv(found.samples, samples)
    draw(plot, found)
    if not found.explained:
        raise SystemExit(1)
