"""Lemma 2 and Theorems 1 and 2, on whole simulated runs, against POT."""

import tempfile
from dataclasses import replace

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otswarm import Assigner
from otswarm.scenario import load_mission
from otswarm.sim.loop import Simulation
from otswarm.swarm.cycle import Cycle
from otswarm.swarm.monitor.metrics import Metrics
from support.scenarios import Memory, blob, mission_of, simulate, starts

PAPER = {"model": "lti", "A": [[0.9, 0.1], [0, 0.9]], "B": [[0], [0.1]]}
MODELS = [PAPER, {"model": "single_integrator"}, {"model": "double_integrator"}]


def cloud(random, count, dimensions, shape):
    points = random.normal(0, 2, (count, dimensions))
    if shape == "stacked":
        return points[np.arange(count) % min(count, 2)]
    if shape == "line":
        points[:, 1:] = 0
    return points.round() if shape == "grid" else points


def w2_by_pot(positions, target):
    costs = ((positions[:, None] - target.points) ** 2).sum(axis=2)
    return np.sqrt(ot.emd2(ot.unif(len(positions)), target.weights, costs))


shapes = st.sampled_from(["random", "stacked", "line", "grid"])


@given(st.integers(0, 10**6), st.integers(1, 15), st.integers(1, 40), shapes, st.floats(0, 0.99))
def test_lemma_2_any_contraction_lowers_the_fixed_coupling_cost(seed, robots, samples, shape, rho):
    random = np.random.default_rng(seed)
    before, targets = cloud(random, robots, 2, shape), cloud(random, samples, 2, shape)
    result = Assigner(targets, blocks=min(robots, 3), refine=False).assign(before)
    errors = np.linalg.norm(before - result.goals, axis=1)
    turns = random.uniform(0, 2 * np.pi, robots)
    after = result.goals + (rho * errors)[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    cost = (result.coupling.toarray() * ot.dist(after, targets)).sum()
    assert cost - result.psi == pytest.approx(-(1 - rho**2) * np.mean(errors**2), abs=1e-9)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.integers(1, 12),
    st.integers(1, 40),
    shapes,
    st.sampled_from(MODELS),
    st.booleans(),
    st.booleans(),
)
def test_theorems_1_and_2_hold_in_simulation(seed, robots, samples, shape, model, refine, flying):
    random = np.random.default_rng(seed)
    dimensions = 3 if flying and model is not PAPER else 2
    with tempfile.TemporaryDirectory() as folder:
        mission = mission_of(
            folder,
            cycles=5,
            target={
                "points": cloud(random, samples, dimensions, shape).tolist(),
                "weights": random.uniform(0.1, 1, samples).tolist(),
            },
            assignment={"blocks": int(random.integers(1, robots + 1)), "refine": refine},
            control={"horizon": 15},
            robots=model | {"start": starts(cloud(random, robots, dimensions, shape))},
        )
    run = simulate(mission)
    frames = run.frames[::15]
    for record, following, start, end in zip(
        run.cycles, run.cycles[1:], frames, frames[1:], strict=False
    ):
        before, after = (((frame - record.goals) ** 2).sum(axis=1) for frame in (start, end))
        assert (after <= before + 1e-12).all()  # Assumption 3
        assert following.psi <= record.psi - (before - after).mean() + 1e-9
        assert record.w2 == pytest.approx(w2_by_pot(start, mission.targets[0]), abs=1e-6)
        assert record.w2**2 <= record.psi + 1e-9
        variance = record.psi - before.mean()
        for frame in run.frames[15 * record.cycle :][:16:5]:
            fixed_cost = ((frame - record.goals) ** 2).sum(axis=1).mean() + variance
            assert w2_by_pot(frame, mission.targets[0]) ** 2 <= fixed_cost + 1e-9
    assert all(record.descent_held and record.bound_held for record in run.cycles)


def test_the_paper_scenario_reaches_every_barycentre_and_keeps_its_blocks():
    run = simulate(load_mission("paper").validate())
    assert len(run.cycles) == 20
    assert max(record.rho for record in run.cycles) < 1e-9
    assert (np.diff([record.psi for record in run.cycles]) <= 1e-12).all()
    assert np.bincount(run.cycles[0].blocks).tolist() == [6] * 5
    assert all((record.blocks == run.cycles[0].blocks).all() for record in run.cycles)
    assert not run.events


