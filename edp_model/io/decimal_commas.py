"""Finding lists of values in which YAML would read each decimal comma as a separator."""

import re

from .text import quote

_WHOLE_VALUES = re.compile(r"^[^#\n]*?\bvalues: *\[([-\d,\s]*)\]", re.MULTILINE)


def split_decimals(text: str) -> list[tuple[int, str]]:
    """The line and the problem of each list like `values: [0,31, 0,28]`. `[0,31,0,28]` is four numbers."""
    problems = []
    for found in _WHOLE_VALUES.finditer(text):
        items = re.split(r",\s+", found[1].strip())
        if ", " in found[1] and max(item.count(",") for item in items) == 1:
            first = quote(next(item for item in items if "," in item))
            remedy = "Write decimals with a point, or put a space after every comma."
            line = text.count("\n", 0, found.start()) + 1
            problems.append((line, f"values has {first}, which may be one number or two. {remedy}"))
    return problems
