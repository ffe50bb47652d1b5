"""The smooth cubic spline with given knots that lies closest to samples, for many tracks at once."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, stored

PINNED = 1e10  # The weight of a value or a slope that must be met.
_PASSES = 5  # After these, the unknowns that are left lie 32 knots apart and no longer pull on each other.


@dataclass(frozen=True, eq=False)
class Data:
    """The samples of all tracks, end to end. Values and slopes are (channels, n)."""

    times: Array
    values: Array
    weights: Array
    slopes: Array  # What a knot's slope tends to where few samples decide it.
    slope_weights: Array
    pins: Array  # Where a knot must have the sample's value.
    flat: Array  # By channel: where a knot must have the sample's value and no slope, as in a hold.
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

    normal = np.empty((4, 4, len(knots)))
    for row in range(4):
        normal[row, row:] = normal[row:, row] = np.add.reduceat(weighted[row] * basis[row:], knots, axis=1)
    right = np.array([np.add.reduceat(row * data.values, knots, axis=1) for row in weighted])
    diagonal, sides = normal[:2, :2].copy(), right[:2]
    diagonal[..., 1:] += normal[2:, 2:, :-1]
    sides[..., 1:] += right[2:, :, :-1]
    for part, (weights, wanted) in enumerate(((PINNED * data.pins, data.values), (data.slope_weights, data.slopes))):
        diagonal[part, part] += weights[knots]
        sides[part] += weights[knots] * wanted.take(knots, axis=1)

    values, slopes = _solve_tridiagonal(diagonal, normal[:2, 2:], sides)
    flat = data.flat.take(knots, axis=1)
    values = stored(np.where(data.pins[knots] | flat, data.values.take(knots, axis=1), values))
    slopes = np.where((data.slope_weights[knots] >= PINNED) | flat, data.slopes.take(knots, axis=1), slopes)
    ends = np.array([values, slopes, np.roll(values, -1, axis=1), np.roll(slopes, -1, axis=1)])
    return values, slopes, np.einsum("bcn,bn->cn", np.repeat(ends, counts, axis=2), basis)


def _solve_tridiagonal(diagonal: Array, upper: Array, right: Array, passes: int = _PASSES) -> Array:
    """A symmetric system of 2x2 blocks along the last axis, by cyclic reduction: each pass
    eliminates every other unknown. LAPACK would be no faster, and leaves threads spinning afterwards."""
    if not passes or not upper.any():
        return _times(_inverse(diagonal), right)
    odd, inverse, odd_right = diagonal.shape[-1] // 2, _inverse(diagonal[..., 1::2]), right[..., 1::2].copy()
    inner = diagonal.shape[-1] - odd - 1  # Odd unknowns that have an even one after them.
    before, after = upper[..., : 2 * odd : 2].copy(), upper[..., 1::2][..., :inner].copy()
    from_before, from_after = _times(before, inverse), _times(after.swapaxes(0, 1), inverse[..., :inner])
    even_diagonal, even_right = diagonal[..., ::2].copy(), right[..., ::2].copy()
    even_diagonal[..., :odd] -= _times(from_before, before.swapaxes(0, 1))
    even_diagonal[..., 1:] -= _times(from_after, after)
    even_right[..., :odd] -= _times(from_before, odd_right)
    even_right[..., 1:] -= _times(from_after, odd_right[..., :inner])
    even_upper = np.zeros_like(even_diagonal)
    even_upper[..., :inner] = -_times(from_before[..., :inner], after)

    found = np.empty_like(right)
    found[..., ::2] = even = _solve_tridiagonal(even_diagonal, even_upper, even_right, passes - 1)
    odd_right -= _times(before.swapaxes(0, 1), even[..., :odd])
    odd_right[..., :inner] -= _times(after, even[..., 1:])
    found[..., 1::2] = _times(inverse, odd_right)
    return found


def _times(blocks: Array, others: Array) -> Array:
    product = np.asarray(blocks[:, :1] * others[0])
    product += blocks[:, 1:] * others[1]
    return product


def _inverse(blocks: Array) -> Array:
    (a, b), (c, d) = blocks
    return np.asarray(np.array([[d, -b], [-c, a]]) / (a * d - b * c))
