"""Mike Day's matrix-to-quaternion conversion ("Converting a Rotation Matrix to a Quaternion").

Day picks one of four branches by the signs of m22 and of m00 ± m11. All four compute the
same four sums, up to those two signs, and put them in different places. So the signs go
into the arithmetic here, and two masked swaps do the placing: no matrix takes a branch.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite_array, real_array, refuse
from .matrices import refuse_singular

BLOCK = 8192  # Matrices per pass; a block and its temporaries stay in the processor's cache.
_ROTATION_SLACK = 0.01


def day_quaternion(matrix: ArrayLike) -> Array:
    """Unit quaternions in the article's convention: row vectors in, (x, y, z, w) out."""
    return _convert(real_array(matrix, "matrix", (3, 3)), columns=False)


def matrix_to_quaternion(m: ArrayLike) -> Array:
    """Unit quaternions (..., 4) as (w, x, y, z) of rotation matrices (..., 3, 3).

    Matrices act on column vectors, as in Blender. float32 stays float32. The sign is that
    of Day's branch; see `make_continuous`. Pass a scaled matrix through `rotation_part` first.
    """
    return _convert(real_array(m, "matrix", (3, 3)), columns=True)


def unchecked_quaternions(m: Array) -> Array:
    """`matrix_to_quaternion` for the core's own matrices: (3, 3, ...) in, (4, ...) out."""
    return _day(m.swapaxes(0, 1))[[3, 0, 1, 2]]


def _convert(matrices: Array, columns: bool) -> Array:
    flat = matrices.reshape(-1, 3, 3)
    out = np.empty((len(flat), 4), flat.dtype)
    axes, places = ((2, 1, 0), (1, 2, 3, 0)) if columns else ((1, 2, 0), (0, 1, 2, 3))
    plausible = True
    with np.errstate(all="ignore"):
        for start in range(0, len(flat), BLOCK):
            block, result = flat[start : start + BLOCK], out[start : start + BLOCK]
            plausible = plausible and _squares_sum_to(block, 3)
            for place, component in zip(places, _day(block.transpose(axes)), strict=True):
                result[:, place] = component
            plausible = plausible and _squares_sum_to(result, 1)
    if not plausible:
        _require_rotations(matrices)
    return out.reshape(*matrices.shape[:-2], 4)


def _day(m: Array) -> Array:
    """(x, y, z, w) along the first axis, for row-vector matrices on the first two axes."""
    return quaternions_of_branch(m, *branch_signs(m))


def branch_signs(m: Array) -> tuple[Array, Array, Array]:
    """Day's two decisions, each as +1 or -1, and the `t` of the branch that they lead to."""
    one = m.dtype.type(1)
    t = m[2, 2] + 0  # Adding zero turns -0 into +0, which Day does not count as negative.
    first = np.copysign(one, t)
    pair = first * m[1, 1]
    pair += m[0, 0]
    second = first * np.finfo(m.dtype).tiny  # This makes ties fall as in the article.
    second += pair
    np.abs(t, out=t)
    t += np.abs(pair, out=pair)
    t += one
    return first, np.copysign(one, second, out=second), t


def quaternions_of_branch(m: Array, first: Array, second: Array, t: Array) -> Array:
    q = np.empty((4, *t.shape), m.dtype)
    x, y, z, w = q
    np.subtract(m[1, 2], np.multiply(second, m[2, 1], out=x), out=x)
    np.subtract(m[2, 0], np.multiply(first * second, m[0, 2], out=y), out=y)
    np.subtract(m[0, 1], np.multiply(first, m[1, 0], out=z), out=z)
    np.sqrt(t, out=w)
    q[:3] *= np.divide(0.5, w, out=t)
    w *= 0.5

    bits = q.view(f"i{q.itemsize}")
    _swap_where_negative(second, bits[0::2], bits[1::2])
    _swap_where_negative(first, bits[:2], bits[:1:-1])
    return q


def _swap_where_negative(sign: Array, a: Array, b: Array) -> None:
    difference = a ^ b
    difference &= sign.view(a.dtype) >> (8 * a.itemsize - 1)
    a ^= difference
    b ^= difference


def _squares_sum_to(block: Array, each: int) -> bool:
    """A test that costs almost nothing and that NaN, infinity, scale and lost rank upset."""
    # Short rows keep BLAS on one thread; waking more costs more than the sum.
    rows = block.reshape(16 if len(block) == BLOCK else 1, 1, -1)
    total = (rows @ rows.swapaxes(1, 2)).sum(dtype=np.float64)
    return bool(abs(total - each * len(block)) < _ROTATION_SLACK)


def _require_rotations(matrices: Array) -> None:
    m = finite_array(matrices, "matrix").astype(np.float64)
    mirrored = refuse_singular(m) < 0
    advice = "not a rotation; take its rotation_part() first"
    refuse(mirrored, f"matrix is mirrored, {advice}")
    with np.errstate(all="ignore"):
        drift = np.abs(m @ m.swapaxes(-1, -2) - np.eye(3)).max(axis=(-1, -2))
    refuse(~(drift <= _ROTATION_SLACK), f"matrix is scaled or sheared, {advice}")
