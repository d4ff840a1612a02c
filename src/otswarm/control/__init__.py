"""Dynamics models, minimum-norm LTI control and nonlinear MPC."""

from otswarm.control.affine import ControlAffineModel, unicycle
from otswarm.control.linear import LinearModel, double_integrator, multirotor, single_integrator
from otswarm.control.minimum_norm import MinimumNormController
from otswarm.control.mpc import NonlinearMpc

__all__ = [
    "ControlAffineModel",
    "LinearModel",
    "MinimumNormController",
    "NonlinearMpc",
    "double_integrator",
    "multirotor",
    "single_integrator",
    "unicycle",
]
