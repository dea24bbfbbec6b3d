"""A back-test as text for a terminal, and its time series as a file."""

import csv
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from rich.text import Text

from ...errors import SiteError
from ...io.atomic import PathLike, replacing
from ...io.text import printable, quote, shorten
from ...io.writable import check_writable
from ...model.site.site import compiled
from . import installer
from .terminal import number, table
from .wording import LimitNamer, count

if TYPE_CHECKING:
    import pandas as pd

    from ...analysis.attribution import Alternative, BatteryGain
    from ...control.back_test.simulate import Simulation
    from ...solving.planning.results import Plan

PART_NAMES = {"stored": "energy left", "shortfall": "demand not met"}
# A terminal lists the sessions if there are no more than this. A page and JSON have them all.
_MOST_SESSIONS = 20
# The rules are run in Python, step by step. Up to this many steps times nodes, that takes about half a
# second. A step in a world, with its meters, takes several times as long.
_MOST_FOR_RULES = 20_000
_SLOWER_IN_A_WORLD = 6


def who_decided(result: "Simulation") -> str:
    """The subject of a sentence on what the policy did."""
    return "The controller" if result.policy == "lookahead" else f"The policy {quote(result.policy)}"


def money_rows(result: "Simulation | Plan") -> list[tuple[str, float, float]]:
    """The parts that are not 0, each with its cost and its baseline cost."""
    pairs = ((part, cost, result.baseline_breakdown[part]) for part, cost in result.breakdown.items())
    return [
        (PART_NAMES.get(part, part), cost, base)
        for part, cost, base in pairs
        if max(abs(cost), abs(base)) > 1e-9
    ]


def month_rows(result: "Simulation") -> list[tuple[str, float, float]]:
    """Each month with its cost and its baseline cost, if there are several."""
    months = result.months
    rows = list(zip(months.index, months["cost"], months["baseline_cost"], strict=True))
    return rows if len(rows) > 1 else []


def money_cells(rows: list[tuple[str, float, float]]) -> list[tuple[str, str, str, str]]:
    """Such rows as text, with the saving."""
    return [(label, number(cost), number(base), number(base - cost)) for label, cost, base in rows]


def findings(result: "Simulation", name_limit: LimitNamer = str) -> list[str]:
    """What happened besides money, a sentence each."""
    lines = [f"{shorten(name)} made {cycles:,.1f} cycles." for name, cycles in result.cycles.items()]
    if result.curtailed_kwh > 1e-6:
        lines.append(f"{result.curtailed_kwh:,.1f} kWh was curtailed.")
    lines.append(f"The highest import in a quarter-hour was {number(result.peak_kw)} kW.")
    lines += installer.service(result)
    policy = who_decided(result)
    for who, breaches in ((policy, result.breaches), ("The baseline", result.baseline_breaches)):
        for breach in breaches:
            limit = f"{name_limit(breach['limit'])} of {shorten(breach['node'])}"
            lines.append(
                f"{who} broke {limit} in {count(breach['quarters'], 'quarter')}, "
                f"by up to {number(breach['worst'])} kW."
            )
    if not result.breaches:
        lines.append(f"{policy} broke no limit.")
    if result.bound is not None:
        share = (
            ""
            if result.share_of_bound is None
            else f" {policy} reached {result.share_of_bound:.0%} of that saving."
        )
        lines.append(f"With hindsight, the cost would be at least {number(result.bound)} EUR.{share}")
    return lines


def gain_text(gain: "BatteryGain") -> str:
    """What the batteries add to the saving, and what the site would save without them."""
    who, them = (shorten(gain.names[0]), "it") if len(gain.names) == 1 else ("the batteries", "them")
    rest = gain.without.saving
    unmet = gain.without.breakdown["shortfall"]
    is_a_part = min(rest, gain.eur) > -0.005
    outcome = "save" if rest > -0.005 else "cost an extra"
    if is_a_part:
        text = f"Of the saving, {number(gain.eur)} EUR is due to {who}."
    else:
        text = f"The effect of {who} is {number(gain.eur, signed=True)} EUR."
    text += f" Without {them}, control would {outcome} {number(abs(rest))} EUR"
    if unmet > 0.005:
        text += f", counting {number(unmet)} EUR for demand that is not met"
    if gain.without.breaches:
        text += ", and the site would break a limit"
    return f"{text}."


