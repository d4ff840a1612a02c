"""Block solves on other threads, other processes and a real Dask cluster."""

import multiprocessing
import os
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from otswarm import Assigner, SolverError
from support.transport import make_problem


def assert_same_as_local(executor, cycles=3, **options):
    positions, targets, weights = make_problem(0, 200, 1501, kind="random")
    options = {"blocks": 6, "refine": False, **options}
    local = Assigner(targets, weights, **options)
    remote = Assigner(targets, weights, executor=executor, **options)
    for _ in range(cycles):
        goals = local.assign(positions).goals
        np.testing.assert_allclose(remote.assign(positions).goals, goals, atol=1e-9)
        positions = (positions + goals) / 2


@pytest.mark.parametrize("solver", ["native", "pot"])
@pytest.mark.parametrize("refine", [False, True])
def test_threads(solver, refine):
    with ThreadPoolExecutor(3) as executor:
        assert_same_as_local(executor, solver=solver, refine=refine)


def test_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same_as_local(executor)


def test_a_closed_executor_is_named():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(SolverError, match="executor"):
        assert_same_as_local(executor)


class LosingAWorker(Executor):
    """Dask's executor, where the worker that takes the third job dies before it answers."""

    def __init__(self, executor, marker):
        self._executor, self._marker, self._jobs = executor, marker, 0

    def submit(self, solve, /, *job):
        self._jobs += 1
        marker, fatal = self._marker, self._jobs == 3

        def run(*arguments):
            result = solve(*arguments)
            if fatal and not marker.exists():
                marker.write_text(str(os.getpid()))
                os._exit(1)
            return result

        return self._executor.submit(run, *job)


def test_dask_survives_a_worker_lost_mid_solve(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is an extra")
    marker = tmp_path / "lost"
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as c,
    ):
        before = set(c.run(os.getpid).values())
        assert_same_as_local(LosingAWorker(c.get_executor(), marker))
        assert int(marker.read_text()) in before
        assert int(marker.read_text()) not in c.run(os.getpid).values()
