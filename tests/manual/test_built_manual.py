"""The manual as `zensical build` wrote it: its reference is whole, it has a search, and it stands alone."""

import functools
import html
import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import edp_model as edp
from edp_model import conformance
from edp_model.cli import app

MANUAL = Path(__file__).parents[2] / "build" / "manual"
PUBLIC = {name: getattr(edp, name) for name in edp.__all__} | {
    f"conformance.{name}": getattr(conformance, name) for name in ("check", "check_planner")
}
# Documented members that only the library's own parts use, and that may change.
INTERNAL = {"copy", "from_site", "listing", "on_site", "resolved", "site_nodes", "why_not_convex"}
INTERNAL |= {"curves", "functions", "terms"}
INTERNAL |= {"can_rest", "can_run", "couplings", "greatest_flow", "least_powers", "ranges"}
INTERNAL |= {"running_limits", "switched"}
# The library makes these, so the reference lists their attributes and not their constructor.
MADE_BY_THE_LIBRARY = {"Decision", "Evaluation", "Explanation", "FlexCurve", "Simulation", "Solution"}
MADE_BY_THE_LIBRARY |= {"PeriodProblem", "Piece", "Plan", "Problem", "RollingPlan", "Alert", "Command"}


def read(page):
    assert page.exists(), "build the manual first: zensical build --strict"
    return page.read_text("utf-8")


@functools.cache
def entries():
    """The HTML under each heading of the reference, by the name that it documents."""
    found = {}
    for page in MANUAL.glob("reference/*/index.html"):
        parts = re.split(r'<h[234] id="([^"]+)"', read(page).partition("</article>")[0])
        found |= dict(zip(parts[1::2], parts[2::2], strict=True))
    assert found, "build the manual first: zensical build --strict"
    # Only the headings that were made from the code count: "Solvers" in prose does not document `solvers`.
    return {name.removeprefix("edp_model."): text for name, text in found.items() if name.startswith("edp")}


def listed(name):
    """The names that an entry lists as parameters or attributes."""
    return set(re.findall(r"<b><code>(?:<[^>]+>)*\**(\w+)", entries()[name]))


def parameters(function):
    return {name for name in inspect.signature(function).parameters if name != "self" and name[0] != "_"}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("edp_model")


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_lists_every_parameter_or_key(name):
    thing = PUBLIC[name]
    if name in MADE_BY_THE_LIBRARY:
        assert listed(name)
    elif inspect.isfunction(thing) or is_ours(thing.__init__):
        assert parameters(thing if inspect.isfunction(thing) else thing.__init__) <= listed(name)
    else:
        assert name in entries()


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isclass(thing)])
def test_each_documented_method_and_property_is_listed(name):
    cls = PUBLIC[name]
    for member, thing in inspect.getmembers(cls):
        function = getattr(thing, "fget", None) or getattr(thing, "func", thing)
        if member[0] == "_" or member in INTERNAL or not (inspect.isroutine(function) and is_ours(function)):
            continue
        if inspect.getdoc(function) and member not in listed(name):
            home = "Device" if hasattr(edp.Device, member) and hasattr(cls, "stated") else name
            assert parameters(function) <= listed(f"{home}.{member}")


def test_a_devices_keys_come_with_their_unit_and_default():
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", entries()["Charger"])).split())
    assert "max_current ( A , default: 16.0 ) \N{EN DASH} Its greatest current on each phase." in text


def test_every_command_is_listed_with_all_its_flags():
    for name, command in typer.main.get_command(app).commands.items():
        shown = [option for option in command.params if not getattr(option, "hidden", False)]
        flags = {flag for option in shown for flag in option.opts if flag.startswith("--")}
        (entry,) = (text for heading, text in entries().items() if heading.endswith(f"edp-{name}"))
        assert flags <= set(re.findall(r"--[\w-]+", entry))


def test_the_search_index_has_the_glossary_and_the_reference():
    places = {item["location"] for item in json.loads(read(MANUAL / "search.json"))["items"]}
    assert {"glossary/", "reference/devices/#edp_model.Battery"} <= places


def test_formulas_are_typeset_and_no_page_loads_anything_from_elsewhere():
    maths = read(MANUAL / "maths" / "index.html")
    assert "<math" in maths
    assert "\\sum" not in maths
    for page in MANUAL.rglob("*.html"):
        assert not re.search(r'<(script|link|img)\b[^>]*\b(src|href)="(https?:)?//', read(page)), page


def test_each_link_to_a_section_finds_it():
    pages = {page.parent.resolve(): read(page) for page in MANUAL.rglob("index.html")}
    links = [
        (folder, path, anchor)
        for folder, text in pages.items()
        for path, anchor in re.findall(r'href="([^":#]*)#([^"]+)"', text)
    ]
    assert links
    assert [link for link in links if f'id="{link[2]}"' not in pages[(link[0] / link[1]).resolve()]] == []
