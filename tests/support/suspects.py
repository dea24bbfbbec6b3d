"""Solvers with known faults, and a site on which to catch them."""

import math

import edp_model as edp

# 4 kW must go. Stopping the small machine costs 1.6. The large one is cheaper per kW, but costs 1.8.
MACHINES = [
    edp.Asset("large", optimum=6, allowed=[0, 6], deviation=0.3),
    edp.Asset("small", optimum=4, allowed=[0, 4], deviation=0.4),
]
SITE = edp.Site(edp.Location("site", max_import=6, eans=[edp.EAN("meter", assets=MACHINES)]))


def stop_all(problem):
    print("stopping everything")
    return [0.0] * len(problem.names)


def boast(problem):
    flows = [0.0] * len(problem.names)
    return edp.Answer(flows, problem.cost(flows))


def ignore_limits(problem):
    return problem.baseline


def give_up(problem):
    return edp.Answer(bound=math.inf)


def crash(problem):
    raise ZeroDivisionError("=1+1")


def leave(problem):
    raise SystemExit(3)


def scribble(problem):
    problem.baseline[:] = problem.optimum[:] = 0
