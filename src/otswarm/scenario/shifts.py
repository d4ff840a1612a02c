"""Which robots of a fleet begin on duty."""

import numpy as np

from otswarm.arrays import Ints
from otswarm.scenario.mission import Mission


def first_shift(mission: Mission) -> Ints:
    """Indices into the fleet. The last `battery.spares` robots wait at home."""
    battery = mission.scenario.battery
    return np.arange(len(mission.robots) - (battery.spares if battery else 0))
