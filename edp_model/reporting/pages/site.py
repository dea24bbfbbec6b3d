"""The sections of a page that state the site and its data."""

from collections.abc import Sequence

from ...analysis.describing.site_facts import Facts
from .markup import Html, bullets, join, section, table, tag


def sections(facts: Facts, warnings: Sequence[str] = ()) -> Html:
    """The devices, tariffs, limits and rules; and the series, with what was filled or moved."""
    note = "Import is positive and export is negative."
    note += " A range runs from the lowest to the highest value in the period." * bool(facts["series"])
    columns = 3 if any(treatment for *_, treatment in facts["series"]) else 2
    series = table(
        ("series", "source", "treatment")[:columns], (row[:columns] for row in facts["series"]), "<" * columns
    )
    nodes = table(("name", "what it is", "sizes, tariffs and limits"), facts["nodes"], "<<<")
    return join(
        [
            section("The site", nodes, tag("p", note, class_="small")),
            section("The data", series, bullets(warnings) if warnings else Html()),
        ]
    )
