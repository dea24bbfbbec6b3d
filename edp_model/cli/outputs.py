"""Declaring a command's outputs, so that none of them lands on a file that it reads."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

from ..io.outputs import File, writing
from ..io.scratch import clear_leftovers

_STANDARD_OUTPUT = (Path("/dev/stdout"), Path("/dev/fd/1"))


def _clear_after_killed_runs(outputs: list[Path]) -> None:
    for folder in {Path(), *(Path(os.path.realpath(output)).parent for output in outputs)}:
        clear_leftovers(folder)
    with suppress(OSError):  # There is no folder for temporary files.
        clear_leftovers(Path(tempfile.gettempdir()))


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with standard output and each of its `Path` options as outputs. Inputs are `str`."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        outputs: dict[str, File] = {
            f"--{name.replace('_', '-')} {value}": value
            for name, value in arguments.items()
            if isinstance(value, Path)
        }
        if not any(path in _STANDARD_OUTPUT for path in outputs.values()):
            outputs["Standard output"] = sys.stdout
        with writing(outputs):
            _clear_after_killed_runs([file for file in outputs.values() if isinstance(file, Path)])
            command(**arguments)

    return run
