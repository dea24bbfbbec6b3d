"""The commands that run a real site."""

import json
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from ..errors import SiteError, suggest
from ..io import status_line
from ..io.outputs import check_input, reading_back
from ..io.progress import tracked
from ..io.text import printable, quote
from . import common
from .common import Json, SiteArgument, SolverName

if TYPE_CHECKING:
    from ..control.controller import Controller

MAX_LINE_BYTES = 16 * 2**20
_KEYS = ("time", "values", "measured", "balance", "forecast", "id")

_Save = Callable[["Controller"], None]


def expand(site: SiteArgument, as_json: Json = False) -> None:
    """Print a site with each device written as the ordinary asset that it is right now."""
    from ..io.dump import dump

    common.write(dump(common.read_site(site).expanded().to_dict(), as_json).rstrip("\n"))


def _lines(stream: BinaryIO) -> Iterator[bytes | None]:
    """Each line as it arrives; None for one that is too long."""
    while line := stream.readline(MAX_LINE_BYTES):
        too_long = len(line) == MAX_LINE_BYTES and not line.endswith(b"\n")
        while too_long and line and not line.endswith(b"\n"):
            line = stream.readline(MAX_LINE_BYTES)
        yield None if too_long else line


def _request(line: bytes | None) -> dict[str, Any]:
    if line is None:
        raise SiteError(f"The line is longer than the limit of {MAX_LINE_BYTES // 2**20} MB.")
    try:
        request = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise SiteError(f"The line is not JSON in UTF-8: {error}.") from None
    if not isinstance(request, dict):
        raise SiteError(
            f'The line holds {quote(request)}. Send an object, like {{"time": "2025-06-01T12:07Z"}}.'
        )
    return request


def _answer(controller: "Controller", line: bytes | None) -> dict[str, Any]:
    echo = {}
    try:
        request = _request(line)
        if (label := request.get("id")) is not None:
            if not (isinstance(label, str | int) or (isinstance(label, float) and math.isfinite(label))):
                raise SiteError(f"The id is {quote(label)}. Give text or a number.")
            echo["id"] = label
        if unknown := [key for key in request if key not in _KEYS]:
            raise SiteError(f"The line has the unknown key {quote(unknown[0])}. {suggest(unknown[0], _KEYS)}")
        if "time" not in request:
            raise SiteError('The line has no time. Add one, like "time": "2025-06-01T12:07:00+02:00".')
        step = [request.get(key) for key in _KEYS[1:5]]
        return echo | controller.step(request["time"], *step).to_dict()
    except SiteError as error:
        return echo | {"error": str(error)}


@contextmanager
def _saver(state: Path | None) -> Iterator[_Save | None]:
    """A function that saves a controller to `state`, if that is given. No other process gets the file."""
    from ..io.lock import lock_content, locked

    if state is None:
        yield None
        return
    shown = printable(str(state))
    if os.path.exists(state) and not os.path.isfile(state):
        raise SiteError(f"Cannot keep the state in {shown}, which is not a file. Name one, like state.json.")
    refusal = f"Another edp control keeps its state in {shown}. Stop it first, or give this one another file."
    with locked(state, refusal) as path, ExitStack() as held:

        def save(controller: "Controller") -> None:
            controller.save(state)
            lock_content(path, refusal, held)

        lock_content(path, refusal, held)
        yield save


class _Terminated(BaseException):
    """SIGTERM has come."""


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM, with which a service is stopped, leave the block before it ends the process."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def leave(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise _Terminated

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    except _Terminated:
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _faults_in_saving(controller: "Controller", save: _Save) -> list[str]:
    try:
        save(controller)
    except SiteError as error:
        return [f"The state was not saved. {error}"]
    return []


def _serve(controller: "Controller", lines: Iterator[bytes | None], save: _Save | None) -> None:
    """Answer each line. The state is saved when that is due, and at the end unless that cuts a step short."""
    is_saved = True
    is_in_step = False
    try:
        for line in lines:
            is_in_step = True
            with common.prints_to_stderr():
                answer = _answer(controller, line)
            is_saved &= "error" in answer
            is_in_step = False
            if save and "error" not in answer and controller.save_is_due:
                faults = _faults_in_saving(controller, save)
                answer["warnings"] += faults
                is_saved = not faults
            common.write(json.dumps(answer, allow_nan=False))
    finally:
        if save and not is_saved and not is_in_step:
            for fault in _faults_in_saving(controller, save):
                common.warn(fault)


def control(
    site: SiteArgument,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the state here, and start from it."),
    ] = None,
    policy: common.PolicyName = "lookahead",
    solver: SolverName = "auto",
    deadline: Annotated[
        float, typer.Option(metavar="SECONDS", help="Answer each line within this time.")
    ] = 5.0,
    stale_minutes: Annotated[float, typer.Option(help="Warn of readings that are older.")] = 5.0,
    timezone: Annotated[
        str, typer.Option(help="For months, and times without an offset.")
    ] = "Europe/Amsterdam",
) -> None:
    """Run a site: read a JSON line a step from standard input, and write a JSON line of set-points."""
    from ..control.controller import Controller
    from .plugins import read_policy, read_solver

    if site == "-" or sys.stdin is None:
        raise SiteError("edp control reads its steps from standard input. Give the site as a file.")
    loaded = common.read_site(site)
    check_input(sys.stdin, "standard input")
    with _unwinding_on_sigterm() if state else nullcontext(), _saver(state) as save:
        with common.prints_to_stderr():
            chosen = read_solver(solver)
            decides = read_policy(policy)
            saved = state if state and state.exists() else None
            with reading_back(), status_line.shown("edp control"):
                controller = Controller(
                    loaded,
                    solver=chosen,
                    policy=decides,
                    state=saved,
                    deadline=deadline,
                    stale_minutes=stale_minutes,
                    timezone=timezone,
                )
        if save:
            save(controller)  # A file that cannot be written shows now, not in mid-quarter.
        common.warn("Ready.")
        is_replay = sys.stdin.seekable() and not sys.stdin.isatty()
        with status_line.shown("edp control") if is_replay else nullcontext():
            lines = (line for line in _lines(sys.stdin.buffer) if line is None or line.strip())
            _serve(controller, tracked(lines, "Steps", status_line.is_shown()), save)
