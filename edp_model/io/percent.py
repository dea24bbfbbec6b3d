"""What an Excel number format does with a percent sign."""

import operator
import re
from functools import lru_cache

# Quoted text, a bracket, a character that is escaped (\), gives a width (_) or fills (*), or any other.
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\]")
_HOLDS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[list[str]]:
    """The tokens of each section for numbers. A section with @ is for text."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [section for section in sections[:3] if "@" not in section] or [[]]


def _section(number_format: str, value: float) -> list[str]:
    """The section that shows `value`. Without conditions, they are for positive, negative and zero."""
    *first, last = _sections(number_format)
    usual = [value > 0, value < 0] if len(first) == 2 else [value >= 0]
    for section, holds in zip(first, usual, strict=False):
        if condition := next(filter(None, map(_CONDITION.fullmatch, section)), None):
            holds = _HOLDS[condition[1]](value, float(condition[2]))
        if holds:
            return section
    return last


def as_percent(value: float, number_format: str) -> str | None:
    """The percentage that a cell shows, in full, or None if it shows none.

    `0%` shows 0.65 as 65%. In `0"%"` the sign is mere text, so that format shows 65 as 65%.
    """
    section = _section(number_format, value) if "%" in number_format else []
    if "%" in section:
        value *= 100
    elif not any(token == "\\%" or token.strip('" ') == "%" for token in section):
        return None
    # With three decimals, as in 12.345%, the point could be read as one between thousands.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.12g}") + "%"