def alternative_text(rules: "Alternative") -> str:
    """What the policy `rules` would have saved."""
    outcome = "saved" if rules.saving > -0.005 else "cost an extra"
    broken = f"a limit broken in {count(rules.breaches, 'quarter')}" if rules.breaches else "no limit broken"
    short = f" and {number(rules.shortfall_kwh, 1)} kWh short" if rules.shortfall_kwh > 0.05 else ""
    return (
        f'Simple rules (the policy "rules") would have {outcome} {number(abs(rules.saving))} EUR, '
        f"with {broken}{short}."
    )


def rules_text(result: "Simulation", at_any_size: bool = False) -> str:
    """The same for a back-test's scenario, if it is small enough not to hold up a command."""
    from ...analysis.attribution import alternative_to

    if (scenario := result.scenario) is None:
        return ""
    size = result.steps * len(scenario.site.names) * (_SLOWER_IN_A_WORLD if scenario.world else 1)
    if size > _MOST_FOR_RULES and not at_any_size:
        return ""
    rules = alternative_to(result)
    return alternative_text(rules) if rules else ""


def simulation_text(result: "Simulation", *remarks: str) -> Text:
    """The cost by part and by month, `remarks` on the saving, the fuses and sessions, and the assumptions."""
    from ...analysis.describing.site_facts import world_in_words

    def money(title: str, rows: list[tuple[str, float, float]]) -> Text:
        return table((title, "cost", "baseline", "saving"), money_cells(rows), "<>>>")

    policy = "" if result.policy == "lookahead" else f", policy {shorten(result.policy)}"
    parts = [
        Text(f"{shorten(result.name)}: {result.start} to {result.end}, {result.steps:,} steps{policy}"),
        money("EUR", [*money_rows(result), ("total", result.cost, result.baseline_cost)]),
    ]
    if months := month_rows(result):
        parts.append(money("month", months))
    if any(remarks):
        parts.append(Text("\n".join(filter(None, remarks))))
    if result.overloads["minutes"].any():
        parts.append(table(*installer.overload_grid(result)))
    if 0 < len(result.sessions) <= _MOST_SESSIONS:
        parts.append(table(*installer.session_grid(result)))
    lines = [*findings(result), *result.assumptions, *world_in_words(result.scenario)]
    return Text("\n\n").join([*parts, Text("\n".join(map(printable, lines)))])


def split_text(result: "Simulation") -> str:
    """What the batteries add, where a back-test without them is quick: if no other store needs a plan."""
    from ...analysis.attribution import batteries_of, battery_gain, steered_assets

    if result.scenario is None or not (names := batteries_of(result.scenario)):
        return ""
    if len(compiled(result.scenario.site).state_keys) == len(names) and (gain := battery_gain(result)):
        return gain_text(gain)
    together = "The saving is that of all assets together. A report (--report) splits it by asset."
    return together if len(steered_assets(result)) > 1 else ""


def check_series_path(path: PathLike) -> None:
    """Refuse a file that `write_series` could not write, before a long run."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SiteError(
            f"Cannot tell the format of {printable(str(path))}. End its name in .csv or .parquet."
        )
    if suffix == ".parquet" and not find_spec("pyarrow"):
        raise SiteError("Writing Parquet needs pyarrow. Run `pip install pyarrow`, or write .csv.")
    check_writable(path)


def write_series(frame: "pd.DataFrame", path: PathLike) -> None:
    """Write the time series as CSV or Parquet, atomically."""
    check_series_path(path)
    with replacing(path) as scratch:
        if scratch.suffix.lower() == ".parquet":
            frame.to_parquet(scratch)
            return
        # Every heading starts with a word of ours and is quoted, so no name becomes a formula.
        frame = frame.rename(columns=printable)
        frame.to_csv(scratch, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
