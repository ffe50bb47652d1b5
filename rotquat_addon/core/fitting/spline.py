"""The smooth cubic spline with given knots that lies closest to samples, for many tracks at once."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

PINNED = 1e10  # The weight of a value or a slope that must be met.


@dataclass(frozen=True, eq=False)
class Data:
    """The samples of all tracks, end to end. Values and slopes are (channels, n)."""

    times: Array
    values: Array
    weights: Array
    slopes: Array  # What a knot's slope tends to where few samples decide it.
    slope_weights: Array
    pins: Array  # Where a knot must have the sample's value.
    breaks: Array  # No cubic joins these samples to the next: the ends of tracks, and steps.


def solve(data: Data, knots: Array) -> tuple[Array, Array, Array]:
    """For knots on the samples `knots`: their values and slopes, and the spline's values at all samples."""
    counts = np.diff(knots, append=len(data.times))
    start = data.times[knots]
    width = np.repeat(np.where(data.breaks[knots], 1, np.diff(start, append=start[-1] + 1)), counts)
    u = (data.times - np.repeat(start, counts)) / width
    rest, rise = 1 - u, u * u * (3 - 2 * u)
    bulge = u * rest * width
    basis = np.array([1 - rise, bulge * rest, rise, -bulge * u])  # Hermite's: value and slope, at each end.
    weighted = basis * data.weights

    normal = np.empty((len(knots), 4, 4))
    for row in range(4):
        normal[:, row, row:] = normal[:, row:, row] = np.add.reduceat(weighted[row] * basis[row:], knots, axis=1).T
    right = np.array([np.add.reduceat(row * data.values, knots, axis=1) for row in weighted]).transpose(2, 0, 1)
    diagonal, sides = normal[:, :2, :2].copy(), right[:, :2].copy()
    diagonal[1:] += normal[:-1, 2:, 2:]
    sides[1:] += right[:-1, 2:]
    for part, (weights, wanted) in enumerate(((PINNED * data.pins, data.values), (data.slope_weights, data.slopes))):
        diagonal[:, part, part] += weights[knots]
        sides[:, part] += (weights[knots] * wanted[:, knots]).T

    values, slopes = _solve_tridiagonal(diagonal, normal[:, :2, 2:], sides).transpose(1, 2, 0)
    values = np.where(data.pins[knots], data.values[:, knots], values).astype(np.float32).astype(np.float64)
    slopes = np.where(data.slope_weights[knots] >= PINNED, data.slopes[:, knots], slopes)
    ends = values, slopes, np.roll(values, -1, axis=1), np.roll(slopes, -1, axis=1)
    return values, slopes, sum(np.repeat(end, counts, axis=1) * row for end, row in zip(ends, basis, strict=True))  # type: ignore[return-value]


def _solve_tridiagonal(diagonal: Array, upper: Array, right: Array) -> Array:
    """A symmetric system of 2x2 blocks, by cyclic reduction: each pass eliminates every other unknown."""
    if len(diagonal) == 1:
        return np.asarray(_inverse(diagonal) @ right)
    odd, inverse = len(diagonal) // 2, _inverse(diagonal[1::2])
    inner = len(diagonal) - odd - 1  # Odd unknowns that have an even one after them.
    before, after = upper[: 2 * odd : 2], upper[1::2]
    from_before, from_after = before @ inverse, (after.swapaxes(1, 2) @ inverse)[:inner]
    even_diagonal, even_right = diagonal[::2].copy(), right[::2].copy()
    even_diagonal[:odd] -= from_before @ before.swapaxes(1, 2)
    even_diagonal[1:] -= from_after @ after[:inner]
    even_right[:odd] -= from_before @ right[1::2]
    even_right[1:] -= from_after @ right[1::2][:inner]
    even_upper = np.zeros_like(even_diagonal)
    even_upper[:inner] = -from_before[:inner] @ after[:inner]

    found = np.empty_like(right)
    found[::2] = even = _solve_tridiagonal(even_diagonal, even_upper, even_right)
    left_over = right[1::2] - before.swapaxes(1, 2) @ even[:odd]
    left_over[:inner] -= after[:inner] @ even[1:]
    found[1::2] = inverse @ left_over
    return found


def _inverse(blocks: Array) -> Array:
    (a, b), (c, d) = blocks.transpose(1, 2, 0)
    return np.asarray((np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1))
