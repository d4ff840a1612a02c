"""The loops over pairs of robots, and over digits, that NumPy would be too slow for."""

import numpy as np
from numpy.typing import NDArray

from otswarm.arrays import Floats, Ints
from otswarm.transport.kernels.jit import kernel, routine


@routine
def _closest(x: float, y: float, z: float, dx: float, dy: float, dz: float) -> float:
    """The part of a step (dx, dy, dz) from (x, y, z) that is nearest to the origin."""
    square = dx * dx + dy * dy + dz * dz
    return min(max(-(x * dx + y * dy + z * dz) / square, 0.0), 1.0) if square > 0 else 0.0


def near_pairs(starts: Floats, ends: Floats, radii: Floats) -> Ints:
    """(n, 2): every pair of balls with (M,) radii that touch while they move steadily, and at the
    same time, from (M, 3) starts to (M, 3) ends."""
    ends = ends - (ends - starts).mean(axis=0)  # what all do together brings no two nearer
    lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
    widths = (highs - lows).mean(axis=0) + 2 * radii.mean() + 1e-12
    axes = np.argsort(-starts.std(axis=0) / widths)
    order = np.argsort(lows[:, axes[0]] - radii)
    boxes = [lows[:, axes].T - radii, highs[:, axes].T + radii]
    columns = np.vstack([*boxes, starts.T, (ends - starts).T, radii]).take(order, axis=1)
    pairs = np.empty((16 * len(starts), 2), np.int64)
    while (count := _sweep(columns, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return order[pairs[:count]]


@kernel
def _sweep(columns: Floats, pairs: Ints) -> int:
    """Rows of `columns` are three lows, three highs, a start, a step and a radius."""
    count, c = 0, columns
    for i in range(c.shape[1]):
        end, low_1, high_1, low_2, high_2 = c[3, i], c[1, i], c[4, i], c[2, i], c[5, i]
        for j in range(np.uint64(i + 1), np.uint64(c.shape[1])):
            if c[0, j] > end:
                break
            if (c[1, j] > high_1) | (c[4, j] < low_1) | (c[2, j] > high_2) | (c[5, j] < low_2):
                continue
            x, y, z = c[6, j] - c[6, i], c[7, j] - c[7, i], c[8, j] - c[8, i]
            dx, dy, dz = c[9, j] - c[9, i], c[10, j] - c[10, i], c[11, j] - c[11, i]
            part = _closest(x, y, z, dx, dy, dz)
            square = (x + part * dx) ** 2 + (y + part * dy) ** 2 + (z + part * dz) ** 2
            if square <= (c[12, i] + c[12, j]) ** 2:
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return count


@kernel
def overlaps(points: Floats, pairs: Ints, needed: Floats, pulls: Floats) -> tuple[float, float]:
    """Half the sum of the squared overlaps, and the deepest; the gradient is added to `pulls`.

    `points` and `pulls` are (K + 1, M, 3). Each of the (n, 3) `pairs` is a step and two robots,
    which are to stay its (n,) `needed` apart on the way from that step's points to the next's.
    """
    energy, deepest, p = 0.0, 0.0, points
    for row in range(len(pairs)):
        k, i, j = np.uint64(pairs[row, 0]), np.uint64(pairs[row, 1]), np.uint64(pairs[row, 2])
        n = k + np.uint64(1)
        x, y, z = p[k, j, 0] - p[k, i, 0], p[k, j, 1] - p[k, i, 1], p[k, j, 2] - p[k, i, 2]
        dx, dy = p[n, j, 0] - p[n, i, 0] - x, p[n, j, 1] - p[n, i, 1] - y
        dz = p[n, j, 2] - p[n, i, 2] - z
        part = _closest(x, y, z, dx, dy, dz)
        apart = (x + part * dx, y + part * dy, z + part * dz)
        square = apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2
        if square >= needed[row] ** 2:
            continue
        overlap = needed[row] - np.sqrt(square)
        energy, deepest = energy + overlap**2 / 2, max(deepest, overlap)
        for axis in range(3):
            push = overlap * apart[axis] / max(np.sqrt(square), 1e-12)
            pulls[k, i, axis] += (1 - part) * push
            pulls[k, j, axis] -= (1 - part) * push
            pulls[n, i, axis] += part * push
            pulls[n, j, axis] -= part * push
    return energy, deepest


def decimal_rows(values: Floats, decimals: list[int], names: NDArray[np.bytes_]) -> bytes:
    """CSV rows of (n, k) values, each column rounded to its decimals, without needless zeros.

    If there are `names`, the rows take them in turn as their second cell.
    """
    letters = np.frombuffer(names.tobytes(), np.uint8).reshape(len(names), names.itemsize)
    whole = np.rint(values * 10.0 ** np.array(decimals)).astype(np.int64)
    text = np.empty(len(values) * (23 * len(decimals) + names.itemsize + 1), np.uint8)
    return text[_write_rows(whole, np.array(decimals, np.int64), letters, text) :].tobytes()


@kernel
def _write_rows(whole: Ints, decimals: Ints, letters: Ints, text: Ints) -> int:
    """Fills `text` from its end, as digits come, and returns where the rows begin."""
    at, one, ten, zero = np.uint64(len(text)), np.uint64(1), np.uint64(10), np.uint64(ord("0"))
    for row in range(len(whole) - 1, -1, -1):
        for column in range(len(decimals) - 1, -1, -1):
            at -= one
            text[at] = ord("\n") if column == len(decimals) - 1 else ord(",")
            if column == 0 and len(letters):
                name = row % len(letters)
                for place in range(letters.shape[1] - 1, -1, -1):
                    if letters[name, place]:
                        at -= one
                        text[at] = letters[name, place]
                at -= one
                text[at] = ord(",")
            left, places = np.uint64(abs(whole[row, column])), decimals[column]
            while places > 1 and not left % ten:
                left, places = left // ten, places - 1
            while left or places >= 0:
                at -= one
                text[at], left, places = zero + left % ten, left // ten, places - 1
                if places == 0:
                    at -= one
                    text[at] = ord(".")
            if whole[row, column] < 0:
                at -= one
                text[at] = ord("-")
    return int(at)
