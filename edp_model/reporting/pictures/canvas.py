"""The look that all pictures share, and their way to bytes."""

import io
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...io.text import shorten

BLUE = "#2367a8"
GREEN = "#16906f"
ORANGE = "#dd8a0b"
RED = "#c0352b"
INK = "#1d2733"
GREY = "#66717e"
PALE = "#e4e8ec"
COLOURS = (BLUE, ORANGE, GREEN, "#9157b5", RED, "#4fb0dc", "#8a6642", "#d974ad", GREY)
WIDTH = 9.0

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # A name may hold dollar signs.
    "text.color": INK,
    "font.size": 9.5,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.labelcolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "edp",
}
# Without a date, the same picture gives the same bytes.
_METADATA = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type")), "pdf": {"CreationDate": None}}


def style() -> AbstractContextManager[None]:
    """Draw in our style, whatever the user's own settings are."""
    return matplotlib.style.context(_STYLE, after_reset=True)


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as "png", "svg" or "pdf"."""
    out = io.BytesIO()
    with style(), warnings.catch_warnings():
        if file_format == "svg":  # Its text is set by the viewer, which has more fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(out, format=file_format, dpi=160, metadata=_METADATA.get(file_format))
    return out.getvalue()


class _Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def new_figure(name: str, title: str, height: float, note: str = "") -> Figure:
    """An empty figure of `height` inches, headed by a name and a title, with a note at its foot."""
    figure = _Picture(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle(f"{shorten(name, 30)}: {title}", x=0.008, ha="left", size=12.5, weight="bold")
    if note:
        figure.supxlabel(note, x=0.008, ha="left", size=9, color=GREY)
    return figure


def legend(axes: Axes, entries: Iterable[tuple[Artist, str]], x: float = 1.0) -> None:
    """A legend beside the axes. The labels go in afterwards, as Matplotlib drops one like "_spare"."""
    handles, labels = zip(*entries, strict=True)
    box = axes.legend(handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=(x, 1))
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def label(name: str) -> str:
    """A name, short enough for a picture. The end is kept too, since that is where EANs differ."""
    return shorten(name if len(name) <= 22 else f"{name[:12]}…{name[-9:]}")
