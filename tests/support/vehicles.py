"""Models for `model: custom`."""

import casadi

from otswarm.control import ControlAffineModel

# The tracked point is 10 cm ahead of the axle.
nose = ControlAffineModel(
    name="nose",
    states=3,
    f=lambda x: casadi.SX.zeros(3),
    g=lambda x: casadi.blockcat(
        [
            [casadi.cos(x[2]), -0.1 * casadi.sin(x[2])],
            [casadi.sin(x[2]), 0.1 * casadi.cos(x[2])],
            [0, 1],
        ]
    ),
    lower=(-0.4, -1.5),
    upper=(0.4, 1.5),
)

broken = ControlAffineModel(
    "broken", 3, lambda x: casadi.sqrt(-1 - x**2), nose.g, nose.lower, nose.upper
)
