"""The commands assess and merit."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option, prompt

from tsmeta.cli.options import CsvOut, Inputs, Reading, Source, check_outputs, grouped, say, write_csv
from tsmeta.support.errors import TsmetaError

if TYPE_CHECKING:
    from tsmeta.value.curves import Attribute
    from tsmeta.value.function import ValueFunction

T = TypeVar("T")


def _until_sound(ask: Callable[[], T]) -> T:
    """A refused answer is explained and asked again, so the earlier ones are not lost."""
    while True:
        try:
            return ask()
        except TsmetaError as error:
            print(f"That cannot be: {error}")


def _choose(question: str, *words: str) -> str:
    while (answer := prompt(f"{question} ({', '.join(words)})", default=words[0]).strip().lower()) not in words:
        print(f"Answer with one of: {', '.join(words)}.")
    return answer


def _ask_attribute(output: str, earlier: list["Attribute"]) -> "Attribute":
    from tsmeta.value.curves import Attribute

    statistic = _choose("  Its mean, or its standard deviation across replications?", "mean", "std")
    if any((each.output, each.statistic) == (output, statistic) for each in earlier):
        raise TsmetaError(f"the {statistic} of {output} is an attribute already.")
    worst, best = (prompt(f"  The {end} level that you consider", type=float) for end in ("worst", "best"))
    plain = Attribute(output, worst, best, statistic)
    curve = _choose("  How does value grow from worst to best?", "linear", "exponential", "piecewise")
    if curve == "exponential":
        return Attribute(output, worst, best, statistic, midpoint=prompt("  Which level is worth half?", type=float))
    if curve == "piecewise":
        points = [(prompt(f"  Which level is worth {share:.0%}?", type=float), share) for share in (0.25, 0.5, 0.75)]
        return Attribute(output, worst, best, statistic, points=points)
    return plain


def _outcome(levels: dict[str, float]) -> str:
    return ", ".join(f"{name} = {level:.6g}" for name, level in levels.items())


def _ask_weights(attributes: list["Attribute"]) -> "ValueFunction":
    from tsmeta.data.inputs import Factor
    from tsmeta.experiments.design import latin_hypercube
    from tsmeta.value.function import ValueFunction
    from tsmeta.value.weights import at_best

    names = [each.name for each in attributes]
    if len(names) == 1:
        return ValueFunction.from_swings(attributes, {names[0]: 1})
    method = _choose("Weigh them by", "swings", "corners", "ratings")
    if method == "swings":
        print("Give the most valuable swing 100 points, and the others their share of that.")
        swings = {a.name: prompt(f"  {a.name} from {a.worst:g} to {a.best:g}", type=float) for a in attributes}
        return ValueFunction.from_swings(attributes, swings)
    print("Score each outcome from 0 (all at worst) to 1 (all at best).")
    if method == "corners":
        corners = sorted((at_best(corner, names) for corner in range(1, 2 ** len(names) - 1)), key=len)
        levels = {best: {a.name: a.best if a.name in best else a.worst for a in attributes} for best in corners}
        return ValueFunction.from_corners(
            attributes, {b: prompt(f"  {_outcome(levels[b])}", type=float) for b in corners}
        )
    interactions = len(names) <= 3
    box = [Factor(a.name, min(a.worst, a.best), max(a.worst, a.best)) for a in attributes]
    examples = latin_hypercube(box, (2 ** len(names) if interactions else 2 * len(names)) + 4).frame
    examples = examples.map(lambda level: float(f"{level:.4g}"))
    ratings = [prompt(f"  {_outcome(levels)}", type=float) for levels in examples.to_dict("records")]
    return ValueFunction.from_ratings(attributes, examples, ratings, interactions=interactions)


def assess(out: Annotated[Path, Option(help="The TOML file to write.")] = Path("value.toml")) -> None:
    """Elicit your preferences, and write a value function.

    \b
    Example:
      tsmeta assess --out value.toml
    """
    check_outputs([out], [])
    if out.exists():
        raise TsmetaError(f"{out} exists already, and may hold earlier answers. Edit it, or give another --out.")
    attributes: list[Attribute] = []
    while (
        output := prompt("An output that matters (empty when done)", default="", show_default=False).strip()
    ) or not attributes:
        if output:
            attributes.append(_until_sound(lambda: _ask_attribute(output, attributes)))
    value = _until_sound(lambda: _ask_weights(attributes))
    value.save(out)
    print(value)
    say(f"Wrote {out}.")


@grouped
def merit(
    value_file: Annotated[Path, Argument(metavar="VALUE", help="A file from `tsmeta assess`.")],
    source: Source,
    *,
    inputs: Inputs,
    scenario: Annotated[str | None, Option(help="The column that groups replications.  [default: scenario]")] = None,
    name: Annotated[str, Option(help="The name of the new column.")] = "merit",
    out: CsvOut = Path("merit.csv"),
    reading: Reading,
) -> None:
    """Combine several outputs into one figure of merit.

    \b
    Example:
      tsmeta merit value.toml runs.csv --input news --static traders --out merit.csv
    """
    from tsmeta.value.function import ValueFunction

    check_outputs([out], reading.files(source, value_file))
    value = ValueFunction.load(value_file)
    write_csv(
        value.apply(reading.read(source, value.attributes[0].output, inputs), scenario=scenario, name=name).frame, out
    )
