"""Joins runs of quaternion keys."""

from dataclasses import replace

import numpy as np

from .arrays import Array
from .curves import Interpolation, Keys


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
    return negated(keys) if keys.points[:, index, 1] @ reference < 0 else keys


def negated(keys: Keys) -> Keys:
    assert keys.left is not None and keys.right is not None
    flip = np.array([1, -1], np.float32)
    return replace(keys, points=keys.points * flip, left=keys.left * flip, right=keys.right * flip)


def padded(keys: Keys, channel: int, times: Array, value: float) -> Keys:
    """One channel of the keys, with flat keys of one value at other `times`."""
    assert keys.left is not None and keys.right is not None
    flat, reach = np.stack([times, np.full(len(times), value)], axis=-1), np.array([1 / 3, 0])
    parts = (keys.points, flat), (keys.left, flat - reach), (keys.right, flat + reach)
    points, left, right = (np.concatenate([own[channel], more])[None].astype(np.float32) for own, more in parts)
    kinds = np.append(keys.interpolation, np.full(len(times), Interpolation.BEZIER, np.uint8))
    types = np.append(keys.key_types, np.zeros(len(times), np.uint8))
    return Keys(points, kinds, types, left, right, np.ones(len(kinds), bool)).select(np.argsort(points[0, :, 0]))
