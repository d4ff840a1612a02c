"""A pilot's whole flight against the stand-in autopilots, in a loop without ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otswarm.errors import InputError
from otswarm.scenario import load_mission
from otswarm.swarm.base.coordinator import Coordinator
from otswarm.swarm.onboard.autopilot import Autopilot, Call, Mode
from otswarm.swarm.onboard.flight import Phase
from otswarm.swarm.onboard.pilot import Pilot
from otswarm.swarm.orders import Orders
from otswarm.swarm.pose import Observation
from otswarm.swarm.surroundings import Surroundings
from support.airframes import ArduPilot, Px4
from support.scenarios import blob, mission_of

START, GOAL, TURN = (3.0, -2.0, 0.0), (5.0, 0.0, 2.0), 2.0
AIRFRAMES = {"px4": Px4, "ardupilot": ArduPilot}


@pytest.fixture(scope="module", params=AIRFRAMES)
def mission(request, tmp_path_factory):
    start = dict(zip("xyz", START, strict=True), yaw=TURN, odometry_frame="start")
    return mission_of(
        tmp_path_factory.mktemp("flight"),
        target=blob(*GOAL, std=0.2),
        robots={"platform": request.param, "start": [start]},
    )


class Sortie:
    """Stands where the MAVROS driver does, with the state a second late at worst."""

    def __init__(self, mission):
        self.mission, self.robot = mission, mission.robots[0]
        self.drone = AIRFRAMES[self.robot.platform](START, turn=TURN)
        self.orders, self.steps = Orders(), 0
        self.has_pose = self.has_assigner = self.has_state = True
        self.restart()
        self.run(2)

    def restart(self):
        self.pilot = Pilot(self.mission, self.robot)
        px4 = isinstance(self.drone, Px4)
        self.flight = self.pilot.flight
        self.flight.autopilot = Autopilot(streams_first=px4, lifts_itself=not px4)
        self.pilot.set_goal(GOAL, 0.0)

    def order(self, **changes):
        self.orders = replace(self.orders, **changes)

    def take_off(self):
        self.order(takeoff=self.steps + 2, land=False)

    def fly(self):
        self.take_off()
        self.until(lambda: self.flight.phase is Phase.FLYING)
        self.run(2)

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.step()

    def until(self, condition, seconds=40):
        for _ in range(10 * seconds):
            if condition():
                return
            self.step()
        pytest.fail(f"{self.pilot.status}; calls {self.drone.calls}; {self.drone.broken}")

    def until_down(self):
        self.until(lambda: self.flight.phase is Phase.GROUNDED and not self.drone.armed)
        assert self.drone.height == 0

    def step(self):
        self.steps += 1
        now, drone, pilot, autopilot = (
            self.steps / 10,
            self.drone,
            self.pilot,
            self.flight.autopilot,
        )
        drone.advance(now)
        if self.has_pose:
            turn = (math.cos(drone.heading / 2), 0, 0, math.sin(drone.heading / 2))
            twist = (*drone.body_velocity, 0, 0, 0)
            pilot.observe(Observation(tuple(drone.own_position), turn, twist, now), now)
        if self.has_assigner:
            pilot.set_orders(self.orders)
            pilot.set_surroundings(Surroundings([]), now)
        pilot.platform_fault = "no state" if autopilot.silent else None
        self.send(pilot.step(now).world)
        if self.has_state and self.steps % 10 == 0:
            modes = {drone.ours: Mode.OURS, drone.landing: Mode.LANDING}
            autopilot.hear(drone.armed, modes.get(drone.mode, Mode.OTHER))

    def send(self, velocity):
        drone = self.drone
        if self.flight.streaming:
            drone.setpoint(self.robot.own_axes(velocity), drone.now)
        call = self.flight.autopilot.take_call()
        if call is Call.ARM:
            drone.arm(True)
        elif call is Call.LIFT:
            drone.takeoff(self.flight.takeoff_height - self.flight.ground)
        elif call:
            drone.set_mode(drone.ours if call is Call.CONTROL else drone.landing)


@pytest.fixture
def sortie(mission):
    sortie = Sortie(mission)
    yield sortie
    assert sortie.drone.broken == []


def test_whole_flight_twice_in_a_turned_frame(sortie):
    drone = sortie.drone
    sortie.run(30)
    assert drone.calls == []
    lift = ["takeoff"] * isinstance(drone, ArduPilot)
    for flights in (1, 2):
        sortie.fly()
        sortie.run(15)
        assert math.dist(drone.position, GOAL) < 0.05
        sortie.order(land=True)
        sortie.until_down()
        assert drone.calls == [drone.ours, "arm", *lift, drone.landing] * flights


TROUBLES = {
    "stop": lambda sortie: sortie.order(hold=1),
    "no pose": lambda sortie: setattr(sortie, "has_pose", False),
    "no assigner": lambda sortie: setattr(sortie, "has_assigner", False),
    "bad goal": lambda sortie: sortie.pilot.set_goal((math.nan, 0, 0), 0.0),
    "no state": lambda sortie: setattr(sortie, "has_state", False),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_trouble_means_hover_then_land(sortie, trouble):
    sortie.fly()
    TROUBLES[trouble](sortie)
    sortie.run(6)
    held = sortie.drone.position.copy()
    sortie.run(3)
    assert sortie.drone.height > 0.8
    assert math.dist(sortie.drone.position, held) < 0.02
    sortie.until(lambda: not sortie.drone.armed)
    assert math.dist(sortie.drone.position, (*held[:2], 0)) < 0.1


def test_a_short_stop_is_flown_on_from(sortie):
    sortie.fly()
    sortie.order(hold=1)
    sortie.run(8)
    sortie.order(hold=2)
    sortie.run(15)
    assert math.dist(sortie.drone.position, GOAL) < 0.05


@pytest.mark.parametrize("trouble", ["no pose", "no assigner", "no state"])
def test_a_call_that_could_not_be_obeyed_lapses(sortie, trouble):
    sortie.take_off()
    sortie.pilot.set_orders(sortie.orders)
    TROUBLES[trouble](sortie)
    sortie.restart()
    sortie.pilot.set_orders(sortie.orders)
    sortie.run(5)
    assert "could not take off" in sortie.flight.note
    sortie.has_pose = sortie.has_assigner = sortie.has_state = True
    sortie.run(20)
    assert sortie.drone.calls == []


def test_a_simulated_assigner_cannot_arm_it(sortie):
    sortie.orders = Coordinator(load_mission(sortie.mission.path, True)).orders
    assert sortie.orders.takeoff
    sortie.run(20)
    assert sortie.drone.calls == []


def test_a_drone_that_is_carried_does_not_start(sortie):
    sortie.drone.ground = sortie.drone.position[2] = 1.2
    sortie.restart()
    sortie.run(20)
    assert (sortie.flight.phase, sortie.drone.calls) == (Phase.GROUNDED, [])


def test_heights_count_from_where_it_stood(sortie):
    sortie.drone.origin[2] -= 0.25  # the barometer has drifted
    sortie.run(2)
    sortie.take_off()
    sortie.until(lambda: sortie.flight.phase is Phase.FLYING)
    assert sortie.drone.height == pytest.approx(0.95, abs=0.06)


def test_a_refusal_to_arm_is_given_up_on(sortie):
    sortie.drone.refuses_to_arm = True
    sortie.take_off()
    sortie.run(15)
    assert "would not arm" in sortie.pilot.status.message
    sortie.drone.refuses_to_arm = False
    sortie.run(20)
    assert not sortie.drone.armed


def test_a_drone_that_does_not_rise_is_put_down(sortie):
    sortie.drone.obey = lambda: np.zeros(3)
    sortie.take_off()
    sortie.until(lambda: sortie.drone.armed)
    sortie.until_down()
    assert sortie.flight.note


def test_a_safety_pilot_keeps_the_drone_until_handing_it_back(sortie):
    drone = sortie.drone
    sortie.fly()
    drone.mode, calls = drone.manual, list(drone.calls)
    sortie.run(2)
    assert sortie.flight.phase is Phase.RELEASED
    assert not (sortie.pilot.status.available or sortie.flight.busy)
    for order in (sortie.take_off, lambda: sortie.order(land=True), sortie.restart):
        order()
        sortie.run(15)
    sortie.flight.abandon()
    sortie.send((0, 0, 0))
    assert drone.calls == calls
    sortie.order(land=False, takeoff=0)
    drone.mode, drone.heard = drone.ours, drone.now
    sortie.run(15)
    assert math.dist(drone.position, GOAL) < 0.05


def test_a_restarted_controller_flies_on_without_arming_again(sortie):
    sortie.fly()
    sortie.order(takeoff=0)
    calls = list(sortie.drone.calls)
    sortie.restart()
    sortie.run(15)
    assert math.dist(sortie.drone.position, GOAL) < 0.05
    assert sortie.drone.calls == calls


def test_a_controller_restarted_without_a_pose_lands(sortie):
    sortie.fly()
    sortie.order(takeoff=0)
    sortie.has_pose = False
    sortie.restart()
    sortie.run(8)
    assert sortie.drone.height > 0.8
    sortie.until(lambda: not sortie.drone.armed)


def test_a_failing_controller_hands_the_landing_over(sortie):
    sortie.fly()
    sortie.flight.abandon()
    sortie.send((0, 0, 0))
    assert sortie.drone.mode == sortie.drone.landing


def test_motors_that_were_killed_stay_off(sortie):
    sortie.fly()
    sortie.drone.armed = False
    sortie.run(30)
    assert sortie.drone.calls.count("arm") == 1
    assert sortie.flight.note == "it was disarmed"
    sortie.drone.broken.remove("it hit the ground")


def restart(sortie):
    sortie.order(takeoff=0)  # the assigner withdraws a call long before a process is up again
    sortie.restart()


EVENTS = {
    **TROUBLES,
    "take off": Sortie.take_off,
    "land": lambda sortie: sortie.order(land=True, takeoff=0),
    "restart": restart,
    "mend": lambda sortie: vars(sortie).update(has_pose=True, has_assigner=True, has_state=True),
}


@given(st.lists(st.tuples(st.integers(1, 60), st.sampled_from(sorted(EVENTS))), max_size=5))
def test_any_history_ends_on_the_ground_within_the_rules(mission, history):
    sortie = Sortie(mission)
    sortie.take_off()
    for steps, event in history:
        sortie.run(steps / 10)
        EVENTS[event](sortie)
    EVENTS["mend"](sortie)
    sortie.order(finished=True)
    sortie.run(3)
    sortie.until_down()
    assert sortie.drone.broken == []


def test_the_assigner_refuses_a_call_that_would_wait_for_the_drones(mission, sortie):
    ready, sortie.has_assigner = sortie.pilot.status, False
    sortie.run(2)
    coordinator = Coordinator(mission, simulated=False)

    def at(now):
        coordinator.due(now, coordinator.roster.snapshot(now))

    with pytest.raises(InputError, match="not heard yet"):
        coordinator.take_off()
    coordinator.hear(0, sortie.pilot.status, 1.0)
    at(1.0)
    with pytest.raises(InputError, match="robot_0: on the ground; holding"):
        coordinator.take_off()
    assert coordinator.orders.takeoff == 0
    coordinator.hear(0, ready, 1.0)
    coordinator.take_off()
    call = coordinator.orders
    successor = Coordinator(mission, simulated=False)
    successor.adopt(replace(call, cycle=3))
    at(3.1)
    assert call.takeoff > 1
    assert coordinator.orders.takeoff == successor.orders.takeoff == 0
