"""Small scenarios, and a recorder that keeps a run in memory."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.distance import pdist

from otswarm.scenario import load_mission
from otswarm.sim.loop import Simulation

REPOSITORY = Path(__file__).resolve().parents[2]


def shared_map(name):
    path = REPOSITORY.parent / "shared" / "maps" / f"{name}.yaml"
    if not path.is_file():
        pytest.skip(f"Nav2's {name} map is not beside the repository, in ../shared/maps")
    return path


def blob(*mean, std=1.0, samples=200):
    return {"gaussians": [{"mean": list(mean), "std": std}], "samples": samples}


def starts(points, **keys):
    return [dict(zip("xyz", map(float, point), strict=False)) | keys for point in points]


def write_scenario(folder, **sections):
    path = Path(folder) / "scenario.yaml"
    path.write_text(yaml.safe_dump(sections), encoding="utf-8")
    return path


def mission_of(folder, **sections):
    return load_mission(write_scenario(folder, **sections)).validate()


class Memory:
    def __init__(self):
        self.times, self.frames, self.cycles, self.targets, self.events = [], [], [], [], []

    def write_positions(self, time, names, positions):
        self.times.append(time)
        self.frames.append(positions.copy())

    def write_cycle(self, record):
        self.cycles.append(record)

    def write_target(self, epoch, time, target):
        self.targets.append((epoch, time, target))

    def write_event(self, event):
        self.events.append(event)

    def said(self, text):
        return [event for event in self.events if text in event.message]


def simulate(mission, **options):
    memory = Memory()
    Simulation(mission, memory, **options).run()
    return memory


def least_gap(frames, radii):
    """The least distance between two bodies, over (T, M, d) positions."""
    radii = np.broadcast_to(radii, len(frames[0]))
    first, second = np.triu_indices(len(radii), 1)
    return min((pdist(frame) - radii[first] - radii[second]).min() for frame in frames)
