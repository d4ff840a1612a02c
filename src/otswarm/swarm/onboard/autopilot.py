"""What is known of a drone's own flight controller, and when to ask it for something again."""

import math
from enum import Enum

_STATE_TIMEOUT = 3.5  # s; autopilots report once a second


class Mode(Enum):
    OURS = "follows our setpoints"
    LANDING = "lands by itself"
    OTHER = "obeys a pilot or a failsafe"


class Call(Enum):
    """There is none to disarm: the autopilot does that itself, once it knows that it is down."""

    CONTROL = "follow our setpoints"
    ARM = "arm"
    LIFT = "leave the ground"
    LAND = "land"


# A second LIFT starts the first again, so the motors are given time to spin up.
_RETRY_AFTER = {Call.CONTROL: 1.5, Call.ARM: 1.5, Call.LIFT: 4.0, Call.LAND: 1.5}  # s


class Autopilot:
    """A driver passes on each state to `hear`, and makes the call that `take_call` gives it.

    One that `streams_first` takes no orders until setpoints have flowed for a while. One that
    `lifts_itself` leaves the ground only on a call, which any setpoint would cancel.
    """

    def __init__(self, streams_first: bool = False, lifts_itself: bool = False) -> None:
        self.streams_first = streams_first
        self.lifts_itself = lifts_itself
        self.armed: bool | None = None
        self.mode = Mode.OTHER
        self.now = 0.0
        self._heard = -math.inf
        self._made = dict.fromkeys(Call, -math.inf)
        self._wanted: Call | None = None

    def hear(self, armed: bool, mode: Mode) -> None:
        self.armed, self.mode, self._heard = armed, mode, self.now

    @property
    def silent(self) -> bool:
        return self.now - self._heard > _STATE_TIMEOUT

    def want(self, call: Call | None) -> None:
        self._wanted = call

    def take_call(self) -> Call | None:
        """The call that is due, if any. It comes again until the state shows that it worked."""
        call = self._wanted
        if call is None or self.since(call) < _RETRY_AFTER[call]:
            return None
        self._made[call] = self.now
        return call

    def since(self, call: Call) -> float:
        return self.now - self._made[call]
