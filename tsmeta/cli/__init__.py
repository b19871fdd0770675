"""The command line. Commands import the library inside their bodies, so that --help answers at once."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import tsmeta
from tsmeta.cli import analysis, calibration, comparison, data, experiments, export, models, preferences, sequential
from tsmeta.cli.help import CommandsInGroups, MainOptionsFirst
from tsmeta.cli.surroundings import set_encodings, typed_arguments, unwinding_on_signals
from tsmeta.support.errors import TsmetaError
from tsmeta.support.files import NO_ROOM

app = typer.Typer(
    cls=CommandsInGroups,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (
    comparison.compare, comparison.init, comparison.report, data.inspect, data.identify, data.simulate,
    models.fit, models.predict, models.sample, models.show, export.export, experiments.design, experiments.run,
    preferences.assess, preferences.merit, analysis.sensitivity, analysis.response, analysis.surface, analysis.optimise,
    analysis.risk, calibration.calibrate, sequential.suggest, sequential.refine,
):  # fmt: skip
    app.command(cls=MainOptionsFirst)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tsmeta {tsmeta.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Build and compare metamodels (surrogate models) of simulations whose inputs and outputs are time series.

    \b
    Examples:
      tsmeta compare
      tsmeta compare runs.csv --target price --input news --run rep --time step
      tsmeta compare --help
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Errors that the user can fix take a line or two, and exit with 2."""
    set_encodings()
    try:
        with warnings.catch_warnings(), unwinding_on_signals():
            warnings.showwarning = lambda message, *rest, **more: print(f"Warning: {message}", file=sys.stderr)
            app(args=typed_arguments() if arguments is None else arguments, prog_name="tsmeta")
    except TsmetaError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory. Use fewer rows, lags, paths or --jobs.", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        print(f"Error: a disk is full ({error}). Make room, or set TMPDIR to another folder.", file=sys.stderr)
        sys.exit(2)
