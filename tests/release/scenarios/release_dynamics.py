"""A user's own model, as the first release's manual showed one."""

import casadi as ca

from otswarm.control import ControlAffineModel

nose = ControlAffineModel(
    name="nose",
    states=3,
    f=lambda x: ca.SX.zeros(3),
    g=lambda x: ca.blockcat(
        [[ca.cos(x[2]), -0.1 * ca.sin(x[2])], [ca.sin(x[2]), 0.1 * ca.cos(x[2])], [0, 1]]
    ),
    lower=(-0.4, -1.5),
    upper=(0.4, 1.5),
)
