"""Ctrl-C without KeyboardInterrupt.

Raised inside CasADi or Numba, that exception comes out as a SystemError. Raised inside a callback
from compiled code it is dropped, and the robots would start after all.
"""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def die_on_ctrl_c() -> None:
    """Leaves SIGINT to the operating system, unless the parent had it ignored."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        _make_ctrl_c_fatal()


@contextmanager
def tidy_before_dying(tidy: Callable[[], None]) -> Iterator[None]:
    """In this block SIGINT and SIGTERM call `tidy`, and then end the process."""

    def die(number: int, frame: object) -> None:
        tidy()
        _die(number, frame)

    with _handled_by(die):
        yield


@contextmanager
def noting_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields a test for whether SIGINT or SIGTERM has come. A further Ctrl-C ends the process."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        _make_ctrl_c_fatal()

    with _handled_by(note):
        yield lambda: bool(received)


def _make_ctrl_c_fatal() -> None:
    # The default action also cuts a long solve short, but a container's first process has none.
    signal.signal(signal.SIGINT, _die if os.getpid() == 1 else signal.SIG_DFL)


def _die(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
