"""Least-squares heights from differences along a graph's edges."""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import helper, signed
from otswarm.transport.kernels.tree import depth_for

MAX_ITERATIONS = 500
# Smooth errors barely show in the residual, yet they are what sends mass across the whole target.
REDUCTION = 1e-7


@helper
def integrate(pairs: Ints, weights: Floats, steps: Floats, count: int) -> Floats:
    """Heights h of `count` rows in tree order, with h[pairs[e, 1]] - h[pairs[e, 0]] ≈ steps[e].

    Conjugate gradients, preconditioned by shifting every node of the tree as a whole.
    """
    leaves = 1 << depth_for(count, signed(1))
    leaf_of = np.empty(count, np.uint32)
    for row in range(count):
        leaf_of[row] = leaves + ((row + 1) * leaves - 1) // count
    residual, cuts = np.zeros(count), np.zeros(2 * leaves)
    for edge in range(len(pairs)):
        residual[pairs[edge, 0]] -= weights[edge] * steps[edge]
        residual[pairs[edge, 1]] += weights[edge] * steps[edge]
        one, other = signed(leaf_of[pairs[edge, 0]]), signed(leaf_of[pairs[edge, 1]])
        while one != other:
            cuts[one] += weights[edge]
            cuts[other] += weights[edge]
            one, other = one >> 1, other >> 1
    for node in range(2 * leaves):
        cuts[node] = 1.0 / cuts[node] if cuts[node] > 0.0 else 0.0
    heights, direction, image = np.zeros(count), np.zeros(count), np.zeros(count)
    shifts = np.zeros(2 * leaves)
    first = last = 0.0
    for iteration in range(MAX_ITERATIONS):
        for row in range(count):
            shifts[leaf_of[row]] = residual[row]
        for node in range(leaves - 1, 0, -1):
            shifts[node] = shifts[2 * node] + shifts[2 * node + 1]
        shifts[1] = 0.0
        for node in range(2, leaves):
            shifts[node] = shifts[node] * cuts[node] + shifts[node >> 1]
        energy = 0.0
        for row in range(count):
            leaf = leaf_of[row]
            image[row] = residual[row] * cuts[leaf] + shifts[leaf >> 1]
            energy += image[row] * residual[row]
        if iteration == 0:
            first = last = energy
        if not energy > REDUCTION * first + 1e-24:
            break
        for row in range(count):
            direction[row], image[row] = image[row] + energy / last * direction[row], 0.0
        curvature, last = 1e-300, energy
        for edge in range(len(pairs)):
            rise = direction[pairs[edge, 1]] - direction[pairs[edge, 0]]
            image[pairs[edge, 0]] -= weights[edge] * rise
            image[pairs[edge, 1]] += weights[edge] * rise
            curvature += weights[edge] * rise * rise
        for row in range(count):
            heights[row] += energy / curvature * direction[row]
            residual[row] -= energy / curvature * image[row]
    return heights
