"""The page of a sweep."""

import pandas as pd

from ..text import sweep
from .markup import Html, bullets, section, table, tag


def content(frame: pd.DataFrame, picture: Html) -> list[Html]:
    """The verdict, the picture, the table, and what the figures rest on."""
    notices, terms = sweep.notices(frame), frame.attrs["terms"]
    basis = [f"Each row is a back-test over {frame.attrs['days']:,.4g} days."]
    if terms:
        basis.append(
            f"The assets cost {terms['price_per_kw']:,g} EUR for each kW and "
            f"{terms['price_per_kwh']:,g} EUR for "
            "each kWh. Their gain is the same every year, and payback leaves interest out."
        )
    basis += [text for text in frame.attrs["assumptions"] if text not in notices]
    return [
        tag("p", sweep.verdict(frame), class_="lead"),
        tag("div", bullets(notices), class_="notice") if notices else Html(),
        picture,
        section("All combinations", table(*sweep.grid(frame)), tag("p", sweep.LEGEND, class_="small")),
        section("What this rests on", bullets(basis)),
    ]
