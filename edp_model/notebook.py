"""How a notebook and `print` show our objects.

Jupyter asks the object itself, whatever layer that is in, while the layouts are in `reporting`, above them
all. So the objects know only `Display`, and the package's `__init__` connects it to `reporting`.
"""

from collections.abc import Callable
from typing import ClassVar


class Display:
    """The functions that lay out an object."""

    html: ClassVar[Callable[[object], str]]
    text: ClassVar[Callable[[object], str]]


class ShownInNotebooks:
    """Gives a class the HTML that Jupyter asks for."""

    def _repr_html_(self) -> str:
        return Display.html(self)


class PrintedAsText(ShownInNotebooks):
    """Also gives `print` the text that the command shows."""

    def __str__(self) -> str:
        return Display.text(self)
