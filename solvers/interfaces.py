"""What Pyomo does not tell about its solvers: how to install them, their options, and whose bounds hold."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Family:
    """One solver, behind any of its interfaces.

    `trusted` lists the interfaces whose bounds tests/solving/test_interfaces.py checks. `in_euros` matches
    the options whose value is a cost. `cutoffs` are options that prune better solutions unless they are 0.
    The solver may overlook the share `resolution` of the cost, and any term below the share `least_term` of
    the largest coefficient. Both are measured against brute force, with a margin.
    Scaling raises no coefficient of the objective above `largest_coefficient`. `row_tolerance` names the
    option for how far a row may be broken.
    """

    install: str
    trusted: str = ""
    seconds: str | None = None
    relative_gap: str | None = None
    absolute_gap: str | None = None
    in_euros: str = ""
    has_sos2: bool = False
    cutoffs: tuple[str, ...] = ()
    resolution: float = 0.0
    least_term: float = 1e-13
    largest_coefficient: float = 1e10
    row_tolerance: str | None = None


FAMILIES = {
    "scip": Family(
        "For SCIP, run `pip install pyscipopt` and use pyomo:scip_direct.",
        "scip_direct scip_persistent",
        "limits/time",
        "limits/gap",
        "limits/absgap",
        "limits/(absgap|primal|dual|objectivestop)",
        has_sos2=True,
        largest_coefficient=1e6,  # Above this, its LP solver fails on some sites.
        row_tolerance="numerics/feastol",
    ),
    "gurobi": Family(
        "Run `pip install gurobipy`; large sites need a licence.",
        "gurobi gurobi_direct gurobi_persistent gurobi_direct_v2 gurobi_persistent_v2 gurobi_direct_minlp "
        "appsi_gurobi",
        "TimeLimit",
        "MIPGap",
        "MIPGapAbs",
        "mipgapabs|cutoff|best(obj|bd)stop|poolgapabs",
        has_sos2=True,
        resolution=1e-9,
        row_tolerance="FeasibilityTol",
    ),
    "cplex": Family(
        "Run `pip install cplex` and use pyomo:cplex_direct.",
        "cplex_direct cplex_persistent appsi_cplex",
        "timelimit",
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        "mip_tolerances_(absmipgap|objdifference|(upper|lower)cutoff)|.*_limits_(upper|lower)obj(stop)?",
        has_sos2=True,
        resolution=1e-9,
    ),
    "xpress": Family(
        "Run `pip install xpress`.",
        "xpress xpress_direct xpress_persistent xpress_direct_v2 xpress_persistent_v2",
        "timelimit",
        "miprelstop",
        "mipabsstop",
        "mipabs(stop|cutoff)|mipaddcutoff",
        cutoffs=("miprelcutoff", "mipaddcutoff"),
        resolution=1e-8,
    ),
    "highs": Family(
        "Run `pip install highspy`.",
        "highs appsi_highs",
        "time_limit",
        "mip_rel_gap",
        "mip_abs_gap",
        "mip_abs_gap|objective_(bound|target)",
    ),
    "cbc": Family(
        "Put `cbc` on the PATH: `apt install coinor-cbc` or `brew install cbc`.",
        "cbc appsi_cbc",
        "sec",
        "ratio",
        "allow",
        "allow(ablegap)?|cutoff|inc(rement)?",
    ),
    "glpk": Family(
        "Put `glpsol` on the PATH: `apt install glpk-utils` or `brew install glpk`.",
        "glpk",
        "tmlim",
        "mipgap",
        resolution=1e-7,
        least_term=1e-5,
    ),
}
_WITHOUT_SOS2 = ("gurobi_direct_v2", "gurobi_direct_minlp", "appsi_cplex")
OTHER = Family("Install its Python package, or put its program on the PATH.")


def family_of(interface: str) -> Family:
    """The solver behind the interface that Pyomo calls `interface`."""
    family = next((family for key, family in FAMILIES.items() if key in interface), OTHER)
    return replace(family, has_sos2=False) if interface in _WITHOUT_SOS2 else family
