"""The example sites that ship with the package."""

from importlib.resources import files

from ..errors import SiteError, suggest
from ..files.text import quote
from .site import Site


def example_texts() -> dict[str, str]:
    """The text of each example file, by name. Its first line is a comment that says what it shows."""
    entries = sorted(files("edp_data").iterdir(), key=lambda entry: entry.name)
    return {e.name.removesuffix(".yaml"): e.read_text("utf-8") for e in entries if e.name.endswith(".yaml")}


def example_text(name: str) -> str:
    """The text of one example file."""
    texts = example_texts()
    if not isinstance(name, str) or name not in texts:
        raise SiteError(f"There is no example {quote(name)}. {suggest(name, texts)}")
    return texts[name]


def example(name: str = "depot") -> Site:
    """A synthetic example site. `edp example --list` names them."""
    return Site.from_text(example_text(name), f"The example {name}")
