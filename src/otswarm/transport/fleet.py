"""One fleet's transport problem: its masses, its partition, and the solvers that serve it."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.inputs import Target
from otswarm.transport.native import NativeSolver
from otswarm.transport.partition import Partition, bisect, cluster
from otswarm.transport.plan import Cloud, Plan, Solution
from otswarm.transport.reference import PotSolver

Solve = Callable[[Floats, float], Solution]


class Fleet:
    """Fixed by the first positions. The partition is made only if something needs it."""

    def __init__(
        self, target: Target, positions: Floats, blocks: int, partition: str, seed: int
    ) -> None:
        self.size = len(positions)
        self.blocks = blocks
        self._samples = target.points
        self._masses = target.masses(self.size)
        self._capacities = np.full(self.size, self._masses.sum() // self.size)
        self._first_positions = positions
        self._method = partition
        self._seed = seed

    @cached_property
    def partition(self) -> Partition:
        problem = (self._first_positions, self._samples, self._masses, self.blocks)
        if self._method == "kmeans" and self.blocks > 1:
            return cluster(*problem, self._seed)
        return bisect(*problem)

    def labels(self) -> Ints:
        """(M,) the block of each robot."""
        return self.partition.labels()

    def global_solver(self) -> Solve:
        """A new solver of the whole problem, which warm-starts from call to call."""
        solver = NativeSolver(Cloud.whole(self._samples, self._masses))
        return lambda positions, deadline: solver.solve(
            Cloud.whole(positions, self._capacities), deadline
        )

    def block_solver(self, name: str, executor: Executor | None) -> Solve:
        """A new solver of the problem restricted to the partition."""
        partition = self.partition
        solver = (PotSolver if name == "pot" else NativeSolver)(partition.cloud, executor)

        def solve(positions: Floats, deadline: float) -> Solution:
            listed = positions.take(partition.robots, axis=0)
            solution = solver.solve(
                Cloud(listed, self._capacities, partition.robot_offsets), deadline
            )
            rows, columns, amounts = solution.plan
            plan = Plan(partition.robots[rows], partition.samples[columns], amounts)
            return solution._replace(plan=plan)

        return solve
