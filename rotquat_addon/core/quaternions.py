"""Sign continuity and angular distance of quaternions."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite_array, group_argmax
from .matrices import unit


def make_continuous(quaternions: ArrayLike) -> Array:
    """The same rotations (..., n, 4), each signed to lie the short way from the one before."""
    q = finite_array(quaternions, "quaternions", (4,))
    if q.ndim < 2:
        raise ValueError(f"quaternions must have shape (..., n, 4), got shape {q.shape}")
    flips = (q[..., 1:, :] * q[..., :-1, :]).sum(axis=-1) < 0
    out = q.copy()
    out[..., 1:, :][np.logical_xor.accumulate(flips, axis=-1)] *= -1
    return out


def angular_error(a: ArrayLike, b: ArrayLike) -> Array:
    """The angle in radians between rotations (..., 4), whatever their sign and length."""
    first, second = (unit(finite_array(q, "quaternions", (4,))) for q in (a, b))
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise ValueError(f"shapes {first.shape} and {second.shape} do not match") from None
    return angle_between(np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0))


def rest_signs(w: Array, track: Array) -> Array:
    """For each track of continuous quaternions, the sign that makes its pose nearest to rest positive.

    Clearing a rotation gives w = +1, and a key set from there must not spin round to its neighbour.
    """
    return np.where(w[group_argmax(np.abs(w).round(5), track)] < 0, -1.0, 1.0)


def dot(a: Array, b: Array) -> Array:
    """Dot products along the first axis."""
    return np.asarray(np.einsum("i...,i...->...", a, b))


def angle_between(a: Array, unit_b: Array) -> Array:
    """`angular_error` for (4, ...) arrays, unchecked; only the second must have unit length."""
    along = dot(a, unit_b)
    across = a - along * unit_b
    # An arc cosine of the dot product would read zero for the small angles that matter here.
    return np.asarray(2 * np.arctan2(np.sqrt(dot(across, across)), np.abs(along)))
