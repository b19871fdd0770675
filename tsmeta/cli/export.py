"""The command export."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tsmeta.cli.model_input import read_for
from tsmeta.cli.options import ModelFile, Reading, check_outputs, grouped, say, texts_by_name
from tsmeta.support.errors import TsmetaError


@grouped
def export(
    model_file: ModelFile,
    *,
    out: Annotated[Path, Option(help="The file to write: .html, .fmu, .onnx or .fis.")],
    title: Annotated[str | None, Option(help="The heading of the page, or the description of the model.")] = None,
    introduction: Annotated[str | None, Option(help="Plain text under the title.")] = None,
    label: Annotated[
        list[str] | None, Option(metavar="NAME=TEXT", help="A label for a column; repeat for more.")
    ] = None,
    unit: Annotated[list[str] | None, Option(metavar="NAME=TEXT", help="A column's unit; repeat for more.")] = None,
    description: Annotated[
        list[str] | None, Option(metavar="NAME=TEXT", help="A sentence on a column; repeat for more.")
    ] = None,
    timing: Annotated[
        str | None,
        Option(help="For an FMU: delayed, which is exact under the standard's order of calls; or instant."),
    ] = None,
    value: Annotated[Path | None, Option(help="For a page: a value function, whose figure of merit it shows.")] = None,
    test: Annotated[
        str | None,
        Option(metavar="FILE", help="For a page: new runs, which give its stated error and presets of input series."),
    ] = None,
    reading: Reading,
) -> None:
    """Export a model as a web page, an FMU, ONNX or a .fis file.

    \b
    Examples:
      tsmeta export model.json --out what-if.html --test new.csv
      tsmeta export model.json --out what-if.html --label "u1=Enquiry time" --unit u1=min
      tsmeta export model.json --out model.fmu --timing delayed
    """
    from tsmeta.models.catalogue import load
    from tsmeta.value.function import ValueFunction

    check_outputs([out], reading.files(model_file, value, test))
    model = load(model_file)
    runs = None if test is None else read_for(model, test, reading)
    if runs is not None and runs.frame[list(runs.targets)].isna().any(axis=None):
        raise TsmetaError(f"{test} lacks values of {runs.target!r}. A test needs the simulator's whole curves.")
    written = model.export(
        out,
        title=title,
        introduction=introduction,
        labels=texts_by_name("--label", label),
        units=texts_by_name("--unit", unit),
        descriptions=texts_by_name("--description", description),
        value=None if value is None else ValueFunction.load(value),
        test=runs,
        timing=timing,
    )
    if out.suffix.lower() in (".html", ".htm") and runs is None and model.uncertainty_.error is None:
        say("The model file has no error on held-out runs, and the page says so. Give new runs with --test.")
    say(*(f"Wrote {path}." for path in written))
