"""Solves the Laplacian of a blurred plan, whose weights may differ by any factor.

The preconditioner is Gaussian elimination in which each clique of fill is replaced by a sampled
tree, as Kyng and Sachdeva proposed. Nodes are eliminated in the order of their numbers.
"""

import numpy as np

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import kernel, signed, unsigned

# Neighbours are sorted by weight, which lessens the sampling's noise, but no further than this.
SORTED = 24
GOLDEN = 0.6180339887498949
MAX_ITERATIONS = 40


@kernel
def stars(
    starts: Ints,
    sites: Ints,
    flows: Floats,
    heats: Floats,
    masses: Floats,
    capacities: Floats,
    floor: float,
    numbers: Ints,
) -> tuple[Ints, Ints, Floats, Floats, int]:
    """The points that have several edges, as stars whose first ray is the strongest.

    Returns each ray's node, star and weight, each star's total, and how many nodes there are.
    Site k is the node numbers[k]. Each flow is raised by `floor` times the lesser mass at its ends.
    """
    room = len(flows) + len(masses)
    nodes, owners, weights = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    totals = np.empty(len(masses))
    used, star, count = 0, 0, len(capacities)
    for point in range(len(masses)):
        low, high, mass = starts[point], starts[point + 1], masses[point]
        if high - low < 2:
            continue
        first = best = used
        total, most, chill = 0.0, 0.0, 1.0 / heats[point]
        for index in range(low, high):
            site, ray = sites[unsigned(index)], unsigned(used)
            weight = (flows[unsigned(index)] + floor * min(capacities[site], mass)) * chill
            nodes[ray], owners[ray], weights[ray] = numbers[site], star, weight
            best = used if weight > most else best
            total, most, used = total + weight, max(most, weight), used + 1
        # A heavy point gets a node of its own, eliminated last: one tree cannot stand for so large
        # a clique. Nothing else touches that node, so the sites' equations stay the same.
        if total > 4.0 * most and mass > 3.0 * capacities[sites[low + best - first]]:
            nodes[used], owners[used], weights[used] = count, star, 4.0 * total
            best, total, count, used = used, 5.0 * total, count + 1, used + 1
        nodes[first], nodes[best] = nodes[best], nodes[first]
        weights[first], weights[best] = weights[best], weights[first]
        totals[star] = total
        star += 1
    return nodes[:used], owners[:used], weights[:used], totals[:star], count


@kernel
def factorise(
    nodes: Ints, owners: Ints, weights: Floats, totals: Floats, count: int
) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    """A factor's columns, rows and entries, its inverse pivots, and each node's connected part."""
    # Each link is listed at its earlier node, as (next link, later node). Link 0 ends a list.
    links, strengths = np.empty((len(nodes) + 1, 2), np.uint32), np.empty(len(nodes) + 1)
    heads, slots = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
    centre = 0
    for ray in range(1, len(nodes)):
        if owners[ray] != owners[ray - 1]:
            centre = ray
            continue
        low, high = min(nodes[centre], nodes[ray]), max(nodes[centre], nodes[ray])
        links[ray, 0], links[ray, 1], heads[low] = heads[low], high, ray
        strengths[ray] = weights[ray] * (1.0 - weights[ray] / totals[owners[ray]])
    room = 2 * len(nodes) + 30 * count
    columns, rows, entries = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    inverses, parts = np.zeros(count), np.empty(count, np.int64)
    # One node's neighbours, counted from 1.
    near, spare = np.zeros(count + 1, np.uint32), np.zeros(count + 1, np.uint32)
    pulls, sums = np.zeros(count + 1), np.zeros(count + 1)
    used, draw = 0, 0.5
    for node in range(count):
        degree, link = signed(0), heads[node]
        while link:
            other = links[link, 1]
            fresh = slots[other] == 0
            degree += fresh
            slot = unsigned(degree) if fresh else unsigned(slots[other])
            slots[other], near[slot], spare[slot] = slot, other, link
            pulls[slot] += strengths[link]
            link = links[link, 0]
        for index in range(2, degree + 1):
            other, pull, place = near[index], pulls[index], index
            while place > max(1, index - SORTED) and pulls[unsigned(place - 1)] > pull:
                here, before = unsigned(place), unsigned(place - 1)
                near[here], pulls[here], place = near[before], pulls[before], place - 1
            near[unsigned(place)], pulls[unsigned(place)] = other, pull
        for index in range(1, degree + 1):
            sums[index] = sums[index - 1] + pulls[index]
        parts[node] = signed(near[degree]) if degree else node
        inverses[node] = 1.0 / sums[degree] if degree else 0.0
        for index in range(1, degree + 1):
            other, entry, at = near[index], pulls[index] * inverses[node], unsigned(used)
            slots[other], pulls[index] = 0, 0.0
            columns[at], rows[at], entries[at] = node, other, entry
            used += used + 1 < room
            if index == degree:
                break
            # Join this neighbour to a later one, drawn by weight.
            draw += GOLDEN - (draw + GOLDEN >= 1.0)
            rest, chosen, width = sums[degree] - sums[index], index + 1, degree - index
            while width > 1:
                half = width >> 1
                chosen += half * (sums[unsigned(chosen + half - 1)] < sums[index] + draw * rest)
                width -= half
            partner, link = near[unsigned(chosen)], spare[index]
            low, high = min(other, partner), max(other, partner)
            links[link, 0], links[link, 1], heads[low] = heads[low], high, link
            strengths[link] = entry * rest + 1e-100
    for node in range(count - 1, -1, -1):
        parts[node] = parts[parts[node]]
    return columns[:used], rows[:used], entries[:used], inverses, parts


@kernel
def conjugate_gradients(
    nodes: Ints,
    owners: Ints,
    weights: Floats,
    totals: Floats,
    columns: Ints,
    rows: Ints,
    entries: Floats,
    inverses: Floats,
    residual: Floats,
    reduction: float,
) -> Floats:
    """Heights h with L h ≈ `residual`, once the error's energy has fallen by `reduction`."""
    count = len(residual)
    heights, direction, image = np.zeros(count), np.zeros(count), np.zeros(count)
    first = last = 0.0
    for iteration in range(MAX_ITERATIONS):
        for node in range(count):
            image[node] = residual[node]
        for entry in range(len(entries)):
            image[rows[entry]] += entries[entry] * image[columns[entry]]
        energy = 0.0
        for node in range(count):
            energy += image[node] * image[node] * inverses[node]
            image[node] *= inverses[node]
        if iteration == 0:
            first = last = energy
        if not energy > reduction * first + 1e-40:
            break
        for back in range(len(entries)):
            at = unsigned(len(entries) - 1 - back)
            image[columns[at]] += entries[at] * image[rows[at]]
        for node in range(count):
            direction[node], image[node] = image[node] + energy / last * direction[node], 0.0
        means = np.zeros(len(totals))
        for ray in range(len(nodes)):
            means[owners[ray]] += weights[ray] * direction[nodes[ray]]
        for star in range(len(means)):
            means[star] /= totals[star]
        curvature, last = 1e-300, energy
        for ray in range(len(nodes)):
            rise = direction[nodes[ray]] - means[owners[ray]]
            image[nodes[ray]] += weights[ray] * rise
            curvature += weights[ray] * rise * rise
        for node in range(count):
            heights[node] += energy / curvature * direction[node]
            residual[node] -= energy / curvature * image[node]
    return heights
