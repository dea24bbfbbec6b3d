"""The example sites and scenarios that ship with the package."""

from importlib.resources import files
from pathlib import Path

from ...errors import SiteError, suggest
from ...io.text import quote
from .site import Site

_SCENARIO = ".scenario.yaml"


def _files(scenarios: bool) -> dict[str, Path]:
    paths = sorted(Path(str(entry)) for entry in files("edp_data").iterdir() if entry.name.endswith(".yaml"))
    return {path.name.partition(".")[0]: path for path in paths if path.name.endswith(_SCENARIO) == scenarios}


def _find(name: str, among: dict[str, Path], what: str) -> Path:
    if not isinstance(name, str) or name not in among:
        raise SiteError(f"There is no {what} {quote(name)}. {suggest(name, among)}")
    return among[name]


def example_texts() -> dict[str, str]:
    """The text of each example site, by name. Its first line is a comment that says what it shows."""
    return {name: path.read_text("utf-8") for name, path in _files(scenarios=False).items()}


def scenario_texts() -> dict[str, str]:
    """The same for each example scenario."""
    return {name: path.read_text("utf-8") for name, path in _files(scenarios=True).items()}


def example_text(name: str) -> str:
    """The text of one example site."""
    if isinstance(name, str) and name in _files(scenarios=True):
        raise SiteError(
            f"The example {name} is a scenario, not the site of one moment. "
            f'Give "example:{name}" to plan or simulate.'
        )
    return _find(name, _files(scenarios=False), "example").read_text("utf-8")


def scenario_file(name: str) -> Path:
    """The file of an example scenario."""
    return _find(name, _files(scenarios=True), "example scenario")


def example_files(name: str) -> list[Path]:
    """The file of an example site or scenario, and those that it reads."""
    path = _find(name, _files(scenarios=False) | _files(scenarios=True), "example")
    return [path, *sorted(path.parent.glob(f"{name}*.csv"))]


def example(name: str = "depot") -> Site:
    """A synthetic example site. `edp example --list` names them.

    Parameters
    ----------
    name
        Which example; "depot" by default.

    Returns
    -------
    Site
        The example.

    Raises
    ------
    SiteError
        If there is no such example.
    """
    return Site.from_text(example_text(name), f"The example {name}")
