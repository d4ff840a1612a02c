import math

import numpy as np
import pytest

from otswarm.runs.run import read_run

INTERVAL = {"w2_exact": False, "psi": 1.0}


def test_a_clean_run(runs):
    assert read_run(runs.pair()).verdict == (
        "The guarantees held: Ψ never rose, W₂² never exceeded Ψ, contraction held in every "
        "cycle, and no two robots touched at any recorded step (least gap 0.8 m)."
    )


@pytest.mark.parametrize(
    ("last_cycle", "guarantee", "state", "words"),
    [
        ({"psi": 2.001}, "Descent", "broken", "Ψ rose in cycle 2"),
        ({"psi": 2.0 + 1e-13}, "Descent", "held", "Ψ never rose,"),
        ({"psi": 9.0, "epoch": 1}, "Descent", "held", "Ψ never rose within an epoch"),
        ({"descent_held": False}, "Descent", "broken", "fell by less than Theorem 1 promises"),
        ({"w2": 1.2}, "Bound", "broken", "W₂² exceeded Ψ in cycle 2"),
        ({"bound_held": False}, "Bound", "broken", "W₂² exceeded Ψ in cycle 2"),
        ({"w2": math.nan}, "Bound", "unchecked", "not shown in cycle 2"),
        ({**INTERVAL, "w2_lower": 0.5, "w2": 1.0}, "Bound", "held", "never exceeded"),
        ({**INTERVAL, "w2_lower": 0.5, "w2": 1.1}, "Bound", "unchecked", "not shown in cycle 2"),
        ({**INTERVAL, "w2_lower": 1.05, "w2": 1.1}, "Bound", "broken", "exceeded Ψ in cycle 2"),
        ({"rho": 1.0}, "Contraction", "broken", "contraction failed in cycle 2"),
        ({"rho": math.inf}, "Contraction", "broken", "contraction failed in cycle 2"),
        ({"rho": math.nan}, "Contraction", "held", "in every finished cycle"),
    ],
)
def test_one_guarantee_at_a_time(runs, last_cycle, guarantee, state, words):
    run = read_run(runs.pair([{}, {}, last_cycle]))
    states = {finding.guarantee: finding.state for finding in run.findings}
    assert states == {**dict.fromkeys(states, "held"), guarantee: state}
    assert words in run.verdict
    assert run.verdict.startswith("The guarantees held") == (state == "held")


def test_nothing_is_claimed_of_an_empty_run(runs):
    run = read_run(runs.pair([]))
    assert {finding.state for finding in run.findings} == {"unchecked"}
    assert run.verdict.startswith("No guarantee could be checked")


def test_descent_needs_two_cycles_of_one_epoch(runs):
    run = read_run(runs.pair([{"epoch": 0}, {"epoch": 1}]))
    assert "no epoch has two cycles" in run.verdict
    assert "never rose" not in run.verdict


def test_many_failures_are_counted(runs):
    assert "failed in 5 of 6 cycles" in read_run(runs.pair([{}] + [{"rho": 2.0}] * 5)).verdict


def test_points_are_not_said_to_be_free_of_contact(runs):
    verdict = read_run(runs.pair(distance=0.0, radii={"a": 0.0, "b": 0.0})).verdict
    assert verdict.startswith("The guarantees held")
    assert "touched" not in verdict


@pytest.mark.parametrize(
    ("y", "words"), [(3.8, "no robot touched a wall"), (3.95, "b overlapped a wall by 0.05 m")]
)
def test_walls(runs, y, words):
    with runs.writer(obstacles=runs.room()) as writer:
        writer.write_positions(0.0, ["a", "b"], np.array([[5, 1], [1.5, y]]))
    assert words in read_run(writer.directory).verdict
