"""Finding out before a long run that its output could not be written."""

import os

from ..errors import SiteError
from .atomic import PathLike, as_path
from .text import printable


def check_writable(path: PathLike) -> None:
    """Refuse a path that is a folder, or whose folder is missing or read-only."""
    file = as_path(path)
    if os.path.isdir(file):
        cause = "it is a folder"
    elif not os.path.isdir(file.parent):
        cause = "its folder does not exist"
    elif not os.access(file.parent, os.W_OK) and not os.path.exists(file):
        cause = "its folder is read-only"
    else:
        return
    raise SiteError(f"Cannot write {printable(str(path))}: {cause}.")
