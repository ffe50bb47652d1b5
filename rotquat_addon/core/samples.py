"""Motion that is known only at whole frames, as in a bake."""

from dataclasses import replace

import numpy as np

from .arrays import Array
from .curves import Curve, Interpolation, Keys, Track
from .kernel import matrix_to_quaternion
from .matrices import rotation_part
from .quaternions import make_continuous


def sampled_track(times: Array, quaternions: Array, stops: Array, every_frame: bool = False) -> Track:
    """A smooth curve through quaternions (n, 4), for the fit to thin out down to the `stops`."""
    values = make_continuous(quaternions)
    arriving, leaving = _slopes(values)
    kinds, thirds = np.full(len(times), Interpolation.BEZIER, np.uint8), np.full(len(times), 1 / 3)
    curves = []
    for channel, value in enumerate(values.T):
        points = np.stack([times, value], axis=1).astype(np.float32)
        back, out = (np.stack([thirds, slope[:, channel] / 3], axis=1) for slope in (arriving, leaving))
        curves.append(Curve(points, kinds, points - back, points + out))
    stops = times if every_frame else np.concatenate([times[[0, -1]], times[np.isin(times, stops)]])
    return Track("QUATERNION", tuple(curves), stops=tuple(stops.tolist()), sampled=True)


def _slopes(values: Array) -> tuple[Array, Array]:
    """Arriving and leaving slopes. Each step takes them from the smoothest polynomial through
    five samples that include it, so that corners stay sharp and holds flat."""
    arriving, leaving = np.zeros((2, *values.shape))
    size = min(len(values), 5)
    if size < 2:
        return arriving, leaving
    steps = np.arange(len(values) - 1)
    starts = np.clip(steps - np.array([[1], [2], [0], [3]]), 0, len(values) - size)
    roughness = np.abs(np.diff(values, size - 1, axis=0)).sum(axis=1)[starts] * np.array([[1], [1], [3], [3]])
    start = starts[roughness.argmin(axis=0), steps]
    powers = np.vander(np.arange(size), increasing=True).astype(np.float64)
    weights = (powers[:, :-1] * np.arange(1, size)) @ np.linalg.inv(powers)[1:]
    windows = values[start[:, None] + np.arange(size)]
    rise = np.diff(values, axis=0)
    size_of_rise = np.linalg.norm(rise, axis=1, keepdims=True)
    for side, place in ((leaving[:-1], steps - start), (arriving[1:], steps - start + 1)):
        slope = np.einsum("ns,nsc->nc", weights[place], windows)
        # Beside a jump no polynomial fits; a straight line at least does not overshoot.
        wild = np.linalg.norm(slope - rise, axis=1, keepdims=True) > 2 * size_of_rise
        side[:] = np.where(wild, rise, slope)
    return arriving, leaving


def split_transforms(matrices: Array, scale_hint: Array, slack: float) -> tuple[Array, Array, Array] | None:
    """Location, quaternion and scale of 4x4 matrices; None if one shears or is flat.

    A mirrored matrix can be split in several ways; the signs of `scale_hint` (n, 3) choose.
    """
    linear = matrices[:, :3, :3]
    signs = np.where(scale_hint < 0, -1.0, 1.0)
    signs[:, 0] *= np.where(np.linalg.det(linear) * signs.prod(axis=1) < 0, -1, 1)
    try:
        rotation = rotation_part(linear * signs[:, None])
    except ValueError:
        return None
    scale = np.linalg.norm(linear, axis=1) * signs
    if np.linalg.norm(linear / scale[:, None] - rotation, axis=1).max() > slack:
        return None
    return matrices[:, :3, 3], matrix_to_quaternion(rotation), scale


def linear_keys(times: Array, values: Array) -> Keys:
    """Keys through values (n, channels), less those inside a hold."""
    moves = np.abs(np.diff(values, axis=0)).max(axis=1, initial=0) > 0
    keep = np.append(True, moves) | np.append(moves, False)
    points = np.stack(np.broadcast_arrays(times[keep], values[keep].T), axis=-1).astype(np.float32)
    return Keys(points, np.full(keep.sum(), Interpolation.LINEAR, np.uint8), np.zeros(keep.sum(), np.uint8))


def splice(outer: Keys, inner: Keys) -> Keys:
    """Quaternion keys `inner`, between what `outer` has before and after them.

    `outer` has keys at the ends of `inner`. Signs are matched across both seams.
    """
    outer, inner = _with_handles(outer), _with_handles(inner)
    first, last = np.searchsorted(outer.times, inner.times[[0, -1]])
    inner = _signed_like(inner, 0, outer.points[:, first, 1])
    after = _signed_like(outer, last, inner.points[:, -1, 1])

    def joined(name: str) -> Array:
        axis = min(getattr(inner, name).ndim - 1, 1)
        before, _ = np.split(getattr(outer, name), [first], axis)
        _, rest = np.split(getattr(after, name), [last + 1], axis)
        return np.concatenate([before, getattr(inner, name), rest], axis)

    points, kinds, types, left, right, aligned = map(
        joined, ("points", "interpolation", "key_types", "left", "right", "aligned")
    )
    end = first + len(inner.times) - 1
    assert outer.left is not None and after.right is not None
    left[:, first] = points[:, first] + (outer.left - outer.points)[:, first]
    right[:, end] = points[:, end] + (after.right - after.points)[:, last]
    kinds[end], aligned[[first, end]] = outer.interpolation[last], False
    return Keys(points, kinds, types, left, right, aligned)


def _with_handles(keys: Keys) -> Keys:
    if keys.left is not None:
        return keys
    reach = np.array([1 / 3, 0], np.float32)
    return replace(keys, left=keys.points - reach, right=keys.points + reach, aligned=np.ones(len(keys.times), bool))


def _signed_like(keys: Keys, index: int, reference: Array) -> Keys:
    assert keys.left is not None and keys.right is not None
    flip = np.array([1, -1 if keys.points[:, index, 1] @ reference < 0 else 1], np.float32)
    return replace(keys, points=keys.points * flip, left=keys.left * flip, right=keys.right * flip)
