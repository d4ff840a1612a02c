"""The timed path that the base station gives a robot."""

from typing import NamedTuple

from otswarm.arrays import Floats


class TimedPath(NamedTuple):
    """Cubic pieces through knots, in the map frame. The robot rests at the last knot."""

    plan: int  # names the plan whose clock the times are on
    times: Floats  # (k,) s, rising from zero
    points: Floats  # (k, 3) m
    velocities: Floats  # (k, 3) m/s
    # Where walls are in the way, the robot finds its own route, and sets off at this time in s.
    departure: float | None = None


class Paths(NamedTuple):
    """The paths of M robots, which share their knots' times."""

    times: Floats  # (k,) s
    points: Floats  # (M, k, 3) m
    velocities: Floats  # (M, k, 3) m/s
    departures: Floats | None = None  # (M,) s, for robots that find their own routes

    @property
    def routed(self) -> bool:
        return self.departures is not None

    def of(self, row: int, plan: int) -> TimedPath:
        departure = None if self.departures is None else float(self.departures[row])
        return TimedPath(plan, self.times, self.points[row], self.velocities[row], departure)

    def at(self, time: float) -> Floats:
        """(M, 3) m: where the robots are to be."""
        piece = int(self.times[1:-1].searchsorted(time))
        span = self.times[piece + 1] - self.times[piece]
        part = min(max(float((time - self.times[piece]) / span), 0.0), 1.0)
        start, end = self.points[:, piece], self.points[:, piece + 1]
        bend = (1 - part) * self.velocities[:, piece] - part * self.velocities[:, piece + 1]
        return start + part**2 * (3 - 2 * part) * (end - start) + span * part * (1 - part) * bend
