"""Shares runs of blocks among this machine's cores, or among an executor's workers."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

from otswarm.arrays import Ints
from otswarm.errors import OtswarmError, SolverError

Result = TypeVar("Result")

# Below this many samples a thread costs more to start than it saves.
SAMPLES_PER_THREAD = 4_000
EXECUTOR_CHUNKS = 64


def split_blocks(offsets: Ints, executor: Executor | None) -> list[tuple[int, int]]:
    """(first, last) runs of blocks, one for each job."""
    blocks = len(offsets) - 1
    if executor is None:
        wanted = min(core_count(), int(offsets[-1]) // SAMPLES_PER_THREAD)
    else:
        wanted = EXECUTOR_CHUNKS
    count = max(1, min(blocks, wanted))
    return list(pairwise(blocks * chunk // count for chunk in range(count + 1)))


def run_chunks(
    solve: Callable[..., Result], jobs: list[tuple[Any, ...]], executor: Executor | None
) -> list[Result]:
    """`solve(*job)` for each job, in order. Jobs keep no state, so a lost one can be run again."""
    if executor is not None:
        return _run_on(executor, solve, jobs)
    if len(jobs) == 1:
        return [solve(*jobs[0])]
    with ThreadPoolExecutor(len(jobs) - 1, "otswarm-blocks") as threads:
        others = [threads.submit(solve, *job) for job in jobs[1:]]
        return [solve(*jobs[0]), *(future.result() for future in others)]


def _run_on(
    executor: Executor, solve: Callable[..., Result], jobs: list[tuple[Any, ...]]
) -> list[Result]:
    futures = []
    try:
        for job in jobs:
            futures.append(executor.submit(solve, *job))
        return [future.result() for future in futures]
    except OtswarmError:
        raise
    except Exception as error:
        raise SolverError(
            f"the executor failed a block solve ({type(error).__name__}: {error}); check that it "
            "is running and that its workers have otswarm, then call assign again"
        ) from error
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


def core_count() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
