"""The commands fit, predict, sample and show."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tsmeta.cli.model_input import beside, read_for, starting_rows
from tsmeta.cli.options import (
    CsvOut,
    Family,
    Inputs,
    MaxLag,
    ModelFile,
    Plot,
    Reading,
    Seed,
    Settings,
    Source,
    Steps,
    Warmup,
    assignments,
    check_outputs,
    draw,
    grouped,
    say,
    storable_model,
    write_csv,
)
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.limits import check_bounded


@grouped
def fit(
    source: Source,
    *,
    target: Annotated[list[str], Option(help="The output to model; repeat for one model of several.")],
    inputs: Inputs,
    model: Family = "mlp",
    out: Annotated[Path, Option(help="The model file to write.")] = Path("model.json"),
    setting: Settings = None,
    max_lag: MaxLag = None,
    seed: Seed = 0,
    reading: Reading,
) -> None:
    """Fit one metamodel on all the runs, and save it.

    \b
    Examples:
      tsmeta fit runs.csv --target price --input news --model mlp_free_run --out model.json
      tsmeta fit runs.csv --target price --input news --model adl --set output_lags=2
      tsmeta fit runs.csv --target stock --target backlog --input demand --static staff --model auto
    """
    bound = {} if max_lag is None else {"max_lag": max_lag}
    metamodel = storable_model(model, {**bound, "random_state": seed, **assignments("--set", setting)})
    check_outputs([out], reading.files(source))
    metamodel.fit(reading.read(source, target if len(target) > 1 else target[0], inputs)).save(out)
    print(metamodel.summary())
    say(f"Wrote {out}.")


@grouped
def predict(
    model_file: ModelFile,
    source: Source,
    *,
    out: CsvOut = Path("predicted.csv"),
    mode: Annotated[
        str | None,
        Option(
            help="The mode: scenario, free_run or one_step. By default it is the first for a file with no target, "
            "and the second if the target has empty cells."
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(help="Predict this many steps ahead, recursively; or, for a design, the length of its scenarios."),
    ] = None,
    warmup: Warmup = None,
    band: Annotated[float | None, Option(help="Add a prediction interval of this level, such as 0.9.")] = None,
    seed: Seed = 0,
    reading: Reading,
) -> None:
    """Predict from scenarios, in a free run, or some steps ahead.

    A file of scenarios has the inputs and no target: a row per step, or a row per scenario as `tsmeta design`
    writes it. For a free run, the file also has the target's first few values in each run.

    \b
    Examples:
      tsmeta predict model.json design.csv --steps 100 --band 0.9 --out curves.csv
      tsmeta predict model.json new.csv --mode free_run --band 0.9
    """
    from tsmeta.models.catalogue import load

    check_choice("--mode", mode, [None, "one_step", "free_run", "scenario"])
    check_outputs([out], reading.files(source, model_file))
    model = load(model_file)
    runs = given = read_for(model, source, reading, steps, as_scenarios=mode == "scenario")
    is_partial, ahead = bool(runs.frame[list(runs.targets)].isna().any().any()), 1 if steps is None else steps
    if runs.roles.is_scenario and (mode == "one_step" or warmup) and not runs.is_points and model.ensemble_.reach:
        raise TsmetaError(f"{source} has no values of {runs.target!r} to go on from. Leave out --mode and --warmup.")
    if not runs.is_points and (mode == "scenario" or (runs.roles.is_scenario and mode != "one_step" and not warmup)):
        if warmup:
            raise TsmetaError("a scenario has no warm-up. Leave out --warmup, or use --mode free_run.")
        mode, given, ahead = "scenario", runs.without_outputs(), 1
    is_free = runs.is_points or mode in ("free_run", "scenario") or not model.ensemble_.has_step
    is_free = is_free or (mode is None and ahead == 1 and (is_partial or band is not None))
    if (is_free and ahead > 1) or (band is not None and not is_free):
        raise TsmetaError("--steps goes with predictions from measured values, and --band with a free run. Drop one.")
    if is_free:
        warmup = starting_rows(model, given, warmup)
        tables = {"predicted": model.simulate(given, warmup)}
        if band is not None:
            edges = model.bands(given, band, warmup=warmup, random_state=seed)
            tables |= {
                edge: edges.xs(edge, axis=1, level=1) if runs.roles.joint else edges[edge]
                for edge in ("lower", "upper")
            }
        started = (
            "From the scenario alone."
            if mode == "scenario"
            else f"Free run after a warm-up of {warmup or model.warmup_}."
        )
        say(*([] if runs.is_points else [started]))
    else:
        tables = {"predicted": model.predict(runs, warmup=warmup, steps=ahead)}
        say(f"Each value is predicted {max(ahead, model.ensemble_.horizon)} step(s) ahead of the measured target.")
        say(*["Rows that follow an empty target cell stay empty; --mode free_run fills them."] * is_partial)
    write_csv(beside(runs, tables), out)


@grouped
def sample(
    model_file: ModelFile,
    source: Source,
    *,
    out: CsvOut = Path("paths.csv"),
    paths: Annotated[int, Option(help="The number of paths to draw.")] = 200,
    warmup: Warmup = None,
    steps: Steps = None,
    seed: Seed = 0,
    plot: Plot = None,
    reading: Reading,
) -> None:
    """Draw random paths, from scenarios or from measured values.

    Those of the models generative and auto are trained to resemble a stochastic simulator's replications.

    \b
    Example:
      tsmeta sample model.json new.csv --paths 200 --out paths.csv --plot fan.png
    """
    from tsmeta.models.catalogue import load

    check_bounded("--paths", paths, "RUNS")
    check_outputs([out], reading.files(source, model_file), plot)
    model = load(model_file)
    runs = read_for(model, source, reading, steps, as_scenarios=steps is not None)
    drawn = model.sample(runs, paths, warmup=starting_rows(model, runs, warmup), random_state=seed)
    each = {f"path_{n + 1}": drawn.xs(n, axis=1, level=1) if runs.roles.joint else drawn[n] for n in range(paths)}
    write_csv(beside(runs, each), out)
    draw(plot, model, runs)


def show(
    model_file: ModelFile,
    rules: Annotated[
        str | None, Option(metavar="FORM", help="For ANFIS, print all rules: text, markdown or latex.")
    ] = None,
    plot: Annotated[Path | None, Option(help="For ANFIS, draw the membership functions and the error curve.")] = None,
) -> None:
    """Print a saved model: its equation or rules, and its input ranges.

    \b
    Examples:
      tsmeta show model.json
      tsmeta show anfis.json --rules latex
    """
    from tsmeta.models.anfis.model import ANFIS
    from tsmeta.models.catalogue import load

    check_outputs([], [model_file], plot)
    model = load(model_file)
    if (rules or plot) and not isinstance(model, ANFIS):
        raise TsmetaError(f"--rules and --plot are for ANFIS, and this is a {type(model).__name__}. Leave them out.")
    print(model.rules(rules) if rules and isinstance(model, ANFIS) else f"{model.summary()}\n\n{model.domain_}")
    draw(plot, model)
