"""Which way energy goes, as a header or a register's name says it in English, Dutch, German or French."""

import re

EXPORT = r"export|feed ?in|terug ?(ge)?lever|invoed|injec|einspeis|\b2 8 \d"


def plain(text: str) -> str:
    """The words and numbers of a text, in lower case."""
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def is_export(text: str) -> bool:
    """Whether a name is that of energy that goes to the grid."""
    return bool(re.search(EXPORT, plain(text)))
