"""Exact solves. For now POT does the work."""

import math

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.plan import Cloud, Plan
from otswarm.transport.reference import PotSolver

NativeSolver = PotSolver


def solve_once(rows: Floats, row_masses: Ints, columns: Floats, column_masses: Ints) -> Plan:
    """The optimal plan between two clouds of equal total mass."""
    solver = NativeSolver(Cloud.whole(columns, column_masses))
    plan = solver.solve(Cloud.whole(rows, row_masses), math.inf).plan
    kept = plan.amounts > 0.5
    return Plan(plan.rows[kept], plan.columns[kept], np.rint(plan.amounts[kept]))
