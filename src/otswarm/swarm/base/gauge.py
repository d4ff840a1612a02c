"""What is known of one robot's battery."""

import math

_SILENT_AFTER = 10.0  # s
_MEASURABLE_DROP = 0.05
_RECHARGED_BY = 0.1  # a rise this large is a new battery, and not a noisy reading


class Gauge:
    """Charges run from 0 to 1. `endurance` is the seconds that a full battery is taken to last,
    until its drain has been measured."""

    def __init__(self, endurance: float) -> None:
        self.drain = 1 / endurance  # a second
        self._reading: float | None = None
        self._read_at = -math.inf
        self._garbled = False
        self._peak = (0.0, 0.0)  # a charge and its time, from which the drain is measured

    def read(self, charge: float, now: float, working: bool) -> None:
        """`charge` is NaN where the robot does not know it."""
        self._garbled = not 0 <= charge <= 1
        if self._garbled:
            return
        peak, since = self._peak
        if not working or self._reading is None or charge > self._reading + _RECHARGED_BY:
            self._peak = (charge, now)
        elif peak - charge >= _MEASURABLE_DROP and now > since:
            self.drain = (peak - charge) / (now - since)
        self._reading, self._read_at = charge, now

    def charge(self, now: float) -> float | None:
        """The last reading, less what may have been used since. None before the first."""
        if self._reading is None:
            return None
        return max(self._reading - self.drain * (now - self._read_at), 0.0)

    def trouble(self, now: float) -> str | None:
        if self._garbled:
            return "its battery reading is NaN or out of range"
        if now - self._read_at > _SILENT_AFTER:
            return "its battery reading " + (
                "is missing" if self._reading is None else "has stopped"
            )
        return None
