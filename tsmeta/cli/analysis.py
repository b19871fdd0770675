"""The commands risk, sensitivity, response, surface and optimise."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tsmeta.cli.factors import OTHER_FORMS, SERIES, STATIC, factors, says_scale
from tsmeta.cli.model_input import read_for, starting_rows
from tsmeta.cli.options import (
    Command,
    Function,
    ModelFile,
    Plot,
    Reading,
    Seed,
    Source,
    Steps,
    Warmup,
    assignments,
    check_outputs,
    draw,
    grouped,
    literal,
    simulator_from,
    write_csv,
)
from tsmeta.support.errors import TsmetaError

Vary = Annotated[
    list[str] | None,
    Option(metavar=STATIC, help=f"A static input to vary; {OTHER_FORMS}. By default all."),
]
Fix = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Hold an input at this value instead of its training mean.")
]
Series = Annotated[
    list[str] | None,
    Option(metavar=SERIES, help="An input series to choose, as LAGS + 1 levels that are held in turn."),
]
Length = Annotated[int | None, Option(help="The length of the curves; by default as in training.")]
Summary = Annotated[str, Option(help="The summary of a curve: mean, last or peak.")]
Output = Annotated[str | None, Option(help="The output to analyse, if the model has several.")]
Data = Annotated[str | None, Option(metavar="FILE", help="Runs or scenarios that supply the input series.")]
Table = Annotated[Path | None, Option(help="Also write the numbers as CSV.")]
Above = Annotated[float | None, Option(help="Take the probability that the output rises above this threshold.")]
Below = Annotated[float | None, Option(help="Take the probability that the output falls below this threshold.")]
By = Annotated[str | None, Option(metavar="TIME", help="With --above or --below: the last time that counts.")]
Share = Annotated[float | None, Option(help="Take this quantile of --summary over the random paths, such as 0.95.")]
Paths = Annotated[int, Option(help="For a probability or a quantile: the random paths for each setting.")]


def _summary(
    summary: str, above: float | None, below: float | None, by: str | None, quantile: float | None, paths: int
) -> Any:
    from tsmeta.analysis.summaries import Probability, Quantile

    is_probability = (above, below, by) != (None, None, None)
    if is_probability and quantile is not None:
        raise TsmetaError("--quantile does not go with --above, --below or --by. Ask for one of the two.")
    if is_probability:
        return Probability(above=above, below=below, by=None if by is None else literal(by), paths=paths)
    return summary if quantile is None else Quantile(quantile, summary, paths=paths)


def bounds_from(model: Any, vary: list[str] | None, series: list[str] | None = None) -> dict[str, Any] | None:
    """Bare bounds keep the scale and the distribution that the model has for an input."""
    domain = model.domain_
    bounds: dict[str, Any] = {}
    for item in vary or ():
        name, _, given = item.partition("=")
        if name in domain.levels:
            bounds[name] = given.split(",")
            continue
        (factor,) = factors("--vary", [item])
        is_bare = not (says_scale(item) or factor.levels or factor.distribution)
        if is_bare and (described := domain.roles.space.factor(factor.name)):
            kept = described.between(factor.low, factor.high)
            factor = replace(kept, integer=kept.integer or factor.integer, lags=None)
        bounds[factor.name] = factor
    return bounds | {factor.name: factor for factor in factors("--input", series, series=True)} or None


def _question(
    model_file: Path,
    vary: list[str] | None,
    fix: list[str] | None,
    output: str | None,
    summary: Any,
    data: str | None,
    series: list[str] | None = None,
) -> dict[str, Any]:
    from tsmeta.models.catalogue import load

    model = load(model_file)
    runs = read_for(model, data, Reading()) if data else None
    return {
        "model": model,
        "bounds": bounds_from(model, vary, series),
        "fixed": assignments("--fix", fix),
        "output": output,
        "summary": summary,
        "runs": runs,
    }


@grouped
def risk(
    model_file: ModelFile,
    source: Source,
    *,
    above: Above = None,
    below: Below = None,
    by: By = None,
    output: Output = None,
    paths: Annotated[int, Option(help="The random paths for each scenario.")] = 2_000,
    warmup: Warmup = None,
    steps: Steps = None,
    seed: Seed = 0,
    out: Table = None,
    plot: Plot = None,
    reading: Reading,
) -> None:
    """Estimate the probability that an output passes a threshold.

    It is estimated for each scenario of the file, with a confidence interval.

    \b
    Examples:
      tsmeta risk model.json new.csv --above 50
      tsmeta risk model.json new.csv --output stock --below 0 --by 30 --out risk.csv --plot risk.png
    """
    from tsmeta.analysis import risks
    from tsmeta.models.catalogue import load

    check_outputs([out], reading.files(source, model_file), plot)
    model = load(model_file)
    runs = read_for(model, source, reading, steps, as_scenarios=steps is not None)
    event: dict[str, Any] = {
        "above": above,
        "below": below,
        "by": None if by is None else literal(by),
        "output": output,
    }
    found = risks.risk(model, runs, **event, n=paths, warmup=starting_rows(model, runs, warmup), random_state=seed)
    print(found)
    write_csv(found.table.reset_index(), out)
    draw(plot, found)


def sensitivity(
    model_file: ModelFile,
    vary: Vary = None,
    fix: Fix = None,
    output: Output = None,
    summary: Annotated[
        str, Option(help="The summary of a curve: mean, last, peak, or each_step for every time.")
    ] = "mean",
    data: Data = None,
    steps: Length = None,
    vary_series: Annotated[
        bool | None,
        Option(
            "--vary-series/--hold-series",
            help="Draw each input series from --data or the training runs, as one factor.  [default: for each_step]",
        ),
    ] = None,
    seed: Seed = 0,
    out: Table = None,
    plot: Plot = None,
    above: Above = None,
    below: Below = None,
    by: By = None,
    quantile: Share = None,
    paths: Paths = 200,
) -> None:
    """Run a global sensitivity analysis, with Sobol indices.

    \b
    Examples:
      tsmeta sensitivity model.json --summary peak --plot sobol.png
      tsmeta sensitivity model.json --summary each_step --plot when.png
    """
    from tsmeta.analysis.sensitivity import sobol_indices

    check_outputs([out], Reading().files(model_file, data), plot)
    question = _question(model_file, vary, fix, output, _summary(summary, above, below, by, quantile, paths), data)
    found = sobol_indices(**question, steps=steps, vary_series=vary_series, random_state=seed)
    print(found)
    write_csv(found.table.reset_index(drop="input" in found.table), out)
    draw(plot, found)


def response(
    model_file: ModelFile,
    input: Annotated[str, Option(help="The input series or static input to move; for a factor, NAME=LEVEL.")],
    output: Output = None,
    kind: Annotated[str, Option(help="The kind of change: step or impulse.")] = "step",
    size: Annotated[float, Option(help="The size of the change, in the input's units.")] = 1.0,
    steps: Annotated[int, Option(help="The number of steps to follow the response.")] = 100,
    fix: Fix = None,
    out: Table = None,
    plot: Plot = None,
) -> None:
    """Compute the step response or impulse response to one input.

    \b
    Example:
      tsmeta response model.json --input news --kind impulse --size 0.001 --plot impulse.png
    """
    from tsmeta.analysis import responses
    from tsmeta.models.catalogue import load

    check_outputs([out], [model_file], plot)
    found = responses.response(
        load(model_file), input, output=output, kind=kind, size=size, steps=steps, fixed=assignments("--fix", fix)
    )
    print(found.change.to_frame(f"change in {found.change.name}").to_string(max_rows=24, float_format="%.6g"))
    write_csv(found.change.rename("change").reset_index(), out)
    draw(plot, found)


def surface(
    model_file: ModelFile,
    vary: Vary = None,
    fix: Fix = None,
    output: Output = None,
    summary: Summary = "mean",
    data: Data = None,
    out: Table = None,
    plot: Annotated[Path, Option(help="The figure: .png, .pdf or .svg.")] = Path("surface.png"),
) -> None:
    """Draw the response surface over two static inputs.

    \b
    Example:
      tsmeta surface model.json --vary u1=70:125 --vary u2=100:175 --plot surface.png
    """
    from tsmeta.analysis import responses

    check_outputs([out], Reading().files(model_file, data), plot)
    found = responses.surface(**_question(model_file, vary, fix, output, summary, data))
    write_csv(found.grid.stack().rename(found.output).reset_index(), out)
    draw(plot, found)


def optimise(
    model_file: ModelFile,
    command: Command = None,
    maximise: Annotated[
        bool | None,
        Option("--maximise/--minimise", help="The direction.  [default: minimise, but maximise a figure of merit]"),
    ] = None,
    vary: Vary = None,
    input: Series = None,
    fix: Fix = None,
    constraint: Annotated[
        list[str] | None,
        Option(metavar='"MODEL<=X"', help="A constraint on another model, or on another output of this one; also >=."),
    ] = None,
    output: Output = None,
    summary: Summary = "mean",
    data: Data = None,
    simulator: Function = None,
    replications: Annotated[int, Option(help="Simulator runs that confirm the optimum.")] = 20,
    value: Annotated[
        Path | None, Option(help="A value function: of a joint model's outputs, or the one that made its target.")
    ] = None,
    steps: Length = None,
    seed: Seed = 0,
    plot: Plot = None,
    above: Above = None,
    below: Below = None,
    by: By = None,
    quantile: Share = None,
    paths: Paths = 200,
) -> None:
    """Find the best inputs, and confirm them by simulation.

    \b
    Examples:
      tsmeta optimise lead.json --constraint "utilisation.json>=0.8" --simulator tsmeta:planning_department
      tsmeta optimise joint.json --value value.toml --vary staff=2:9:int --input price=5:9:3 --plot best.png
    """
    from tsmeta.analysis import optimisation
    from tsmeta.models.catalogue import load
    from tsmeta.value.function import ValueFunction

    check_outputs([], Reading().files(model_file, data, value), plot)
    goal = _summary(summary, above, below, by, quantile, paths)
    question = _question(model_file, vary, fix, output, goal, data, input)
    limits = []
    for item in constraint or ():
        parts = re.fullmatch(r"(.+?)\s*([<>])=?\s*(\S+)", item)
        if not parts or not isinstance(level := literal(parts[3]), int | float):
            raise TsmetaError(f'--constraint takes "MODEL<=NUMBER" or "MODEL>=NUMBER", in quotes, not {item!r}.')
        is_own = parts[1] in question["model"].domain_.roles.joint
        limited, bound = question["model"] if is_own else load(parts[1]), "high" if parts[2] == "<" else "low"
        limits.append(
            optimisation.Constraint(limited, summary=summary, output=parts[1] if is_own else None, **{bound: level})
        )
    found = optimisation.optimise(
        **question,
        maximise=maximise,
        constraints=limits,
        steps=steps,
        simulator=simulator_from(simulator, command),
        replications=replications,
        value=ValueFunction.load(value) if value else None,
        random_state=seed,
    )
    print(found)
    draw(plot, found)
