"""Seeded scenarios for the time to form, on open floor and in open air."""

import math
from pathlib import Path
from typing import Any

import numpy as np

Scenario = dict[str, Any]

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "target.png"
_SHOW = {"upright": True, "height": 15, "samples": 6000}

NAMED: dict[str, Scenario] = {
    "150 drones, tight text": {
        "target": {"text": "HELLO", "size": 60, **_SHOW},
        "robots": {"platform": "px4", "count": 150, "near": {"x": 30, "y": -20}, "max_speed": 4},
    },
    "150 drones, roomy text": {
        "target": {"text": "HELLO", "size": 150, **_SHOW},
        "robots": {"platform": "px4", "count": 150, "near": {"x": 75, "y": -30}, "max_speed": 4},
    },
    "24 Crazyflies, tight text": {
        "target": {"text": "OK", "size": 3, "upright": True, "height": 0.6},
        "robots": {"platform": "crazyflie", "count": 24, "near": {"x": 1.5, "y": -1}},
    },
    "100 ground robots, text": {
        "target": {"text": "ROS", "size": 14},
        "robots": {"count": 100, "near": {"x": -4, "y": 0}},
    },
    "10 drones at 10 m/s, a field": {
        "target": {
            "gaussians": [{"mean": [200, 100], "std": 60}, {"mean": [-100, 250], "std": 40}],
            "height": 30,
        },
        "robots": {"platform": "px4", "count": 10, "max_speed": 10},
    },
    "40 ground robots, the README's picture": {
        "target": {"file": str(PICTURE)},
        "robots": {"count": 40, "near": {"x": 5.02, "y": 4.98}},
    },
}

# Keys, and the radius that goes with them.
_ROBOTS: tuple[tuple[Scenario, float], ...] = (
    ({"model": "unicycle"}, 0.1),
    ({"platform": "px4", "max_speed": 6}, 0.5),
    ({"model": "double_integrator", "radius": 0.15}, 0.15),
    ({"platform": "crazyflie", "max_speed": 1.0}, 0.08),
    ({"platform": "turtlebot4"}, 0.18),
    ({"model": "multirotor"}, 0.15),
    ({"model": "single_integrator", "radius": 0.1, "max_acceleration": 2}, 0.1),
)
_WORDS = ("ROS", "2030", "SWARM", "Hi", "OT")


def seeded(seed: int) -> Scenario:
    """Seeds go through the robots and three kinds of target. Every fourth is packed tight."""
    random = np.random.default_rng(seed)
    keys, radius = _ROBOTS[seed % len(_ROBOTS)]
    flies = keys.get("platform") in ("px4", "crazyflie") or keys.get("model") == "multirotor"
    count = int(random.integers(8, 70))
    room = random.uniform(0.4, 0.9) if seed % 4 == 3 else random.uniform(1.6, 4)
    size = room * (2 * radius + 0.15) * math.sqrt(count) * (1.4 if flies else 1)
    height = 1 + 6 * radius
    if seed % 3 == 0:
        word = _WORDS[int(random.integers(len(_WORDS)))]
        target: Scenario = {"text": word, "size": size * math.sqrt(2.2 * len(word))}
        target |= {"upright": True, "height": height} if flies else {}
    elif seed % 3 == 1:
        means = random.uniform(-size, size, (3, 2 + flies))
        means[:, 2:] = height + size + means[:, 2:] / 3
        target = {"gaussians": [{"mean": mean, "std": size / 6} for mean in means.tolist()]}
    else:
        target = {"file": str(PICTURE), "size": 2 * size} | ({"height": height} if flies else {})
    away = random.uniform(0.3, 3) * size * np.exp(1j * random.uniform(0, math.tau))
    near = {"x": float(away.real), "y": float(away.imag)}
    return {
        "seed": seed,
        "target": target | {"samples": 25 * count},
        "robots": keys | {"count": count, "near": near},
    }
