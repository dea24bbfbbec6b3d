"""Running the command in this process."""

import contextlib
import io
import shlex
import sys
from pathlib import Path

import pytest

from edp_model.cli import main


class Terminal(io.StringIO):
    encoding = "utf-8"


def run_command(line, monkeypatch, terminal=None):
    """Run an `edp` line, which may end in `> FILE`, and return its exit code."""
    words, target, file = shlex.split(line, comments=True), None, Terminal()
    assert words[0] == "edp", "other commands go in a block of sh"
    if words[-2:-1] == [">"]:
        words, target = words[:-2], words[-1]
    monkeypatch.setattr(sys, "argv", words)
    with (
        contextlib.redirect_stdout(file if target or terminal is None else terminal),
        contextlib.redirect_stderr(terminal or sys.stderr),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    if target:
        Path(target).write_text(file.getvalue(), "utf-8")
    return stop.value.code
