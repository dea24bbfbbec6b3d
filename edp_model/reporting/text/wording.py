"""The file's keys in the words of a site's owner."""

import re

_LIMITS = {
    "max_import": "the import limit",
    "min_import": "the export limit",
    "fuse_limit": "the fuse limit",
    "fuse_current": "the fuse on a phase",
}
# A key counts only in the phrases that we put it in, so that a node may have a key as its name.
_KEY = re.compile(r"(?:^|(?<=^at )|(?<=breaks )|(?<=keep to )|(?<= and )|(?<= broke ))(\w+_\w+)(?= |$)")

PARTS = {
    "deviation": "running assets away from their optimum",
    "supplier": "energy",
    "transport": "grid transport",
    "peak": "peak tariff",
    "wear": "battery wear",
    "energy left": "change in stored energy",
    "extra": "terms added to the model",
}


def plainly(sentence: str) -> str:
    """One of our sentences, with its limits named in words."""
    return _KEY.sub(lambda match: _LIMITS.get(match[0], match[0]), sentence)


def count(n: int, noun: str) -> str:
    """Like "1 asset" or "1,000 assets"."""
    return f"{n:,} {noun}{'s' * (n != 1)}"
