"""What the commands share: their common arguments, and their ways in and out."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import SiteError
from ..files.outputs import check_input
from ..files.text import printable, quote
from ..files.writable import check_writable

if TYPE_CHECKING:
    from rich.text import Text

    from ..pictures.plot import Result
    from ..site.site import Site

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
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop with the best answer so far.")]
Gap = Annotated[
    float | None, typer.Option(metavar="G", help="The relative gap that counts as optimal (1e-6).")
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option for the solver. Repeatable."),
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


def write_report(result: "Result", path: Path | None) -> None:
    """Write the page that --report asks for, if it does."""
    if path:
        from ..pages import report

        with compiling():
            report.write_report(result, path)


def read_site(argument: str) -> "Site":
    """The site that a SITE argument names."""
    from ..files.decode import decode, read_stream
    from ..site.examples import example, example_files
    from ..site.site import Site, load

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
    from ..site.examples import scenario_file

    return scenario_file(argument.removeprefix("example:")) if argument.startswith("example:") else argument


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
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def write(text: str) -> None:
    """Write a result to standard output. A reader that has left, such as `head`, is not an error."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Python flushes again as it exits, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise SiteError(f"Cannot write to standard output: {error.strerror or error}.") from error


def show(text: "Text") -> None:
    """Write to standard output, with styles if that is a terminal."""
    if sys.stdout is None or not sys.stdout.isatty():
        write(text.plain)
        return
    from rich.console import Console

    Console(highlight=False).print(text, soft_wrap=True)


def show_json(data: Any) -> None:
    """Write JSON to standard output."""
    write(json.dumps(data, indent=2, allow_nan=False))


def ascii_only() -> bool:
    """Whether standard output cannot show lines and other symbols."""
    return not (getattr(sys.stdout, "encoding", None) or "").lower().startswith("utf")


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what a user's solver prints out of the results."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def compiling() -> Iterator[None]:
    """Say so if the block has to compile kernels."""
    from ..curves.jit import cache_folder, on_first_compile

    later = (
        "Later runs skip this."
        if cache_folder()
        else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    )
    with on_first_compile(lambda: warn(f"Compiling the solver's kernels, which takes some seconds. {later}")):
        yield