def first_cycle(folder):
    mission = mission_of(folder, target=blob(5, 0), robots={"count": 4})
    simulation, cycles = Simulation(mission, Memory()), []
    simulation.send_goals = cycles.append
    simulation.step()
    return Metrics(mission), cycles[0]


def after_a_move(cycle, share, extra_psi=0.0, **changes):
    """The next cycle, with the same coupling, once robots are `share` as far from barycentres."""
    positions = cycle.barycentres + share * (cycle.positions - cycle.barycentres)
    psi = ((positions - cycle.barycentres) ** 2).sum(axis=1).mean() + cycle.variance + extra_psi
    return replace(cycle, cycle=1, time=5.0, positions=positions, psi=psi, **changes)


@pytest.mark.parametrize(
    ("share", "extra_psi", "changes", "exemption", "said"),
    [
        (0.5, 0.0, {}, "none", []),
        (0.5, 0.1, {}, "none", [("warning", "Theorem 1 broke")]),
        (0.5, 99.0, {}, "none", [("warning", "Theorem 1 broke")]),
        (1.5, 0.0, {}, "no_contraction", [("info", "Theorem 1 does not apply")]),
        (0.5, 99.0, {"replanned": True}, "replanned", [("info", "the plan was changed")]),
        (0.5, 0.1, {"walking_w2": 9.0}, "routes", []),
        (0.5, 0.1, {"blocks": np.arange(4), "optimal": False}, "blocks", []),
    ],
)
def test_theorem_1_breaks_only_where_its_assumptions_held(
    tmp_path, share, extra_psi, changes, exemption, said
):
    metrics, cycle = first_cycle(tmp_path)
    cycle = replace(cycle, goals=cycle.barycentres, goals_w2=None, replanned=False)
    metrics.open(cycle)
    following = after_a_move(cycle, share, extra_psi, **changes)
    assert metrics.close(following).rho == pytest.approx(share)
    record = metrics.open(following)
    assert (record.exemption, record.psi, record.bound_held) == (exemption, following.psi, True)
    assert record.theorem_1_broke == (exemption == "none" and extra_psi > 0)
    for event, (level, words) in zip(metrics.events, said, strict=True):
        assert (event.level, words in event.message) == (level, True)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_w2_and_the_bound_for_moved_goals_use_the_robots_shares(seed, told):
    random = np.random.default_rng(seed)
    shares, places = random.uniform(0.2, 5, 4), 3 * random.normal(size=(4, 2))
    robots = [
        start | {"share": s} for start, s in zip(starts(places), shares.tolist(), strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        fleet = {"model": "single_integrator", "start": robots}
        mission = mission_of(folder, target=blob(5, 0, samples=30), robots=fleet)
    target, masses = mission.targets[0], shares / shares.sum()

    def w2_of(points):
        return np.sqrt(ot.emd2(masses, target.weights, ot.dist(points, target.points)))

    assigner, metrics = Assigner(target.points, target.weights, shares=shares), Metrics(mission)
    for number in range(3):
        result = assigner.assign(places)
        goals = result.goals + random.normal(0, 0.3, (4, 2))
        ways, members = np.linalg.norm(goals - places, axis=1), np.arange(4)
        where = (places, members, result.goals, goals, ways, result.blocks, target, 0)
        cycle = Cycle(number, 0, number, *where, result.psi, result.variance)
        cycle = replace(cycle, goals_w2=w2_of(goals) if told else None)
        metrics.close(cycle)
        record = metrics.open(cycle)
        assert record.w2 == pytest.approx(w2_of(places))
        assert record.w2_limit == pytest.approx(w2_of(goals) + np.sqrt(masses @ ways**2))
        assert record.descent_held
        places = result.goals + random.uniform(0, 0.9, (4, 1)) * (places - result.goals)
    assert not metrics.events


def test_the_monitor_reports_a_psi_below_the_true_distance(tmp_path):
    metrics, cycle = first_cycle(tmp_path)
    assert not metrics.open(replace(cycle, psi=0.99 * cycle.psi)).bound_held
    assert "Theorem 2 broke" in metrics.events[0].message


def test_a_new_epoch_makes_no_claim_of_descent(tmp_path):
    metrics, cycle = first_cycle(tmp_path)
    metrics.open(cycle)
    record = metrics.open(replace(cycle, cycle=1, epoch=1, psi=2 * cycle.psi))
    assert (record.epoch, record.descent_held) == (1, True)
