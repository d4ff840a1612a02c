"""Coming home, batteries, unequal robots and demand that moves."""

import math

import numpy as np
import ot
import pytest

from otswarm import InputError
from otswarm.sim.loop import Simulation
from otswarm.swarm.base.coordinator import Coordinator
from otswarm.swarm.base.gauge import Gauge
from otswarm.targets import Target
from support.scenarios import Memory, blob, least_gap, mission_of, simulate, starts

SHORT = {"endurance": 80, "swap_time": 10}


def begin(folder, **sections):
    memory = Memory()
    simulation = Simulation(mission_of(folder, **sections), memory)
    return simulation, simulation.coordinator, memory


def advance(simulation, seconds=200.0, until=None):
    ends = simulation.time + seconds
    while simulation.time < ends and not (until and until()):
        simulation.step()
    assert until is None or until()


def from_home(simulation):
    homes = [robot.start for robot in simulation.mission.robots]
    return np.linalg.norm(simulation.world.plant.positions - homes, axis=1)


@pytest.mark.parametrize("look_ahead", [True, False])
@pytest.mark.parametrize("mean", [(4, 1), (4, 1, 3)])
def test_a_fleet_that_is_called_home_waits_there_until_it_is_sent_out(tmp_path, mean, look_ahead):
    simulation, coordinator, memory = begin(
        tmp_path,
        cycles=99,
        target=blob(*mean),
        robots={"count": 5},
        assignment={"look_ahead": look_ahead},
    )
    advance(simulation, 8)
    coordinator.go_home()
    advance(simulation, until=lambda: memory.said("the fleet is home"))
    cycles = len(memory.cycles)
    advance(simulation, 12)
    assert from_home(simulation).max() < 0.06
    assert len(memory.cycles) == cycles
    coordinator.resume()
    advance(simulation, until=lambda: len(memory.cycles) > cycles + 2)
    assert memory.cycles[-1].epoch == 1
    assert len(memory.cycles[-1].robots) == 5
    assert least_gap(memory.frames, simulation.mission.radii) > 0.08
    assert [event for event in memory.events if event.level != "info"] == []


@pytest.mark.parametrize("look_ahead", [True, False])
def test_a_start_that_is_walled_in_by_parked_robots_is_reached(tmp_path, look_ahead):
    ring = [(0.42 * math.cos(turn), 0.42 * math.sin(turn)) for turn in np.arange(6) * math.pi / 3]
    robots = {"model": "single_integrator", "radius": 0.1, "start": starts([(0, 0), *ring])}
    simulation, coordinator, memory = begin(
        tmp_path, target=blob(0, 0), robots=robots, assignment={"look_ahead": look_ahead}
    )
    simulation.world.plant.positions[0] = (3, 0, 0)
    coordinator.go_home()
    advance(simulation, until=lambda: memory.said("the fleet is home"))
    assert from_home(simulation).max() < 0.06
    assert least_gap(memory.frames, 0.1) > 0.08


def test_stop_and_land_hold_on_the_way_home(tmp_path):
    simulation, coordinator, _ = begin(
        tmp_path, cycles=99, target=blob(12, 0, 3), robots={"count": 2}
    )
    advance(simulation, 16)
    coordinator.go_home()
    advance(simulation, 3)
    coordinator.stop()
    with pytest.raises(InputError, match="resume first"):
        coordinator.go_home()
    advance(simulation, 3)
    stopped = from_home(simulation)
    advance(simulation, 3)
    np.testing.assert_allclose(from_home(simulation), stopped, atol=0.01)
    coordinator.resume()
    advance(simulation, 3)
    assert (from_home(simulation) < stopped - 1).all()
    coordinator.land()
    advance(simulation, 12)
    assert not simulation.world.plant.positions[:, 2].any()
    assert from_home(simulation).min() > 3


@pytest.mark.parametrize(("finish", "at_home"), [("here", False), ("home", True)])
def test_a_run_is_recorded_to_touchdown(tmp_path, finish, at_home):
    simulation, _, memory = begin(
        tmp_path, target=blob(5, 0, 3), robots={"count": 4}, flight={"finish": finish}
    )
    simulation.run(to_touchdown=True)
    assert memory.frames[-1][:, 2].max() < 0.05
    assert (from_home(simulation).max() < 0.06) == at_home


