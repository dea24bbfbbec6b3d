"""HTML that is safe by construction: whatever was not made here is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from ...io.text import printable

_ROWS_IN_VIEW = 25
_MOST_ROWS = 5000


class Html(str):
    """Text that is markup already."""


def join(parts: Iterable[str]) -> Html:
    """The parts in a row."""
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(element: str, *children: str, **attributes: str) -> Html:
    """An element. Write `class_` for `class`, and `http_equiv` for `http-equiv`."""
    pairs = (f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    end = "" if element in ("img", "meta") else f"{join(children)}</{element}>"
    return Html(f"<{element}{''.join(pairs)}>{end}")


def bullets(lines: Iterable[str]) -> Html:
    """A list."""
    return tag("ul", *(tag("li", line) for line in lines))


def section(title: str, *content: str) -> Html:
    """The content under a heading; nothing if there is no content."""
    return tag("section", tag("h2", title), *content) if any(content) else Html()


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str, brief: bool = False) -> Html:
    """A table whose columns `align` by "<" or ">". A long one folds its rest, or if `brief` drops it."""

    def row(element: str, cells: Sequence[str]) -> Html:
        sides = ({"class_": "n"} if side == ">" else {} for side in align)
        return tag("tr", *(tag(element, cell, **side) for cell, side in zip(cells, sides, strict=True)))

    def part(lines: list[Sequence[str]]) -> Html:
        head = tag("thead", row("th", header)) if any(header) else ""
        body = tag("tbody", *(row("td", line) for line in lines))
        return tag("div", tag("table", head, body), class_="wide")

    lines = list(rows)
    if not lines:
        return Html()
    parts = [part(lines[:_ROWS_IN_VIEW])]
    folded = [] if brief else lines[_ROWS_IN_VIEW:_MOST_ROWS]
    if folded:
        parts.append(tag("details", tag("summary", f"{len(folded):,} more"), part(folded)))
    if (left := len(lines) - _ROWS_IN_VIEW - len(folded)) > 0:
        parts.append(tag("p", f"{left:,} more not shown.", class_="small"))
    return join(parts)
