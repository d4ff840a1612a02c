"""The Laplacian that says how a blurred plan's loads answer to its prices.

Each point ties its sites to their mean by springs. `weights` holds their strengths, with a row of
lanes for each line, and `softs` one over their sum, with a row for each tile.
"""

import numpy as np

from otswarm.arrays import Bools, Floats, Ints
from otswarm.transport.kernels.jit import kernel, unsigned
from otswarm.transport.kernels.lanes import (
    WIDTH,
    absolute,
    bits,
    filled,
    greater,
    largest,
    lesser,
    load,
    store,
    total,
    where,
)
from otswarm.transport.kernels.tiles import CHILLS, DEPTHS, MASSES, Lines, Tiles

# A site that is this many heats behind a point's best has only a faint share of it.
FAINT_GAP = 6.0


@kernel
def weigh(
    tiles: Tiles,
    lines: Lines,
    shares: Floats,
    floors: Floats,
    floor: float,
    weights: Floats,
    softs: Floats,
) -> None:
    """Write the weights and the softs.

    A listed flow is raised by `floor` times its point's mass, or by its site's floor if less.
    """
    starts, sites, gaps, _, _ = lines
    for tile in range(len(starts) - 1):
        chills, masses = (
            load(tiles.traits, 3 * tile + CHILLS),
            load(tiles.traits, 3 * tile + MASSES),
        )
        depths, whole = load(tiles.traits, 3 * tile + DEPTHS), filled(1e-30)
        for line in range(starts[tile], starts[tile + 1]):
            flows = load(shares, line) * masses
            least = lesser(floor * masses, floors[sites[unsigned(line)]])
            unlisted = where(least < flows, flows, 0.0)
            own = where(load(gaps, line) <= depths, flows + least, unlisted) * chills
            store(weights, line, own)
            whole += own
        store(softs, tile, 1.0 / whole)


@kernel
def pull(starts: Ints, sites: Ints, weights: Floats, softs: Floats, heights: Floats) -> Floats:
    """The Laplacian times `heights`."""
    forces = np.zeros(len(heights))
    for tile in range(len(starts) - 1):
        low, high = starts[tile], starts[tile + 1]
        base, mean = heights[sites[unsigned(low)]], filled(0.0)
        for line in range(low + 1, high):
            mean += load(weights, line) * (heights[sites[unsigned(line)]] - base)
        mean *= load(softs, tile)
        # The first site takes the others' reaction, so that rounding error makes no mass.
        reaction = 0.0
        for line in range(low + 1, high):
            site = sites[unsigned(line)]
            force = total(load(weights, line) * ((heights[site] - base) - mean))
            forces[site] += force
            reaction += force
        forces[sites[unsigned(low)]] -= reaction
    return forces


@kernel
def swing(
    tiles: Tiles,
    lines: Lines,
    weights: Floats,
    softs: Floats,
    rises: Floats,
    allowed: float,
    stiffen: bool,
) -> tuple[float, float]:
    """The most that `rises` shift a spring: as a share of what is allowed, and of the listed depth.

    A faint spring is allowed more heats, to come within reach or to leave. With `stiffen`, those
    shifted by over half their allowance are stiffened, to shift by about a quarter.
    """
    starts, sites, gaps, _, _ = lines
    most, deepest = filled(0.0), filled(0.0)
    for tile in range(len(starts) - 1):
        low, high = starts[tile], starts[tile + 1]
        base, mean, farthest = rises[sites[unsigned(low)]], filled(0.0), filled(0.0)
        for line in range(low + 1, high):
            mean += load(weights, line) * (rises[sites[unsigned(line)]] - base)
        mean *= load(softs, tile)
        chills, whole = load(tiles.traits, 3 * tile + CHILLS), filled(1e-30)
        depths = load(tiles.traits, 3 * tile + DEPTHS)
        for line in range(low, high):
            weight, shift = load(weights, line), (rises[sites[unsigned(line)]] - base) - mean
            shift = where(weight > 0.0, shift * chills, 0.0)
            farthest = greater(farthest, absolute(shift))
            if not bits(0.1 * allowed < absolute(shift)):
                whole += weight
                continue
            slack = greater(lesser(load(gaps, line), depths) - FAINT_GAP, 0.0)
            slack = where(shift * slack > 0.0, depths - FAINT_GAP, slack)
            share = absolute(shift) / (allowed + greater(slack, 0.0))
            most = greater(most, share)
            if stiffen:
                weight = where(share > 0.5, weight * (1.0 + 4.0 * share), weight)
                store(weights, line, weight)
            whole += weight
        if stiffen:
            store(softs, tile, 1.0 / whole)
        deepest = greater(deepest, farthest / depths)
    return largest(most), largest(deepest)


@kernel
def links_of(
    starts: Ints,
    sites: Ints,
    weights: Floats,
    softs: Floats,
    most: int,
    exact: Bools,
    pairs: Ints,
    strengths: Floats,
) -> int:
    """Write (k, 2) pairs of sites, and their strengths: a graph much like the springs. Returns k.

    Each line is linked to the strongest sites of the points that pull it hardest, `most` at most.
    In a tile that is to be `exact`, it is linked to them all.
    """
    used = 0
    for tile in range(len(starts) - 1):
        low, count = starts[tile], starts[tile + 1] - starts[tile]
        strongest, winners, soft = filled(0.0), filled(0.0), load(softs, tile)
        for index in range(count):
            weight = load(weights, low + index)
            winners = where(strongest < weight, index, winners)
            strongest = greater(strongest, weight)
        for index in range(count):
            weight, away = load(weights, low + index), winners - index
            pulls = where(away * away < 0.5, 0.0, weight * (1.0 - weight * soft))
            for left in range(WIDTH - 1 if exact[tile] else most - 1, -1, -1):
                hardest = largest(pulls)
                if not hardest > 0.0:
                    break
                winner = largest(where(hardest <= pulls, winners, 0.0))
                away = winners - winner
                rest = where(away * away < (0.5 if left else np.inf), 0.0, pulls)
                pairs[unsigned(used), 0] = sites[unsigned(low + index)]
                pairs[unsigned(used), 1] = sites[unsigned(low + int(winner))]
                strengths[unsigned(used)], pulls = total(pulls - rest), rest
                used += 1
    return used


@kernel
def mark_crossings(
    starts: Ints, sites: Ints, weights: Floats, softs: Floats, parts: Ints, exact: Bools
) -> int:
    """Mark the tiles in which a point has springs to two parts. Counts their lines."""
    marked = 0
    for tile in range(len(starts) - 1):
        low, high, mixed = starts[tile], starts[tile + 1], False
        for line in range(low + 1, high):
            mixed |= parts[sites[unsigned(line)]] != parts[sites[unsigned(low)]]
        least, most = filled(np.inf), filled(-1.0)
        for line in range(low, high if mixed else low):
            tied, part = load(weights, line) > 0.0, parts[sites[unsigned(line)]]
            least, most = (
                where(tied, lesser(least, part), least),
                where(tied, greater(most, part), most),
            )
        exact[tile] = bits(least < most) != 0
        marked += (high - low) * exact[tile]
    return marked
