"""The sections of a page that state the site and its data."""

from ...analysis.describing.site_facts import Facts
from .markup import Html, bullets, join, section, table, tag

_LEFT_ALONE = {
    "battery": "batteries are idle",
    "charger": "vehicles charge on arrival",
    "heat pump": "heat pumps keep their buffers full",
}


def general_assumptions(facts: Facts | None) -> list[str]:
    """What holds for every back-test of such a site."""
    kinds = {kind for _, kind, _ in facts["nodes"]} if facts else _LEFT_ALONE.keys()
    habits = [habit for kind, habit in _LEFT_ALONE.items() if kind in kinds]
    notes = ["This is a simulation of a past period, not a forecast."]
    if not (facts and facts.get("world")):
        notes.append(
            "The controller knows each step's loads and sunshine as it begins, and is followed exactly."
        )
    if habits:
        notes.append(f"Left to itself, the site's {' and '.join(habits)}.")
    if facts and any("moved from the year" in treatment for *_, treatment in facts["series"]):
        notes.append("Some data is from another year, so its weekdays and its weather do not match the rest.")
    return notes


def sections(facts: Facts) -> Html:
    """The devices, tariffs, limits and rules; the world; and the series, with what was filled or moved."""
    note = "Import is positive and export is negative."
    if facts["series"]:
        note += " A range runs from the lowest to the highest value in the period."
    columns = 3 if any(treatment for *_, treatment in facts["series"]) else 2
    series = table(
        ("series", "source", "treatment")[:columns], (row[:columns] for row in facts["series"]), "<" * columns
    )
    nodes = table(("name", "what it is", "sizes, tariffs and limits"), facts["nodes"], "<<<")
    world = facts.get("world")  # An older sweep's table has none.
    return join(
        [
            section("The site", nodes, tag("p", note, class_="small")),
            section("How the real site differs", bullets(world) if world else Html()),
            section("The data", series),
        ]
    )
