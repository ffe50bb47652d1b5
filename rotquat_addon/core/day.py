"""Mike Day's matrix-to-quaternion conversion ("Converting a Rotation Matrix to a Quaternion"), plainly.

Each branch gives the quaternion times four times one of its components, and `t` is four
times that component's square. Two comparisons on the diagonal find a component that is at
least a half, so nothing cancels and the scale is safe to divide out.

`kernel.py` does the same arithmetic faster, and is what the public functions run.
"""

import numpy as np

from .arrays import Array


def four_branches(m: Array) -> Array:
    """Quaternions (..., 4) as (x, y, z, w) of rotations (..., 3, 3) that act on row vectors."""
    (m00, m01, m02), (m10, m11, m12), (m20, m21, m22) = np.moveaxis(m, (-2, -1), (0, 1))

    tx = 1 + m00 - m11 - m22
    ty = 1 - m00 + m11 - m22
    tz = 1 - m00 - m11 + m22
    tw = 1 + m00 + m11 + m22
    x_form = np.array([tx, m01 + m10, m20 + m02, m12 - m21])
    y_form = np.array([m01 + m10, ty, m12 + m21, m20 - m02])
    z_form = np.array([m20 + m02, m12 + m21, tz, m01 - m10])
    w_form = np.array([m12 - m21, m20 - m02, m01 - m10, tw])

    def branch(x: Array, y: Array, z: Array, w: Array) -> Array:
        x_or_y = np.where(m00 > m11, x, y)  # |x| > |y|
        z_or_w = np.where(m00 < -m11, z, w)  # |z| > |w|
        return np.where(m22 < 0, x_or_y, z_or_w)  # x² + y² > 1/2

    q = branch(x_form, y_form, z_form, w_form)
    t = branch(tx, ty, tz, tw)
    return np.moveaxis(q * (0.5 / np.sqrt(t)), 0, -1)
