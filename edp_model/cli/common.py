"""What the commands share: their common arguments, and their ways in and out."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from ..errors import SiteError
from ..io import status_line
from ..io.outputs import check_input
from ..io.text import printable, quote
from ..io.writable import check_writable

if TYPE_CHECKING:
    from rich.text import Text

    from ..model.site.site import Site
    from ..reporting.pictures.plot import Result

SiteArgument = Annotated[
    str,
    typer.Argument(
        metavar="SITE", help="A YAML, JSON, CSV or Excel file, - for standard input, or example:NAME."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
SolverName = Annotated[
    str,
    typer.Option(
        "--solver", "-s", metavar="NAME", help="See edp solvers; or module:function, file.py:function."
    ),
]
POLICY_HELP = "lookahead, rules or none; or file.py:function, module:function. A class is instantiated."
PolicyName = Annotated[str, typer.Option("--policy", "-p", metavar="NAME", help=POLICY_HELP)]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop with the best answer so far.")]
Gap = Annotated[
    float | None, typer.Option(metavar="G", help="The relative gap that counts as optimal (1e-6).")
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option for the solver. Repeatable."),
]
WriteModel = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the Pyomo model, as .lp or .mps.")
]


def _writable(path: Path | None) -> Path | None:
    if path:
        check_writable(path)
    return path


Report = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="FILE.html", callback=_writable, help="Also write a page to read or to send on."
    ),
]


def check_csv_path(path: Path) -> None:
    """Refuse a file for a table that could not be written, before a long run."""
    if path.suffix.lower() != ".csv":
        raise SiteError(f"Cannot tell the format of {printable(str(path))}. End its name in .csv.")
    check_writable(path)


def write_report(result: "Result", path: Path | None) -> None:
    """Write the page that --report asks for, if it does."""
    if path:
        from ..reporting.pages import report

        report.write_report(result, path)


def read_site(argument: str) -> "Site":
    """The site that a SITE argument names."""
    from ..io.decode import decode, read_stream
    from ..model.site.examples import example, example_files
    from ..model.site.site import Site, load

    if argument == "-":
        source = "Standard input"
        if sys.stdin is None:
            raise SiteError("Standard input is closed. Pipe a site into it, or name a file.")
        return Site.from_text(decode(read_stream(sys.stdin.buffer, source), source), source)
    if argument.startswith("example:"):
        site = example(name := argument.removeprefix("example:"))
        check_input(example_files(name)[0])
        return site
    return load(argument)


def site_or_path(argument: str) -> "Site | str":
    """The site that an argument names, unless it is a file or a folder."""
    return read_site(argument) if argument == "-" or argument.startswith("example:") else argument


def scenario_path(argument: str) -> Path | str:
    """The file that a SCENARIO argument names."""
    from ..model.site.examples import scenario_file

    return scenario_file(argument.removeprefix("example:")) if argument.startswith("example:") else argument


def site_or_scenario(argument: str) -> "Site | Path | str":
    """As `site_or_path`, where example:NAME may also be a scenario."""
    from ..model.site.examples import scenario_texts

    is_scenario = argument.startswith("example:") and argument.removeprefix("example:") in scenario_texts()
    return scenario_path(argument) if is_scenario else site_or_path(argument)


def read_options(pairs: list[str] | None) -> dict[str, Any]:
    """Options from KEY=VALUE pairs. A value is a number, true or false if it reads as one."""
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not key or not equals:
            raise SiteError(f"The option {quote(pair)} needs the form KEY=VALUE, like formulation=sos2.")
        try:
            options[key] = json.loads(value)
        except (ValueError, RecursionError):
            options[key] = value
    return options


def warn(message: str) -> None:
    """Write to standard error."""
    with status_line.hidden():
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def with_status_line(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its progress on standard error if that is a terminal."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        is_typed_in = "-" in arguments.values() and sys.stdin is not None and sys.stdin.isatty()
        name = command.__name__.replace("_", "-")
        with nullcontext() if is_typed_in else status_line.shown(f"edp {name}"):
            command(**arguments)

    return run


_NAMES_OF_STDOUT = (Path("/dev/stdout"), Path("/dev/fd/1"), Path("/proc/self/fd/1"))
_results: list[TextIO] = []


def _stdout() -> TextIO:
    """Where results go, also while `sys.stdout` leads to standard error."""
    return _results[-1] if _results else sys.stdout


def _reserve_descriptor() -> TextIO:
    """A stream to the real standard output. Descriptor 1 leads to standard error until the process ends.

    It is not put back, since C libraries flush their buffers, and some print, as the process exits.
    """
    errors = os.dup(2) if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    kept = os.dup(1)
    os.dup2(errors, 1)
    return open(kept, "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors, closefd=False)


def results_only(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with what C libraries and child processes print sent to standard error."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        results = sys.stdout
        files = {}
        if results is not None and results is sys.__stdout__:
            results = _reserve_descriptor()
            named = [name for name, value in arguments.items() if value in _NAMES_OF_STDOUT]
            files = dict.fromkeys(named, Path(f"/dev/fd/{results.fileno()}"))
        _results.append(results)
        try:
            # With `--out /dev/stdout` the stream is that option's file, and not a second output.
            with redirect_stdout(None if files else results):
                command(**arguments | files)
        finally:
            _results.pop()

    return run


def write(text: str) -> None:
    """Write a result to standard output. A reader that has left, such as `head`, is not an error."""
    if _stdout() is None:
        return
    # Results that stream to a file or a program would otherwise keep their own count off the screen.
    is_streamed = status_line.has_stage() and not _stdout().isatty()
    try:
        with nullcontext() if is_streamed else status_line.hidden():
            print(text, file=_stdout(), flush=True)
    except OSError as error:
        # Python flushes again as it exits, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), _stdout().fileno())
        if not isinstance(error, BrokenPipeError):
            raise SiteError(f"Cannot write to standard output: {error.strerror or error}.") from error


def show(text: "Text") -> None:
    """Write to standard output, with styles if that is a terminal."""
    if _stdout() is None or not _stdout().isatty():
        write(text.plain)
        return
    from rich.console import Console

    with status_line.hidden():
        Console(file=_stdout(), highlight=False).print(text, soft_wrap=True)


def show_json(data: Any) -> None:
    """Write JSON to standard output."""
    write(json.dumps(data, indent=2, allow_nan=False))


def ascii_only() -> bool:
    """Whether standard output cannot show lines and other symbols."""
    return not (getattr(_stdout(), "encoding", None) or "").lower().startswith("utf")


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what Python code prints, such as a user's solver or Pyomo, out of the results."""
    with redirect_stdout(sys.stderr):
        yield
