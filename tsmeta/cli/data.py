"""The commands inspect, identify and simulate."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tsmeta.cli.factors import names_or_factors
from tsmeta.cli.options import (
    CsvOut,
    Inputs,
    Jobs,
    MaxLag,
    Plot,
    Reading,
    Seed,
    Source,
    Target,
    check_outputs,
    draw,
    grouped,
    write_csv,
)
from tsmeta.support.errors import TsmetaError, check_choice


@grouped
def inspect(
    source: Source,
    *,
    target: Annotated[str, Option(help="The output to model.")] = "",
    inputs: Inputs,
    reading: Reading,
) -> None:
    """Show how a file is read: its layout, columns, runs and time step.

    \b
    Example:
      tsmeta inspect runs.csv --target price
    """
    from tsmeta.data.roles import Roles
    from tsmeta.readers.inspection import describe_columns, describe_runs
    from tsmeta.readers.reading import understand

    static = names_or_factors(inputs.static)
    named = Roles.of(target, inputs.input, static, reading.run, reading.time, inputs.for_targets([target]))
    table = understand(
        source,
        reading.request(named),
        design=reading.design,
        day_first=reading.day_first,
        find_static=not (named.inputs or named.static),
    )
    print(describe_columns(table), flush=True)
    print(describe_runs(table, reading.missing, reading.step))


@grouped
def identify(
    source: Source,
    *,
    target: Target,
    inputs: Inputs,
    max_lag: MaxLag = None,
    transform: Annotated[
        str | None, Option(help="The transform of the target: level, difference or log_difference.")
    ] = None,
    plot: Plot = None,
    reading: Reading,
) -> None:
    """Identify the lags of an ADL (ARX) model, and show each test.

    \b
    Example:
      tsmeta identify runs.csv --target price --input news --plot acf.png
    """
    from tsmeta.models.adl.model import ADL

    check_outputs([], reading.files(source), plot)
    model = ADL(max_lag=max_lag, transform=transform).fit(reading.read(source, target, inputs))
    print(f"{model.identification_}\n\n{model.summary()}")
    draw(plot, model.identification_)


def simulate(
    name: Annotated[str, Argument(metavar="SIMULATOR", help="The simulator: trading, planning or planning_weekly.")],
    out: CsvOut = Path("runs.csv"),
    runs: Annotated[int | None, Option(help="Replications, or design points for planning.  [default: 30, 17]")] = None,
    steps: Annotated[int | None, Option(help="Steps or weeks per run.  [default: 1000, 104]")] = None,
    traders: Annotated[int | None, Option(help="For trading: the number of traders.  [default: 1000]")] = None,
    shared_news: Annotated[bool, Option("--shared-news", help="For trading: the same news in all runs.")] = False,
    replications: Annotated[int | None, Option(help="For planning: replications per point.  [default: 4]")] = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """Run a built-in simulator, and write its runs.

    \b
    Example:
      tsmeta simulate trading --runs 30 --out runs.csv
    """
    from tsmeta.simulators.planning import simulate_planning, simulate_planning_weekly
    from tsmeta.simulators.trading import simulate_trading

    given = {
        "runs": runs,
        "steps": steps,
        "traders": traders,
        "shared_news": shared_news or None,
        "replications": replications,
    }
    simulators: dict[str, tuple[Callable[..., Any], dict[str, str]]] = {
        "trading": (simulate_trading, {key: key for key in ("runs", "steps", "traders", "shared_news")}),
        "planning": (
            partial(simulate_planning, jobs=jobs, progress=True),
            {"runs": "points", "replications": "replications"},
        ),
        "planning_weekly": (simulate_planning_weekly, {"runs": "runs", "steps": "weeks"}),
    }
    check_choice("the simulator", name, simulators)
    function, arguments = simulators[name]
    given = {key: value for key, value in given.items() if value is not None}
    for key in given.keys() - arguments.keys():
        raise TsmetaError(f"--{key.replace('_', '-')} does not apply to {name}. Leave it out.")
    check_outputs([out], [])
    write_csv(function(seed=seed, **{arguments[key]: value for key, value in given.items()}).frame, out)
