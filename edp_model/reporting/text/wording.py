"""The file's keys in the words of a site's owner."""

from collections.abc import Callable

# How a limit's key is shown: by `str` in a terminal, and by `limit_in_words` on a page.
LimitNamer = Callable[[str], str]

_LIMITS = {
    "max_import": "the import limit",
    "min_import": "the export limit",
    "fuse_limit": "the fuse limit",
    "fuse_current": "the fuse on a phase",
}

PARTS = {
    "deviation": "running assets away from their optimum",
    "supplier": "energy",
    "transport": "grid transport",
    "peak": "peak tariff",
    "wear": "battery wear",
    "energy left": "change in stored energy",
    "extra": "terms added to the model",
}


def limit_in_words(key: str) -> str:
    """A limit's key as a page has it, like "the import limit". Any other key stays as it is."""
    return _LIMITS.get(key, key)


def count(n: int, noun: str) -> str:
    """Like "1 asset" or "1,000 assets"."""
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"
