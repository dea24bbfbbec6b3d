"""Writes the API reference from the docstrings: python docs/api.py > docs/api.md"""

import dataclasses
import inspect

import edp_model as edp

INTRO = """# API reference

The public names of `edp_model`; the other pages say how they work together. Attributes that are not listed
may change. `help(edp.solve)` and the like give every parameter, with its unit and default.
`edp_model.conformance` is on [its own page](writing-a-solver.md).
This page is made from the docstrings by `python docs/api.py > docs/api.md`.
"""
ORDER = {
    "site": "Sites",
    "devices": "Devices",
    "solving": "Solving",
    "planning": "Planning",
    "scenarios": "Planning",
    "curves": "For solvers, and curved costs",
    "formulations": "Pyomo",
    "explaining": "Explaining and pricing flexibility",
    "flexibility": "Explaining and pricing flexibility",
    "operation": "Operating",
    "series": "Back-testing",
    "simulate": "Back-testing",
    "sizing": "Back-testing",
    "fleet": "Fleets",
    "research": "Comparing solvers",
    "pictures": "Pictures and reports",
    "pages": "Pictures and reports",
    "errors": "Errors",
}
# What the library's own parts use of each other, and may change.
INTERNAL = {"curves", "terms", "functions", "copy", "listing", "why_not_convex"}
INTERNAL |= {"site_nodes", "on_site", "from_site", "is_faulty", "flat"}


def call(name, function):
    """The signature without annotations."""
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    text = f"{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"
    return text.replace(repr(dataclasses.MISSING), "MISSING")


def summary(thing):
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())


def members(cls):
    for name, member in vars(cls).items():
        if name[0] == "_" or name in INTERNAL or not inspect.getdoc(member):
            continue
        if inspect.isfunction(member) or isinstance(member, classmethod):
            yield f"  - `{call(name, getattr(cls, name))}`: {summary(getattr(cls, name))}"
        elif isinstance(member, property) or hasattr(member, "attrname"):
            yield f"  - `{name}`: {summary(member)}"


def entry(name):
    thing = getattr(edp, name)
    if not inspect.isclass(thing):
        return [f"- `{call(name, thing)}`: {summary(thing)}"]
    if thing.__module__.endswith((".nodes", ".devices")):
        return [f"- `{name}(name, ...)`: {summary(thing)}"]
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    fields = [f for f in fields or getattr(thing, "_fields", ()) if f[0] != "_" and f not in INTERNAL]
    is_built_by_users = name in ("Site", "Scenario", "Controller", "Convex")
    head = call(name, thing) if is_built_by_users else name
    names = ", ".join(f"`{field}`" for field in fields)
    listed = f" Fields: {names}." if fields and not is_built_by_users else ""
    return [f"- `{head}`: {summary(thing)}{listed}", *members(thing)]


def page():
    sections = {title: [] for title in ORDER.values()}
    for name in sorted(edp.__all__, key=lambda name: (name[0].isupper(), name)):
        part = [part for part in getattr(edp, name).__module__.split(".") if part in ORDER][-1]
        sections[ORDER[part]] += entry(name)
    return INTRO + "".join(f"\n## {title}\n\n" + "\n".join(lines) + "\n" for title, lines in sections.items())


if __name__ == "__main__":
    print(page(), end="")
