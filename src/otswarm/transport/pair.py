"""Works on the two halves of a problem at once.

The halves are the same on any machine, so the result does not depend on how many cores it has.
"""

import math
import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Lock, Thread
from types import TracebackType
from typing import Any, TypeVar

from otswarm.transport.chunks import core_count

Half = TypeVar("Half")
Result = TypeVar("Result")

# Seconds. On a busy machine, each thread waits for the other to be given a core. Once that has
# cost this much more than it lately gained, the second thread rests, for longer each time.
MAX_LOSS, MAX_CREDIT, FIRST_REST = 0.004, 0.02, 0.03


class Pair:
    """The calling thread, and a second that lives from its first task to the end of a `with`.

    It answers several times sooner than an executor, which matters for tasks of a millisecond.
    """

    def __init__(self) -> None:
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread: Thread | None = None
        self._gain, self._rest = 0.0, FIRST_REST
        self._rests_until = math.inf if core_count() < 2 else 0.0

    def __enter__(self) -> "Pair":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._thread is not None:
            self._tasks.put(None)
            self._thread.join()

    def map(
        self, work: Callable[[Half], Result], halves: Sequence[Half], worthwhile: bool = True
    ) -> list[Result]:
        """`work` on each of one or two halves; at once, if that is `worthwhile`."""
        if len(halves) < 2 or not worthwhile or (began := time.monotonic()) < self._rests_until:
            return [work(half) for half in halves]
        if self._thread is None:
            self._thread = Thread(target=self._serve, name="otswarm-half", daemon=True)
            self._thread.start()
        second, busy = _Task(lambda: work(halves[1])), time.thread_time()
        self._tasks.put(second.run)
        try:
            first = work(halves[0])
        finally:
            busy = time.thread_time() - busy
            # If the other thread has not come to it yet, this one does it.
            second.run()
        self._account(busy + second.seconds - (time.monotonic() - began))
        return [first, second.result()]

    def _account(self, gain: float) -> None:
        self._gain = min(self._gain + gain, MAX_CREDIT)
        if self._gain < -MAX_LOSS:
            self._rests_until = time.monotonic() + self._rest
            self._gain, self._rest = 0.0, 2 * self._rest

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()


class _Task:
    """Work that is done once, by whichever thread comes first. Any other waits for it."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work: Callable[[], Any] | None = work
        self._lock, self.seconds = Lock(), 0.0
        self._error: BaseException | None = None

    def run(self) -> None:
        with self._lock:
            work, self._work = self._work, None
            if work is None:
                return
            began = time.thread_time()
            try:
                self._result = work()
            except BaseException as error:
                self._error = error
            self.seconds = time.thread_time() - began

    def result(self) -> Any:
        if self._error is not None:
            raise self._error
        return self._result
