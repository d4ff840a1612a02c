"""Ctrl-C without KeyboardInterrupt.

Raised inside CasADi or Numba, that exception comes out as a SystemError. Raised inside a callback
from compiled code it is dropped, and the robots would start after all.
"""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def die_on_ctrl_c() -> None:
    """Leaves SIGINT to the operating system, unless the parent had it ignored."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def tidy_before_dying(tidy: Callable[[], None]) -> Iterator[None]:
    """In this block SIGINT and SIGTERM call `tidy`, and then end the process."""

    def die(number: int, frame: object) -> None:
        tidy()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with _handled_by(die):
        yield


@contextmanager
def noting_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields a test for whether SIGINT or SIGTERM has come. A further Ctrl-C ends the process."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with _handled_by(note):
        yield lambda: bool(received)


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
