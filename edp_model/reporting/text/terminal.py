"""Results as text for a terminal. Everything is built as `Text`, so no name is ever read as markup."""

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len
from rich.text import Text

from ...io.text import printable, shorten
from ...kernels.curves.layout import AVERAGE, LIMITS
from ...kernels.curves.pricing import node_flows
from ...kernels.curves.rules import rule_excess
from ...model.site.site import compiled
from ...solving.results import Solution
from .one_off import Split, split_costs
from .wording import LimitNamer

TREE_HEADER = ("kW, import positive", "set-point", "optimum", "move", "")
_ON_AVERAGE = " on the quarter's average"
_STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "bold yellow",
    "infeasible": "bold red",
    "unknown": "bold red",
}


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """A number with fixed decimals, or three significant digits where those would hide it."""
    if value is None or value != value:
        return ""
    sign = "+" if signed else ""
    if 1e-9 < abs(value) < 10 ** (1 - digits):
        return (
            f"{value:{sign}.3g}"
            if round(value, digits) != round(value, digits + 4)
            else f"{value:{sign}.{digits}f}"
        )
    return f"{round(value, digits) + 0.0:{sign},.{digits}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> Text:
    """Aligned columns. `align` has "<" or ">" for each. Rich's own tables are too slow for 100,000 rows."""
    lines = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(cell_len(line[k]) for line in lines) for k in range(len(header))]

    def padded(line: list[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            cell + gap if side == "<" else gap + cell
            for cell, gap, side in zip(line, gaps, align, strict=True)
        )
        return "  ".join(cells).rstrip()

    return Text.assemble((padded(lines[0]), "bold"), *("\n" + padded(line) for line in lines[1:]))


def branches(parent: list[int], plain: bool = False) -> Iterator[str]:
    """The lines that lead to each node of a tree in pre-order."""
    tee, corner, bar = ("|- ", "`- ", "|  ") if plain else ("├─ ", "└─ ", "│  ")
    last = {above: n for n, above in enumerate(parent)}
    below = {0: ""}
    yield ""
    for n, above in enumerate(parent[1:], 1):
        yield below[above] + (corner if last[above] == n else tee)
        if n in last:
            below[n] = below[above] + ("   " if last[above] == n else bar)


def limit_notes(solution: Solution, name_limit: LimitNamer = str) -> dict[str, str]:
    """For each node, the limits that it breaks, or else one that it has reached."""
    names = solution.site.names
    limits = compiled(solution.site).ledger.limits
    notes = dict[str, str]()
    flows = [solution.imports[name] for name in names]
    for rule in compiled(solution.site).rules:
        if rule.phase and abs(rule_excess(rule, flows)) <= 1e-6:
            notes[rule.name] = f"at {name_limit('fuse_current')}"
    for n, row in zip(limits.owners().tolist(), limits.rows, strict=True):
        if abs(solution.imports[names[n]] - row["bound"]) <= 1e-6:
            measured = _ON_AVERAGE if row["tier"] == AVERAGE else ""
            notes.setdefault(names[n], f"at {name_limit(LIMITS[row['label']])}{measured}")
    broken: dict[str, list[str]] = {}
    for v in solution.violations:
        measured = _ON_AVERAGE if v.average else ""
        broken.setdefault(v.node, []).append(f"{name_limit(v.limit)} by {number(v.by)} kW{measured}")
    return notes | {name: "breaks " + ", and ".join(parts) for name, parts in broken.items()}


def tree_rows(
    solution: Solution, plain: bool = False, name_limit: LimitNamer = str
) -> list[tuple[str, str, str, str, str]]:
    """For each node: its branch and name, set-point, optimum, move and note."""
    site = solution.site
    notes = limit_notes(solution, name_limit)
    rows = []
    ledger = compiled(site).ledger
    optima = node_flows(ledger, ledger.optimum).tolist()
    for name, branch, optimum in zip(
        site.names, branches(ledger.parent.tolist(), plain), optima, strict=True
    ):
        flow = solution.imports[name]
        move = number(flow - optimum, signed=True) if abs(flow - optimum) > 1e-6 else ""
        rows.append((branch + shorten(name), number(flow), number(optimum), move, notes.get(name, "")))
    return rows


def _costs_and_amounts(solution: Solution, ours: Split, baseline: Split) -> Text:
    """The rates, and beside them the amounts that are paid once."""
    rows = [(f"  {part}", number(eur), "", "") for part, eur in ours.rates.items()]
    rows += [(f"  {part}", "", number(ours.once.get(part, 0.0)), "") for part in ours.once | baseline.once]
    is_dearer = solution.status != "feasible" and (solution.cost or 0.0) > solution.baseline_cost + 1e-6
    rows += [
        ("cost", number(ours.rate), number(ours.amount), ""),
        ("baseline", number(baseline.rate), number(baseline.amount), ""),
        (
            "saving",
            number(baseline.rate - ours.rate),
            number(baseline.amount - ours.amount),
            ("the baseline ignores the limits" if is_dearer else ""),
        ),
    ]
    text = table(("", "EUR/h", "EUR once", ""), rows, "<>><")
    if solution.status == "feasible" and solution.bound is not None:
        text.append(
            f"\nWith one-off amounts as rates, the cost is {number(solution.cost)} EUR/h "
            f"and its lower bound {number(solution.bound)}."
        )
    return text


def _costs(solution: Solution, cost: float) -> Text:
    if split := split_costs(solution):
        return _costs_and_amounts(solution, *split)
    rows = [(f"  {part}", number(value), "") for part, value in solution.breakdown.items() if value]
    saving = solution.baseline_cost - cost
    baseline = solution.baseline_cost
    note = f"{saving / baseline:.1%}" if baseline > 0 and 0 <= saving <= baseline else ""
    if saving < -1e-6 and solution.status != "feasible":
        note = "the baseline ignores the limits"
    rows += [("cost", number(cost), "")]
    if solution.status == "feasible" and solution.bound is not None:
        rows += [("lower bound", number(solution.bound), "")]
    rows += [("baseline", number(baseline), ""), ("saving", number(saving), note)]
    return table(("", "EUR/h", ""), rows, "<><")


def solution_text(solution: Solution, plain: bool = False) -> Text:
    """The tree of set-points and the cost. `plain` keeps to ASCII lines."""
    status = (solution.status, _STATUS_STYLES[solution.status])
    by = f" ({printable(solution.solver)}, {solution.seconds:.2g} s)"
    parts = [Text.assemble(f"{shorten(solution.site.name)}: ", status, by)]
    if solution.status != "optimal":
        parts[0].append("\n" + printable(solution.message))
    if solution.cost is not None:
        parts += [table(TREE_HEADER, tree_rows(solution, plain), "<>>><"), _costs(solution, solution.cost)]
    return Text("\n\n").join(parts)
