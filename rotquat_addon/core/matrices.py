"""Rotation matrices from Blender's rotation forms and from general transforms.

Public functions take and give arrays with the components last. The `*_rows` functions
are their unchecked insides, with the components first, which is faster in bulk.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite_array, refuse

EULER_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")


def euler_to_matrix(angles: ArrayLike, order: str = "XYZ") -> Array:
    """Matrices (..., 3, 3) of (x, y, z) angles in radians; the order's first axis turns first."""
    values = finite_array(angles, "angles", (3,))
    return _components_last(euler_rows(_components_first(values), order), values)


def axis_angle_to_matrix(axis_angle: ArrayLike) -> Array:
    """Matrices (..., 3, 3) of (angle, x, y, z). As in Blender, a zero axis means no rotation."""
    values = finite_array(axis_angle, "axis_angle", (4,))
    return _components_last(axis_angle_rows(_components_first(values)), values)


def quaternion_to_matrix(quaternion: ArrayLike) -> Array:
    """Matrices (..., 3, 3) of (w, x, y, z) quaternions of any length but zero."""
    values = finite_array(quaternion, "quaternion", (4,))
    return _components_last(quaternion_rows(_components_first(unit(values))), values)


def rotation_part(matrix: ArrayLike) -> Array:
    """The rotation (..., 3, 3) of 3x3 or 4x4 transforms that may scale, shear or mirror.

    Axes are brought to unit length, and the nearest rotation is taken. A mirrored
    transform counts as scaled by -1 on all axes, as in Blender's `Matrix.decompose`.
    """
    values = finite_array(matrix, "matrix", (3, 3), (4, 4))
    linear = values[..., :3, :3].astype(np.float64)
    handedness = np.sign(refuse_singular(linear))[..., None, None]
    left, _, right = np.linalg.svd(_unit_columns(linear) * handedness)
    return np.asarray(left @ right, values.dtype)


def refuse_singular(matrix: Array) -> Array:
    """The determinants of the matrices with unit axes; a ValueError if one has lost a dimension."""
    volume = np.asarray(np.linalg.det(_unit_columns(matrix)))
    refuse(np.abs(volume) < 1e-7, "matrix is singular: an axis is zero or in the plane of the others")
    return volume


def unit(quaternions: Array) -> Array:
    """Quaternions (..., 4) at unit length, in float64."""
    largest = np.abs(quaternions).max(axis=-1, keepdims=True).astype(np.float64)
    refuse(largest[..., 0] == 0, "quaternion has zero length")
    scaled = quaternions / largest
    return np.asarray(scaled / np.linalg.norm(scaled, axis=-1, keepdims=True))


def euler_axes(order: str) -> tuple[int, int, int, int]:
    """The axes in the order in which they turn, and +1 if that order is cyclic, else -1."""
    if order not in EULER_ORDERS:
        raise ValueError(f"order must be one of {', '.join(EULER_ORDERS)}, got {order!r}")
    i, j, k = ("XYZ".index(axis) for axis in order)
    return i, j, k, 1 if (j - i) % 3 == 1 else -1


def euler_rows(angles: Array, order: str) -> Array:
    i, j, k, parity = euler_axes(order)
    sin, cos = np.sin(parity * angles), np.cos(angles)
    cc, cs, sc, ss = cos[i] * cos[k], cos[i] * sin[k], sin[i] * cos[k], sin[i] * sin[k]
    m = np.empty((3, *angles.shape), angles.dtype)
    m[i, i], m[i, j], m[i, k] = cos[j] * cos[k], sin[j] * sc - cs, sin[j] * cc + ss
    m[j, i], m[j, j], m[j, k] = cos[j] * sin[k], sin[j] * ss + cc, sin[j] * cs - sc
    m[k, i], m[k, j], m[k, k] = -sin[j], cos[j] * sin[i], cos[j] * cos[i]
    return m


def axis_angle_rows(values: Array) -> Array:
    length = np.sqrt((values[1:] ** 2).sum(axis=0))
    angle = np.where(length > 0, values[0], 0)
    sin, cos = np.sin(angle), np.cos(angle)
    axis = values[1:] / np.where(length > 0, length, 1)
    return _about_axis(axis, 1 - cos, sin, cos)


def quaternion_rows(q: Array) -> Array:
    return _about_axis(q[1:], 2.0, 2 * q[0], 2 * q[0] ** 2 - 1)


def _about_axis(axis: Array, outer: Array | float, cross: Array, diagonal: Array) -> Array:
    m = np.asarray(axis[:, None] * (axis * outer)[None])
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        m[i, i] += diagonal
        m[j, i] += cross * axis[k]
        m[i, j] -= cross * axis[k]
    return m


def _unit_columns(matrix: Array) -> Array:
    largest = np.abs(matrix).max(axis=-2, keepdims=True)
    scaled = matrix / np.where(largest > 0, largest, 1)
    return np.asarray(scaled / np.maximum(np.linalg.norm(scaled, axis=-2, keepdims=True), 1))


def _components_first(values: Array) -> Array:
    return np.moveaxis(values.astype(np.float64, copy=False), -1, 0)


def _components_last(rows: Array, like: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(rows, (0, 1), (-2, -1)), like.dtype)