def test_a_spare_takes_over_in_place_and_nobody_runs_flat(tmp_path):
    battery, flight = {"endurance": 120, "swap_time": 10, "spares": 2}, {"relaunch": True}
    simulation, _, memory = begin(
        tmp_path,
        cycles=999,
        target=blob(5, 0, 2, std=2),
        robots={"count": 6},
        battery=battery,
        flight=flight,
    )
    least = 1.0
    while simulation.time < 220:
        simulation.step()
        least = min(least, simulation.batteries.charges.min())
    w2 = np.array([record.w2 for record in memory.cycles[3:]])
    assert least >= 0.15
    assert np.mean(w2 <= 1.1 * w2.min()) >= 0.9
    assert {len(record.robots) for record in memory.cycles} == {4}
    assert len(memory.said("sets out")) > 4
    assert least_gap(memory.frames, 0.15) > 0.08


def test_spares_take_over_even_if_nobody_could_wait_for_them(tmp_path):
    robots = {"model": "single_integrator", "radius": 0.1, "count": 4}
    simulation, coordinator, memory = begin(
        tmp_path, cycles=999, target=blob(9, 0), robots=robots, battery=SHORT | {"spares": 2}
    )
    advance(simulation, until=lambda: memory.said("sets out"))
    simulation.batteries.charges[:2] = 0.3
    advance(simulation, 15)
    assert coordinator.cycle.members.tolist() == [2, 3]


def test_the_others_close_the_gap_and_a_charged_robot_rejoins(tmp_path):
    robots = {"model": "single_integrator", "radius": 0.1, "count": 3}
    simulation, _, memory = begin(
        tmp_path, cycles=999, target=blob(4, 0), robots=robots, battery=SHORT
    )
    advance(simulation, 11)
    simulation.batteries.charges[0] = 0.4
    advance(simulation, until=lambda: memory.said("is home"))
    assert simulation.batteries.charges[0] >= 0.15
    assert from_home(simulation)[0] < 0.06
    advance(simulation, 7)
    np.testing.assert_allclose(memory.frames[-1][1:].mean(axis=0), [4, 0], atol=0.1)
    advance(
        simulation, until=lambda: len(memory.cycles[-1].robots) == 3 and memory.said("sets out")
    )


def test_a_drone_that_has_landed_flies_again_only_when_called(tmp_path):
    simulation, coordinator, memory = begin(
        tmp_path, cycles=999, target=blob(2, 0, 2), robots={"count": 2}, battery=SHORT
    )
    advance(simulation, until=lambda: len(memory.said("waits for `otswarm takeoff`")) == 2)
    advance(simulation, 20)
    assert not simulation.world.plant.positions[:, 2].any()
    coordinator.take_off()
    advance(simulation, 10)
    assert simulation.world.plant.positions[:, 2].min() > 1


@pytest.mark.parametrize(("since", "trouble"), [(0, "NaN"), (10, "NaN"), (10, "has stopped")])
def test_a_bad_reading_is_reported_and_never_taken_as_full(tmp_path, since, trouble):
    robots = {"model": "single_integrator", "radius": 0.1, "count": 2}
    simulation, coordinator, memory = begin(
        tmp_path, cycles=999, target=blob(4, 0), robots=robots, battery=SHORT
    )
    rota = coordinator.sortie.rota
    read = rota.read

    def spoilt(index, charge, now):
        if index or now < since:
            read(index, charge, now)
        elif trouble == "NaN":
            read(index, math.nan, now)

    rota.read = spoilt
    advance(simulation, 110)
    assert [(event.level, event.subject) for event in memory.said(trouble)] == [
        ("warning", "robot_0")
    ]
    assert from_home(simulation)[0] < 0.06
    assert "robot_0" not in memory.cycles[-1].robots
    assert rota.charges(simulation.time)[0] == -1


