"""A mission says whether its robots are simulated, and nothing may assume otherwise."""

import pytest

from otswarm import InputError
from otswarm.scenario import load_mission
from otswarm.sim.loop import Simulation
from otswarm.swarm.base.coordinator import Coordinator
from support.scenarios import Memory, blob, write_scenario


@pytest.fixture
def px4(tmp_path):
    return write_scenario(tmp_path, target=blob(0, 0, 9), robots={"platform": "px4", "count": 3})


@pytest.mark.parametrize("stated", [None, False])
def test_drones_that_are_wired_as_real_ones_are_not_simulated(px4, stated):
    with pytest.raises(InputError, match="load_mission with simulated=True"):
        Simulation(load_mission(px4, stated).validate(), Memory())


@pytest.mark.parametrize("simulated", [True, False])
def test_a_mismatch_is_refused_and_silence_follows_the_mission(simulated):
    mission = load_mission("drones", simulated)
    for use in (mission.validate, lambda claim: Coordinator(mission, claim)):
        with pytest.raises(InputError, match="it was loaded for"):
            use(not simulated)
    assert Coordinator(mission).orders.takeoff == simulated
