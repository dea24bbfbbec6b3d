"""The page of a comparison of policies."""

import pandas as pd

from ...analysis.policy_comparison import HINDSIGHT
from ..text import policies
from . import site
from .markup import Html, bullets, section, table, tag


def content(frame: pd.DataFrame, picture: Html) -> list[Html]:
    """The verdict, the picture, the tables, what the figures rest on, and the site."""
    about = frame.attrs["about"]
    hindsight = frame.attrs[HINDSIGHT]
    notices = [*frame.attrs["warnings"]]
    assumed = [text for text in frame.attrs["assumptions"] if text not in notices]
    (assumed if hindsight["status"] == "optimal" else notices).insert(0, hindsight["message"])
    tables = [
        section(title, table(*grid), tag("p", legend, class_="small") if legend else Html())
        for title, grid, legend in policies.tables(frame)
    ]
    return [
        tag("p", policies.verdict(frame), class_="lead"),
        tag("p", f"A policy is what decides each asset's power. {policies.period_text(frame)}"),
        tag("div", bullets(notices), class_="notice") if notices else Html(),
        picture,
        *tables,
        section("What this assumes", bullets([*assumed, *site.general_assumptions(about)])),
        site.sections(about),
    ]
