"""Kernels run interpreted until compiling pays, with the same answers."""

import json
import math
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import NamedTuple

import awkward
import numpy as np
import pytest

import edp_model as edp
from edp_model.kernels.compiling import cache, clocks, compiler, jit


class Pair(NamedTuple):
    left: float
    right: float


@jit.step
def ratio(pair):
    return pair.left / pair.right


def extremes(x, n):
    zero = 0.0
    return Pair(ratio(Pair(x, zero)), x**400.0), zero / zero, float(n) / n, np.int64(n), x > 1


def total(values):
    return values.sum()


@pytest.fixture
def first_run(tmp_path, monkeypatch):
    """An empty cache, and no `EDP_KERNELS`."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_mode", ContextVar("mode", default=None))


def python(code, **environment):
    """What a new process prints, as JSON."""
    environment = os.environ | {"EDP_KERNELS": ""} | environment
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def answers():
    found = []
    for seed in range(6):
        for data in (awkward.whole_site(seed), awkward.lopsided_site(seed), awkward.curved_site(seed)):
            solution = edp.solve(edp.Site.from_dict(data))
            found.append([solution.status, solution.cost, *solution.imports.values()])
    for name in ("depot", "campus", "business-park", "solar-farm"):
        site = edp.example(name)
        found.append(list(edp.solve(site).imports.values()))
        found.append(edp.flex_curve(site)(np.linspace(-500, 500, 41)).tolist())
    found.append(list(edp.solve(edp.generate("xx xx", throttle=250), "greedy").imports.values()))
    return found


def test_interpreted_and_compiled_kernels_give_the_same_answers_without_warnings():
    code = (
        f"import sys; sys.path[:] = {sys.path!r}; import json, warnings, test_first_run\n"
        "warnings.simplefilter('error', RuntimeWarning); print(json.dumps(test_first_run.answers()))"
    )
    assert python(code, EDP_KERNELS="interpreted") == answers()


def test_a_small_site_is_solved_without_numba(tmp_path):
    code = (
        "import sys, json, edp_model as edp; site = edp.example('campus')\n"
        "edp.solve(site), edp.flex_curve(site); print(json.dumps('numba' in sys.modules))"
    )
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) is False


def test_the_workloads_of_edp_compile_reach_every_kernel():
    code = """
import gc, importlib, json, pkgutil
import edp_model
from edp_model.cli.compiling import WORKLOADS
from edp_model.kernels.compiling.jit import Kernel

for module in pkgutil.walk_packages(edp_model.__path__, "edp_model."):
    if module.name.split(".")[1] in ("kernels", "model", "control"):
        importlib.import_module(module.name)
for workload in WORKLOADS:
    workload()
kernels = [k for k in gc.get_objects() if isinstance(k, Kernel) and "no_cpython_wrapper" not in k.options]
reached = set().union(*(k.parts for k in kernels if k.is_compiled))
print(json.dumps([k.name for k in kernels if k not in reached]))
"""
    assert python(code, EDP_KERNELS="compiled") == []


def test_edp_compile_prints_the_folder_that_it_filled(run):
    code, out, _ = run("compile")
    assert (code, out.strip(), cache.holds(cache.FILLED)) == (0, str(cache.folder()), True)


def test_division_by_zero_and_overflow_are_as_in_compiled_code_in_any_thread(first_run):
    kernel = jit.kernel(extremes)
    with warnings.catch_warnings(), ThreadPoolExecutor(4) as threads:
        warnings.simplefilter("error")
        results = set(map(repr, threads.map(kernel, [10.0] * 40, [0] * 40)))
        assert ratio(Pair(1.0, 0.0)) == math.inf
    assert not kernel.is_compiled
    with jit.compiled():
        assert results == {repr(kernel(10.0, 0))} == {"(Pair(left=inf, right=inf), nan, nan, 0, True)"}


def test_a_kernel_is_compiled_for_a_large_job_and_then_loaded_for_any(first_run, caplog):
    clocks.announce_compiling.cache_clear()
    kernel = jit.kernel(total)
    assert (kernel(np.ones(3)), kernel.is_compiled, caplog.text) == (3, False, "")
    assert (kernel(np.ones(10**6)), kernel.is_compiled) == (10**6, True)
    assert "may take up to a minute" in caplog.text
    later = jit.kernel(total)
    assert (later(np.ones(3)), later.is_compiled) == (3, True)


@pytest.mark.parametrize(("spent", "ahead", "pays"), [(0, 0.01, False), (0, 60, True), (60, 0, True)])
def test_time_spent_and_work_ahead_lead_to_compiling_but_not_within_a_step(first_run, spent, ahead, pays):
    kernel = jit.kernel(total)
    kernel.spent = spent
    jit.prepare(kernel, seconds=ahead)
    with jit.no_compiling():
        assert (kernel(np.ones(3)), kernel.is_compiled) == (3, False)
    assert (kernel(np.ones(3)), kernel.is_compiled) == (3, pays)


def test_compiling_counts_against_neither_the_time_limit_nor_the_seconds(first_run, monkeypatch):
    now, real, compile_for, left = [0.0], time.perf_counter, compiler.compile_for, []

    def for_an_hour(*args):
        now[0] += 3600
        return compile_for(*args)

    def solver(problem, settings):
        with jit.compiled():
            jit.kernel(total)(np.ones(3))
        left.append(settings.seconds_left())

    site = edp.example("solar-farm")
    monkeypatch.setattr(clocks, "compiling", clocks.Stopwatch())
    monkeypatch.setattr(time, "perf_counter", lambda: real() + now[0])
    monkeypatch.setattr(compiler, "compile_for", for_an_hour)
    assert edp.solve(site, solver, time_limit=600).seconds < 600
    assert 0 < left[0] <= 600


def test_compiling_for_other_types_of_argument_is_left_out_of_the_clock_too(first_run):
    with jit.compiled():
        (kernel := jit.kernel(total))(np.ones(3))
    before = clocks.compiling.seconds()
    assert kernel(np.ones(3, np.int64)) == 3
    assert clocks.compiling.seconds() > before
