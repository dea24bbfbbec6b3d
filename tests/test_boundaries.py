"""Only `devices` knows the types of device, and no package reads another's private names."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

from edp_model.model.devices.registry import all_devices, is_built_in

ROOT = Path(__file__).parent.parent
DEVICES = {name: device for name, device in all_devices().items() if is_built_in(device)}
CLASSES = {device.__name__ for device in DEVICES.values()}
# Public, in spite of the underscore: the methods of named tuples, and the standard library's `os._exit`.
PUBLIC = {"_make", "_replace", "_fields", "_asdict", "_field_defaults", "_exit"}


@cache
def modules():
    """Each module's package, path and syntax tree."""
    found = []
    for path in sorted([*ROOT.glob("edp_model/**/*.py"), *ROOT.glob("solvers/**/*.py")]):
        parts = path.relative_to(ROOT).parts
        found.append((parts[parts[0] == "edp_model"], "/".join(parts), ast.parse(path.read_text("utf-8"))))
    return found


def branches(tree):
    """The lines that compare with a type's name, or ask whether something is of a device's class."""
    for node in ast.walk(tree):
        called = getattr(node, "func", None)
        asks = getattr(called, "id", getattr(called, "attr", "")) in (
            "isinstance",
            "issubclass",
            "startswith",
        )
        if asks or isinstance(node, ast.Compare | ast.pattern):
            for part in ast.walk(node):
                is_type = isinstance(part, ast.Constant) and part.value in DEVICES
                if is_type or getattr(part, "id", getattr(part, "attr", "")) in CLASSES:
                    yield node.lineno


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in PUBLIC


def foreign_reads(found):
    """The private names that a package imports from another, or reads although only others define them."""
    owners = defaultdict(set)
    for package, _, tree in found:
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners[node.name].add(package)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                owners[getattr(node, "id", getattr(node, "attr", ""))].add(package)
    for package, path, tree in found:
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                leaves = node.level >= path.count("/") or (node.module or "").startswith("edp_model")
                names = [alias.name for alias in node.names if leaves]
            elif isinstance(node, ast.Attribute) and owners[node.attr] and package not in owners[node.attr]:
                names = [node.attr]
            else:
                continue
            yield from (f"{path}:{node.lineno} {name}" for name in names if is_private(name))


def test_no_package_but_devices_branches_on_a_type_of_device():
    outside = [(path, tree) for _, path, tree in modules() if "/devices/" not in path]
    assert [f"{path}:{line}" for path, tree in outside for line in branches(tree)] == []


def test_no_package_reads_the_private_names_of_another():
    assert list(foreign_reads(modules())) == []


@pytest.mark.parametrize(
    "code",
    [
        "kind == 'battery'",
        "kind in ('solar', 'wind')",
        "isinstance(node, edp.Charger)",
        "match kind:\n case 'heat_pump': pass",
    ],
)
def test_a_branch_on_a_type_is_found(code):
    assert list(branches(ast.parse(code)))


@pytest.mark.parametrize("code", ["site._graph", "from ..site.site import _graph"])
def test_a_read_of_a_private_name_is_found(code):
    owner = ("site", "edp_model/site/site.py", ast.parse("self._graph = 1"))
    assert list(foreign_reads([owner, ("cli", "edp_model/cli/sites.py", ast.parse(code))]))
