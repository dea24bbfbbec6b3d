"""A flexibility curve and its set-points as text for a terminal."""

from rich.text import Text

from ...io.text import shorten
from ...solving.results import Evaluation
from .export import Record
from .terminal import number, table


def ladder_text(node: str, accuracy: str, rows: list[Record]) -> Text:
    """The bid ladder under a line that says how exact it is."""
    header = ("", "from kW", "to kW", "kW", "EUR/kWh", "from EUR/h", "to EUR/h")
    keys = ("from_kw", "to_kw", "kw", "price", "from_cost", "to_cost")
    lines = [[row["kind"], *(number(row[key], 4 if key == "price" else 2) for key in keys)] for row in rows]
    title = f"{shorten(node)}: least cost at each flow, import positive ({accuracy})\n\n"
    return Text.assemble(title, table(header, lines, "<>>>>>>"))


def set_points_text(node: str, found: Evaluation) -> Text:
    """Every node's flow, under the cost."""
    title = f"{shorten(node)} at {number(found.imports[node])} kW: {number(found.cost)} EUR/h\n\n"
    rows = [(shorten(name), number(flow)) for name, flow in found.imports.items()]
    return Text.assemble(title, table(("kW, import positive", "set-point"), rows, "<>"))
