"""The page of a sweep."""

import pandas as pd

from ..text import sweep
from . import site
from .markup import Html, bullets, section, table, tag


def content(frame: pd.DataFrame, picture: Html) -> list[Html]:
    """The verdict, the picture, the tables, what the figures rest on, and the site."""
    notices = sweep.notices(frame)
    terms = frame.attrs["terms"]
    about = frame.attrs.get("about")
    basis = []
    if terms:
        basis.append(
            f"The assets cost {terms['price_per_kw']:,g} EUR for each kW and "
            f"{terms['price_per_kwh']:,g} EUR for each kWh. Their gain is the same every year: ageing, "
            "upkeep and changing prices are left out. Payback leaves interest out too."
        )
    assumed = about["assumptions"] if about else frame.attrs["assumptions"]
    basis += [text for text in (*assumed, *site.general_assumptions(about)) if text not in notices]
    tables = [
        section(title, table(*grid), tag("p", legend, class_="small"))
        for title, grid, legend in sweep.tables(frame)
    ]
    return [
        tag("p", sweep.verdict(frame), class_="lead"),
        tag("p", sweep.period_text(frame)),
        tag("div", bullets(notices), class_="notice") if notices else Html(),
        picture,
        *tables,
        section("What this assumes", bullets(basis)),
        site.sections(about) if about else Html(),
    ]
