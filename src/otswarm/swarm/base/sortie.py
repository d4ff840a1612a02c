"""Who is on duty, who is on the way home, and which drones may be in the air."""

from typing import Any

import numpy as np

from otswarm.arrays import Bools
from otswarm.scenario import Mission
from otswarm.swarm.base.homes import Homes
from otswarm.swarm.base.homing import Homing, Leg
from otswarm.swarm.base.roster import Roster
from otswarm.swarm.base.rota import Duty, Rota, Tell
from otswarm.swarm.cycle import Snapshot
from otswarm.swarm.orders import Orders

_REVIEW_EVERY = 1.0  # s


class Sortie:
    """Joins the rota and the way home with what the roster knows."""

    def __init__(self, mission: Mission, roster: Roster, tell: Tell) -> None:
        self.homes = Homes(mission)
        self.rota = Rota(mission, self.homes, tell)
        self.homing = Homing(mission, self.homes)
        self.is_home = False  # a recall is over: all that can come home have
        self._roster, self._tell = roster, tell
        self._names = [robot.name for robot in mission.robots]
        self._reviewed = -np.inf
        self._post()

    @property
    def orders(self) -> dict[str, Any]:
        """Its part of the `Orders`."""
        duties = self.rota.duties
        return {
            "homing": self.rota.recalled,
            "away": self.names_of(duties != Duty.ON),
            "resting": self.names_of((duties == Duty.HOME) & self.homes.flies),
        }

    def names_of(self, chosen: Bools) -> tuple[str, ...]:
        return tuple(self._names[index] for index in np.flatnonzero(chosen))

    def recall(self) -> None:
        self.rota.recall()
        self.plan_again()
        self._post()

    def plan_again(self) -> None:
        self.homing.start_again()
        self.is_home, self._reviewed = False, -np.inf

    def adopt(self, orders: Orders) -> None:
        self.rota.take_over(np.isin(self._names, orders.away), np.isin(self._names, orders.resting))
        if orders.homing:
            self.recall()
        self._post()

    def is_busy(self, now: float) -> bool:
        """Whether robots that are off duty are on their way, or will be able to work again."""
        if self.rota.recalled:
            return not self.is_home
        return not self._roster.on_duty.any() and self.rota.expects_a_return(now)

    def is_due(self, now: float, turning: bool) -> bool:
        rota = self.rota
        busy = rota.gauges or rota.recalled or not self._roster.on_duty.all()
        return bool(busy) and (turning or now - self._reviewed >= _REVIEW_EVERY - 1e-6)

    def review(self, now: float, snapshot: Snapshot, turning: bool) -> Leg | None:
        """Brings the duties up to date. Returns the next move of a recalled fleet, if any."""
        assert snapshot.fit is not None
        self._reviewed, roster, homes, rota = now, self._roster, self.homes, self.rota
        statuses = [roster.status(index, now) for index in range(len(self._names))]
        airborne = np.array([bool(status and status.airborne) for status in statuses])
        launchable = np.array([bool(status and status.launchable) for status in statuses])
        noise = float(np.median(roster.noises()))
        there = homes.reached(snapshot.positions, noise) & snapshot.seen & (not self.homing.opened)
        level = np.linalg.norm((snapshot.positions - homes.places)[:, :2], axis=1)
        there |= launchable & ~airborne & (level < homes.spacing)  # it never left the ground
        able = np.where(homes.flies, launchable & ~airborne, snapshot.fit)
        rota.review(now, snapshot, able, there, turning)
        self._post()
        if not rota.recalled or self.is_home:
            return None
        # On the ground, one that is home may still have to make room, or be pushed aside.
        due = np.where(homes.flies, rota.duties == Duty.HOMEWARD, ~there) & snapshot.fit
        if self.homing.gave_up:
            rota.duties[due] = Duty.HOME  # drones land where they are
        elif due.any():
            return self.homing.next_leg(now, snapshot.positions, due, snapshot.fit & ~homes.flies)
        if not airborne.any():
            self.is_home = True
            self._report(level > np.maximum(homes.spacing, homes.near + 3 * noise))
        return None

    def _report(self, astray: Bools) -> None:
        for name in self.names_of(astray):
            self._tell("error", "it did not get home: it is blocked, or unfit to move", name)
        if not astray.any():
            self._tell("info", "the fleet is home", "swarm")

    def _post(self) -> None:
        duties = self.rota.duties
        self._roster.on_duty = duties == Duty.ON
        self._roster.passing = (duties == Duty.HOMEWARD) | (duties == Duty.RELIEVING)
