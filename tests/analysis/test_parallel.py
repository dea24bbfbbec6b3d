"""Work on processes, executors and a Dask cluster, and what happens when their workers die."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path

import pytest
import suspects
from distributed import Client, LocalCluster
from sites import shop
from test_fleet import as_lines, costs, expected

import edp_model as edp
from edp_model.analysis.parallel import spread as spreading
from edp_model.analysis.parallel.spread import Where, spread

pytestmark = pytest.mark.usefixtures("run")

HOUR = {"start": "2025-06-02T12:00Z", "end": "2025-06-02T13:00Z", "step_minutes": 15}

SCRIPT = """
import json, os, sys, threading, time
import edp_model as edp

threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
print("started")

def fatal(problem):
    print("noise")
    if problem.names[0] == "shop-2":
        os._exit(1)
    return problem.baseline

print(json.dumps(list(edp.solve_many("in.jsonl", fatal))))
"""

SCHEDULER = """
import asyncio, os, signal
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = await Scheduler(port=0, **local)
    await Worker(scheduler.address, nthreads=1, **local)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, (stop := asyncio.Event()).set)
    print(scheduler.address, flush=True)
    await stop.wait()
    await scheduler.close()
    os._exit(0)  # The worker would wait for the scheduler to return.

asyncio.run(main())
"""


def test_a_script_without_a_guard_outlives_a_solver_that_kills_its_process():
    Path("in.jsonl").write_text(as_lines(map(shop, (1, 2, 3))))
    Path("script.py").write_text(SCRIPT)
    started, results = subprocess.check_output([sys.executable, "script.py"], text=True).splitlines()
    assert (started, costs(json.loads(results))) == (
        "started",
        [("shop-1", 0.5), ("shop-2", None), ("shop-3", 1.5)],
    )
    assert "worker failed twice" in json.loads(results)[1]["error"]


def test_only_work_that_proves_slow_leaves_this_process(monkeypatch):
    def places():
        return [pid == os.getpid() for _, pid in spread(lambda _: os.getpid(), range(5), None, Where())]

    monkeypatch.setattr(spreading.pools, "cores", lambda: 2)
    assert places() == [True] * 5
    monkeypatch.setattr(spreading, "_POOL_SECONDS", 0)
    assert places() == [True] + [False] * 4


def test_an_endless_stream_is_read_only_a_little_ahead():
    numbers = count()
    with ThreadPoolExecutor(2) as threads:
        results = islice(spread(lambda n: -n, numbers, None, Where(executor=threads)), 20_000)
        assert list(results) == [(n, -n) for n in range(20_000)]
    assert next(numbers) < 23_000


def test_this_machine_takes_over_from_a_broken_executor():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pairs = spread(lambda n: n or os._exit(1), [1, 0, 2], lambda *_: "lost", Where(executor=pool))
        with pytest.warns(UserWarning, match="take over"):
            assert [result for _, result in pairs] == [1, "lost", 2]


def test_an_executor_that_was_shut_down_stops_the_run():
    threads = ThreadPoolExecutor(1)
    threads.shutdown()
    with pytest.raises(edp.SiteError, match="executor cannot run"):
        list(edp.solve_many([shop(1)], executor=threads))


def test_several_scenarios_give_a_line_each_and_a_bad_one_an_error(run):
    Path("a.json").write_text(json.dumps(shop(4) | {"period": HOUR}))
    code, out, _ = run("simulate a.json missing.yaml --json --workers 1")
    good, bad = map(json.loads, out.splitlines())
    assert (code, good["scenario"], good["cost"]) == (1, "a.json", pytest.approx(2))
    assert "Cannot read missing.yaml" in bad["error"]


@pytest.mark.long
def test_a_dask_cluster_loses_a_worker_but_no_result():
    def fatal_once(problem):
        if problem.names[0] == "shop-30" and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return problem.baseline

    marker = Path("killed").resolve()
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local) as cluster:
        address = cluster.scheduler_address
        results = edp.solve_many(map(shop, range(60)), fatal_once, executor=address)
        assert costs(results) == expected(range(60))
        assert marker.exists()
        with Client(cluster) as client:
            rows = edp.compare([suspects.SITE] * 2, ["auto"], executor=client, progress=False)
        assert rows["cost"].tolist() == pytest.approx([1.6, 1.6])
        simulations = edp.simulate_many([shop(2), shop(4)], period=HOUR, executor=address)
        assert [simulation.cost for simulation in simulations] == pytest.approx([1, 2])


@pytest.fixture
def scheduler():
    """A scheduler in a process of its own, and its address. It has one worker, which goes with it."""
    command = [sys.executable, "-c", SCHEDULER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        yield process, process.stdout.readline().strip()
        process.kill()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_this_machine_takes_over_when_the_scheduler_dies(scheduler, stop):
    process, address = scheduler

    def numbers():
        yield from range(3)
        process.send_signal(stop)
        process.wait(30)
        yield from range(3, 9)

    with pytest.warns(UserWarning, match="scheduler is gone"):
        pairs = list(spread(lambda n: -n, numbers(), None, Where(executor=address)))
    assert pairs == [(n, -n) for n in range(9)]


def test_a_wrong_address_or_a_missing_dask_is_said_plainly(monkeypatch):
    monkeypatch.setattr(spreading.pools.cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(edp.SiteError, match="No Dask scheduler answers"):
            list(edp.solve_many([shop(1)], executor=address))
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(edp.SiteError, match=r'pip install "dask\[distributed\]"'):
            list(edp.solve_many([shop(1)], executor=address))
