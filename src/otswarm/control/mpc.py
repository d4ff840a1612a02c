"""Nonlinear model-predictive control, in CasADi with the Fatrop solver."""

import casadi
import numpy as np

from otswarm.arrays import Floats
from otswarm.control.affine import ControlAffineModel
from otswarm.errors import SolverError

_EFFORT_WEIGHT = 0.02
_SMALLEST_SCALE = 0.05  # m


class NonlinearMpc:
    """Steers a control-affine model towards a position, one input every `period` seconds.

    It predicts `steps` intervals of `interval` seconds. No state is kept between calls, so
    robots with the same model can share one instance, from one thread.
    """

    def __init__(
        self,
        model: ControlAffineModel,
        period: float,
        steps: int = 6,
        interval: float = 0.25,
        max_iterations: int = 50,
    ) -> None:
        self.model = model
        self._derivative = model.derivative()
        self._tame_derivative = _without_nan(self._derivative)
        self._steps = steps
        self._lower, self._upper = np.array(model.lower, float), np.array(model.upper, float)
        interval = max(interval, period)
        self._rollout = self._integrator(interval).mapaccum(steps)
        self._lookahead = steps * interval * self._top_speed()
        solver = self._build(interval, max_iterations)

        # Calling through a buffer skips CasADi's conversions, which cost as much as the solve.
        self._buffer, self._solve = solver.buffer()
        self._arguments = {name: np.zeros(solver.nnz_in(name)) for name in solver.name_in()}
        self._results = {name: np.zeros(solver.nnz_out(name)) for name in solver.name_out()}
        for index, values in enumerate(self._arguments.values()):
            self._buffer.set_arg(index, values.data)
        for index, values in enumerate(self._results.values()):
            self._buffer.set_res(index, values.data)
        free = np.full(model.states, np.inf)
        self._arguments["lbx"][:] = np.r_[np.tile(np.r_[-free, self._lower], steps), -free]
        self._arguments["ubx"][:] = np.r_[np.tile(np.r_[free, self._upper], steps), free]

    def input(self, state: Floats, goal: Floats) -> Floats:
        """The (m,) input for an (n,) state and a (d,) goal. Raises SolverError on failure."""
        model = self.model
        if not (np.isfinite(state).all() and np.isfinite(goal).all()):
            raise SolverError("the MPC was given a state or goal that is not finite")
        position = state[: model.dimensions]
        offset = goal - position
        distance = float(np.sqrt(offset @ offset))
        # A goal past the prediction's reach only sets a direction; pulling it in keeps the scale.
        near = min(distance, self._lookahead)
        if distance > near:
            offset *= near / distance
        others = model.states - model.dimensions
        wanted, weights = (
            model.reference(state, goal) if model.reference else ([0.0] * others, [0.0] * others)
        )
        position_weight = max(near, _SMALLEST_SCALE) ** -2
        self._arguments["p"][:] = (
            *state,
            *offset,
            *wanted,
            *[position_weight] * model.dimensions,
            *weights,
        )
        start = np.array(state)
        start[: model.dimensions] = 0
        stage = model.states + len(self._lower)
        guess = self._arguments["x0"]
        stages = guess[: -model.states].reshape(self._steps, stage)
        stages[:, : model.states] = guess[-model.states :] = start
        stages[:, model.states :] = 0.0
        if model.reference is None:
            # Standing still can be a saddle point of the distance, so start away from it.
            stages[:, model.states :] = self._lower + 0.7 * (self._upper - self._lower)
            path = self._rollout(start, stages[:, model.states :].T, state).full().T
            stages[1:, : model.states], guess[-model.states :] = path[:-1], path[-1]
        self._solve()
        first = self._results["x"][model.states : stage]
        status = self._buffer.stats()
        if not status["success"] or not np.isfinite(first).all():
            raise SolverError(f"the MPC did not converge (Fatrop status {status['return_status']})")
        return np.clip(first, self._lower, self._upper)

    def rate(self, state: Floats, control: Floats) -> Floats:
        """ẋ, shape (n,). Raises SolverError where the model is undefined."""
        rate = self._derivative(state, control).full().ravel()
        if not np.isfinite(rate).all():
            raise SolverError(f"the MPC's model '{self.model.name}' is not finite at this state")
        return rate

    def _top_speed(self) -> float:
        rest = np.zeros(self.model.states)
        speeds = [
            np.linalg.norm(self._tame_derivative(rest, bound).full()[: self.model.dimensions])
            for bound in (self._lower, self._upper)
        ]
        return float(max(speeds)) or np.inf

    def _integrator(self, interval: float) -> casadi.Function:
        """One midpoint step. Positions count from the robot, so UTM coordinates lose nothing."""
        model = self.model
        x, now = casadi.SX.sym("x", model.states), casadi.SX.sym("now", model.states)
        u = casadi.SX.sym("u", len(self._lower))
        origin = casadi.vertcat(
            now[: model.dimensions], casadi.SX.zeros(model.states - model.dimensions)
        )
        middle = x + interval / 2 * self._tame_derivative(x + origin, u)
        after = x + interval * self._tame_derivative(middle + origin, u)
        return casadi.Function("step", [x, u, now], [after])

    def _build(self, interval: float, max_iterations: int) -> casadi.Function:
        model, step = self.model, self._integrator(interval)
        now, wanted, weights = (casadi.SX.sym(name, model.states) for name in ("x", "r", "w"))
        start = casadi.vertcat(casadi.SX.zeros(model.dimensions), now[model.dimensions :, 0])
        states = [casadi.SX.sym(f"x{k}", model.states) for k in range(self._steps + 1)]
        effort = _EFFORT_WEIGHT / np.maximum(-self._lower, self._upper) ** 2
        # Fatrop finds the stages from this order of variables and constraints.
        variables, constraints, cost = [], [], 0
        for k in range(self._steps):
            u = casadi.SX.sym(f"u{k}", len(self._lower))
            variables += [states[k], u]
            constraints.append(states[k + 1] - step(states[k], u, now))
            if k == 0:
                constraints.append(states[0] - start)
            cost += casadi.dot(weights, (states[k + 1] - wanted) ** 2) + casadi.dot(effort, u**2)
        equalities = casadi.vertcat(*constraints)
        problem = {
            "x": casadi.vertcat(*variables, states[-1]),
            "p": casadi.vertcat(now, wanted, weights),
            "f": cost,
            "g": equalities,
        }
        options = {
            "structure_detection": "auto",
            "equality": [True] * equalities.numel(),
            "print_time": False,
            "show_eval_warnings": False,
            "fatrop": {"print_level": 0, "tol": 1e-4, "mu_init": 1e-2, "max_iter": max_iterations},
        }
        return casadi.nlpsol("mpc", "fatrop", problem, options)


def _without_nan(derivative: casadi.Function) -> casadi.Function:
    """The same, but zero wherever it or its first two derivatives are not finite.

    Fatrop never returns once it has met a NaN, and the robot would keep its last command.
    """
    x, u = derivative.sx_in()
    rate, point = derivative(x, u), casadi.vertcat(x, u)
    slope = casadi.jacobian(rate, point)
    curvature = casadi.jacobian(casadi.vec(slope), point)
    finite = casadi.sumsqr(rate) + casadi.sumsqr(slope) + casadi.sumsqr(curvature) < 1e24
    # Masking both ends keeps NaN out of forward and reverse derivatives alike.
    masked = derivative(casadi.if_else(finite, x, 0), casadi.if_else(finite, u, 0))
    return casadi.Function("tame", [x, u], [casadi.if_else(finite, masked, 0)])