def test_a_real_drone_without_a_good_reading_is_not_launched(tmp_path):
    simulation, _, _ = begin(tmp_path, target=blob(2, 0, 2), robots={"count": 3}, battery=SHORT)
    simulation.step()
    coordinator = Coordinator(simulation.mission, simulated=False)
    for index, charge in enumerate([0.95, 0.2, math.nan]):
        coordinator.hear(index, simulation.pilots[index].status._replace(airborne=False), 1.0)
        coordinator.sortie.rota.read(index, charge, 1.0)
    coordinator.due(1.0, coordinator.roster.snapshot(1.0))
    coordinator.take_off()
    orders = [coordinator.orders.for_robot(f"robot_{index}") for index in range(3)]
    assert [bool(own.takeoff and not own.land) for own in orders] == [True, False, False]


def test_a_restarted_assigner_knows_who_is_away(tmp_path):
    battery = SHORT | {"spares": 1}
    simulation, coordinator, memory = begin(
        tmp_path, cycles=999, target=blob(2, 0, 2), robots={"count": 3}, battery=battery
    )
    advance(simulation, until=lambda: memory.said("is home"))
    successor = Coordinator(simulation.mission)
    successor.adopt(coordinator.orders)
    assert "robot_2" not in successor.orders.away
    assert successor.orders.resting == coordinator.orders.resting != ()


def test_the_drain_is_measured_where_it_is_faster_than_stated():
    gauge = Gauge(900.0)
    for second in range(40):
        gauge.read(1 - second / 300, second, working=True)
    assert gauge.charge(69) == pytest.approx(1 - 69 / 300)


@pytest.mark.parametrize("look_ahead", [True, False])
def test_a_larger_share_covers_more_and_only_equals_swap(tmp_path, look_ahead):
    poses = [
        start | {"share": share}
        for start, share in zip(starts([(0, 0), (0, 1), (0, 2)]), (2, 1, 1), strict=True)
    ]
    line = {"points": [[2.0, y] for y in np.arange(0.05, 4, 0.1).tolist()]}
    mission = mission_of(
        tmp_path, target=line, robots={"start": poses}, assignment={"look_ahead": look_ahead}
    )
    memory, target = simulate(mission), mission.targets[0]
    final = memory.frames[-1]
    np.testing.assert_allclose(final[:, 1], [1.0, 2.5, 3.5], atol=0.04)
    exact = ot.emd2([0.5, 0.25, 0.25], target.weights, ot.dist(final, target.points))
    assert (memory.cycles[-1].w2 ** 2, memory.cycles[-1].psi) == pytest.approx(
        (exact, exact), rel=0.01
    )


@pytest.mark.parametrize(("model", "top"), [("unicycle", 0.5), ("multirotor", 1.0)])
def test_a_drifting_target_is_led_and_left_when_it_stops(tmp_path, model, top):
    mean = (1, 0, 3)[: 2 + (model == "multirotor")]
    simulation, coordinator, memory = begin(
        tmp_path, cycles=999, target=blob(*mean), robots={"count": 8}
    )
    advance(simulation, 21)
    resting, target = memory.cycles[-1].w2, coordinator.target
    for second in range(1, 26):
        shift = top / 2 * second * np.array([0.6, 0.8, 0])[: len(mean)]
        coordinator.retarget(Target(target.points + shift, target.weights), "test")
        advance(simulation, 1 - 1e-6)
    assert max(record.w2 for record in memory.cycles[-15:]) < 1.03 * resting
    advance(simulation, 16)
    assert memory.cycles[-1].w2 < 1.01 * resting


def test_a_jump_is_not_taken_for_a_drift(tmp_path):
    simulation, coordinator, _ = begin(tmp_path, cycles=999, target=blob(0, 0), robots={"count": 4})
    target = coordinator.target
    for shift in (0.0, 0.0, 0.0, 5.0):
        coordinator.retarget(Target(target.points + np.array([shift, 0]), target.weights), "test")
        advance(simulation, 1)
    np.testing.assert_allclose(coordinator.cycle.goals.mean(axis=0), [5, 0], atol=0.05)
    assert not coordinator.cycle.following
