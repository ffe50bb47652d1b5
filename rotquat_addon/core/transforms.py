"""Takes 4x4 transforms apart into Blender's channels."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .kernel import unchecked_quaternions
from .matrices import quaternion_to_matrix


class Channels(NamedTuple):
    """One row per sample."""

    location: Array
    rotation: Array  # Quaternions.
    scale: Array


def without_deltas(matrices: Array, deltas: Channels) -> Array:
    """What an object's own channels must give, since its deltas stay in force."""
    own = matrices.copy()
    own[:, :3, 3] -= deltas.location
    own[:, :3, :3] = quaternion_to_matrix(deltas.rotation).swapaxes(1, 2) @ own[:, :3, :3]
    own[:, :3, :3] /= np.where(deltas.scale == 0, np.inf, deltas.scale)[:, None]
    return own


def split_transforms(matrices: Array, scale_hint: Array) -> tuple[Channels, Array]:
    """The channels, and the angle by which each matrix shears.

    A flat matrix has no rotation of its own. It gets that of the nearest row with one, and counts as sheared
    by what that leaves over, or infinitely if there is none.

    A mirrored matrix can be split in several ways; the signs of `scale_hint` (n, 3) choose.
    """
    linear = matrices[:, :3, :3]
    signs = np.where(scale_hint < 0, -1.0, 1.0)
    signs[:, 0] *= np.where(np.linalg.det(linear) * signs.prod(axis=1) < 0, -1, 1)
    scale = np.linalg.norm(linear, axis=1) * signs
    is_flat = ~(np.abs(scale) > 1e-12).all(axis=1)
    axes = np.where(is_flat[:, None, None], np.eye(3), linear / np.where(is_flat[:, None], 1, scale)[:, None])
    left_over = np.where(is_flat, np.inf, 0)
    if is_flat.any() and not is_flat.all():
        flat, whole = np.flatnonzero(is_flat), np.flatnonzero(~is_flat)
        axes[flat] = axes[whole[np.rint(np.interp(flat, whole, np.arange(len(whole)))).astype(int)]]
        misses = np.linalg.norm(linear[flat] - axes[flat] * scale[flat, None], axis=1)
        left_over[flat] = misses.max(axis=1) / np.maximum(np.abs(scale[flat]).max(axis=1), 1e-6)
    skew = axes.swapaxes(1, 2) @ axes - np.eye(3)
    # One step towards the nearest rotation is exact enough for as little shear as keys can ignore.
    rotation = unchecked_quaternions(np.ascontiguousarray(np.moveaxis(axes - axes @ skew / 2, 0, -1))).T
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    shear = np.linalg.norm(skew, axis=1).max(axis=1) / 2 + left_over
    return Channels(matrices[:, :3, 3], rotation, scale), shear
