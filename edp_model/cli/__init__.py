"""The `edp` command. Exit 0: an answer. 1: infeasible, none, or a disagreement. 2: bad input or a refusal."""

import io
import sys
import warnings
from typing import Annotated

import typer

from .. import __version__
from ..errors import SiteError, UnsupportedSite
from ..io.tracebacks import user_traceback
from . import (
    compiling,
    fleet,
    flexibility,
    operation,
    pictures,
    planning,
    policies,
    series,
    simulation,
    sites,
    sizing,
    studies,
)
from .common import prints_to_stderr, results_only, warn, with_status_line, write
from .outputs import guarded
from .stopping import stoppable

app = typer.Typer(
    name="edp",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    sites.example,
    sites.solve,
    sites.explain,
    fleet.batch,
    operation.expand,
    operation.control,
    planning.plan,
    simulation.simulate,
    policies.compare_policies,
    sizing.scenario,
    sizing.sweep,
    flexibility.curve,
    pictures.plot,
    series.series,
    studies.compare,
    studies.generate,
    studies.reproduce,
    sites.solvers,
    sites.schema,
    compiling.compile,
):
    # A controller mostly waits for its input, so it shows the line only while it has work.
    watched = command if command is operation.control else with_status_line(command)
    app.command()(stoppable(results_only(guarded(prints_to_stderr()(watched)))))


def _version(wanted: bool) -> None:
    if wanted:
        write(f"edp-model {__version__}")
        raise typer.Exit


@app.callback()
def _edp(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Exact set-points for the assets of an energy site.

    To start: edp example > depot.yaml, then edp solve depot.yaml
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(f"Warning: {message}")
            app()
    except (SiteError, UnsupportedSite) as error:
        if frames := user_traceback(error):
            warn(frames)
        warn(str(error))
        sys.exit(2)
