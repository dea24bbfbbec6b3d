"""Every public function, class and method documents its parameters, its attributes and what it returns."""

import dataclasses
import inspect
import re

import pytest

import edp_model as edp
from edp_model import conformance

# The library makes these, so their docstrings list attributes and not parameters.
RESULTS = {"Decision", "Evaluation", "Explanation", "FlexCurve", "Piece", "Problem", "Simulation", "Solution"}
RESULTS |= {"PeriodProblem", "Plan", "RollingPlan", "Notice", "Alert", "Command"}
# Members of these without a docstring are internal. docs/reference lists the others.
PARTLY_INTERNAL = {"PeriodProblem", "Plan", "Scenario"}
INTERNAL_FIELDS = {"flat", "is_faulty"}
PUBLIC = {name: getattr(module, name) for module in (edp, conformance) for name in module.__all__}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}


def is_ours(thing):
    return inspect.isroutine(thing) and (getattr(thing, "__module__", None) or "").startswith("edp_model")


FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if is_ours(thing)} | {
    f"{name}.{method}": thing
    for name, cls in CLASSES.items()
    for method, thing in inspect.getmembers(cls, is_ours)
    if method[0] != "_" or method == "__call__"
    if thing.__doc__ or name not in PARTLY_INTERNAL
}


def section(thing, title):
    """The text of each entry of a NumPy-style section, by name."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(thing) or "", re.M | re.S)
    entries = re.finditer(r"^(\S.*?)(?: : .*)?(?:\n {4}.+)+", found[1] if found else "", re.M)
    return {name.strip(" *"): entry[0] for entry in entries for name in entry[1].split(",")}


def check_parameters(thing, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    public, listed = [p for p in parameters if p.name[0] != "_"], section(thing, "Parameters")
    assert set(listed) == {p.name for p in public}
    optional = [p.name for p in public if p.default is not p.empty]
    assert [name for name in optional if not re.search("default|optional", listed[name])] == []


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_function_documents_each_parameter_its_default_and_its_result(function):
    assert inspect.getdoc(function)
    check_parameters(function, function)
    assert bool(section(function, "Returns")) == (inspect.signature(function).return_annotation is not None)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_parameters_or_its_attributes(name):
    cls = CLASSES[name]
    assert cls.__doc__
    if name in RESULTS:
        fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else ()
        public = {field for field in getattr(cls, "_fields", fields) if field[0] != "_"} - INTERNAL_FIELDS
        assert section(cls, "Attributes")
        assert public <= set(section(cls, "Attributes"))
    elif is_ours(cls.__init__):
        check_parameters(cls, cls.__init__)
    for attribute, member in inspect.getmembers(cls, lambda member: isinstance(member, property)):
        is_internal = attribute[0] == "_" or name in PARTLY_INTERNAL
        assert is_internal or member.__doc__ or attribute in section(cls, "Attributes")


def test_a_users_device_lists_its_own_keys_first_and_then_those_that_it_inherits():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Pump(edp.Load):
        """A pump."""

        hours: float = edp.key("h", "How long it must run.")
        power: float = edp.key("kW", "What it takes while it runs.", 2.5)

    listed = section(Pump, "Parameters")
    assert Pump.__doc__.startswith("A pump.\n\nParameters")
    assert list(listed)[:3] == ["name", "hours", "power"]
    assert listed["hours"] == "hours : hours\n    How long it must run."
    assert listed["power"] == "power : kW, default 2.5\n    What it takes while it runs."
    check_parameters(Pump, Pump.__init__)


def test_the_schema_does_not_repeat_the_parameters():
    assert "Parameters" not in str(edp.schema())
