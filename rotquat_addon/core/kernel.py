"""Day's conversion tuned for bulk. Read `day.py` first; the tests hold this file to it.

Day picks one of four branches by the signs of m22 and of m00 ± m11. All four compute the
same four sums, up to those two signs, and put them in different places. So the signs go
into the arithmetic here, and one gather does the placing: no matrix takes a branch.
"""

import numpy as np
from numpy import absolute, add, bitwise_and, bitwise_or, bitwise_xor, multiply, right_shift, subtract
from numpy.typing import ArrayLike

from .arrays import Array, finite_array, real_array, refuse
from .matrices import refuse_singular

_BLOCK = 8256  # Matrices per pass; a block and the work space stay in the processor's cache.
_PARTS = 8  # Sums of squares per block. Short sums keep BLAS on one thread.
_ROTATION_SLACK = 0.01
_XYZW, _WXYZ = np.array([0, 1, 2, 3]), np.array([3, 0, 1, 2])


def day_quaternion(matrix: ArrayLike) -> Array:
    """Unit quaternions in the article's convention: row vectors in, (x, y, z, w) out."""
    return convert_in_blocks(real_array(matrix, "matrix", (3, 3)), columns=False)


def matrix_to_quaternion(m: ArrayLike) -> Array:
    """Unit quaternions (..., 4) as (w, x, y, z) of rotation matrices (..., 3, 3).

    Matrices act on column vectors, as in Blender. float32 stays float32. The sign is that
    of Day's branch; see `make_continuous`. Pass a scaled matrix through `rotation_part` first.
    """
    return convert_in_blocks(real_array(m, "matrix", (3, 3)), columns=True)


def unchecked_quaternions(m: Array) -> Array:
    """`matrix_to_quaternion` for the core's own matrices: (3, 3, ...) in, (4, ...) out."""
    out = np.empty((4, m[0, 0].size), m.dtype)
    Day(out.shape[1], m.dtype, _WXYZ, axis=1).convert(m.reshape(3, 3, -1).swapaxes(0, 1), out)
    return out.reshape(4, *m.shape[2:])


class Day:
    """The conversion of `count` matrices at a time. Every pass over them costs, so nothing is
    allocated on the way, and signs are applied as bits."""

    def __init__(self, count: int, real: np.dtype, order: Array, axis: int = 0) -> None:
        """In the output, the components come in `order`, and the quaternions lie along `axis`."""
        self._unsigned, self._axis = np.dtype(f"u{real.itemsize}"), axis
        space = np.empty(7 * count + 16, real)
        skip = -space.ctypes.data % 64 // real.itemsize  # Wide loads are slower across cache lines.
        work = space[skip : skip + 7 * count].reshape(7, count)
        self.sums = work[:4]
        self.reals, self.bits = tuple(work), tuple(work.view(self._unsigned))
        self._branch = work[6].view(f"i{real.itemsize}")
        self.zero, self.half, self.one = (np.array(value, real) for value in (0, 0.5, 1))
        width = 8 * real.itemsize
        self.sign_bit, *self._shifts = (np.array(n, self._unsigned) for n in (1 << (width - 1), 1, width - 2))
        # Branch b finds component c in row b ^ c of the sums.
        self._rows = (order ^ _XYZW[:, None] if axis == 0 else order[:, None] ^ _XYZW) * count
        self._columns = np.arange(count) if axis else np.arange(4 * count).reshape(count, 4) >> 2
        self._places = np.empty((4, count) if axis else (count, 4), np.intp)

    def choose(self, m: Array, m_bits: Array) -> None:
        """Sets the branch's `t`, and as sign bits Day's two decisions and their product."""
        *_, t, _, _, pair = self.reals
        _, both, _, t_bits, first, second, pair_bits = self.bits
        add(m[2, 2], self.zero, t)  # Adding zero turns -0 into +0, which Day does not count as negative.
        bitwise_and(t_bits, self.sign_bit, first)
        bitwise_xor(m_bits[0, 0], first, pair_bits)
        add(add(pair, m[1, 1], pair), self.zero, pair)
        bitwise_xor(bitwise_and(pair_bits, self.sign_bit, both), first, second)
        add(add(absolute(t, t), absolute(pair, pair), t), self.one, t)

    def convert(self, m: Array, out: Array) -> None:
        """From row-vector matrices (3, 3, count) to quaternions."""
        m_bits = m.view(self._unsigned)
        self.choose(m, m_bits)
        x, y, z, t, _, _, scale = self.reals
        x_bits, both, z_bits, _, first, second, branch = self.bits
        right_shift(bitwise_or(right_shift(both, self._shifts[0], branch), first, branch), self._shifts[1], branch)
        add(self._rows.take(self._branch, self._axis, self._places, "wrap"), self._columns, self._places)

        bitwise_xor(m_bits[2, 1], second, x_bits)
        bitwise_xor(m_bits[0, 2], both, both)  # Into y's row.
        bitwise_xor(m_bits[1, 0], first, z_bits)
        np.divide(self.half, np.sqrt(t, scale), scale)
        multiply(subtract(m[1, 2], x, x), scale, x)
        multiply(subtract(m[2, 0], y, y), scale, y)
        multiply(subtract(m[0, 1], z, z), scale, z)
        multiply(t, scale, t)
        self.sums.take(self._places, None, out, "wrap")  # The default mode would copy `out`.


def convert_in_blocks(matrices: Array, columns: bool, kind: type[Day] = Day) -> Array:
    flat = np.ascontiguousarray(matrices).reshape(-1, 3, 3)
    out = np.empty((len(flat), 4), flat.dtype)
    whole = len(flat) - len(flat) % _BLOCK
    plausible = True
    with np.errstate(all="ignore"):
        for part, count, parts in ((slice(whole), _BLOCK, _PARTS), (slice(whole, None), len(flat) - whole, 1)):
            if len(flat[part]):
                day = kind(count, flat.dtype, _WXYZ if columns else _XYZW)
                plausible &= _run(day, flat[part], out[part], columns, parts)
    if not plausible:
        _require_rotations(matrices)
    return out.reshape(*matrices.shape[:-2], 4)


def _run(day: Day, matrices: Array, out: Array, columns: bool, parts: int) -> bool:
    """Converts whole blocks; says whether they look like rotations.

    The squares of a rotation add up to 3 and those of its quaternion to 1. That costs almost
    nothing to test, and NaN, infinity, scale, mirroring and lost rank all upset it.
    """
    count = day.sums.shape[1]
    blocks = matrices.reshape(-1, count, 3, 3).transpose((0, 3, 2, 1) if columns else (0, 2, 3, 1))
    outputs = out.reshape(-1, count, 4)
    entries, components = matrices.reshape(len(blocks), parts, 1, -1), day.sums.reshape(parts, 1, -1)
    squares = np.empty((len(blocks), 2, parts, 1, 1), matrices.dtype)
    for block, output, rows, (given, found) in zip(blocks, outputs, entries, squares, strict=True):
        np.matmul(rows, rows.swapaxes(1, 2), given)
        day.convert(block, output)
        np.matmul(components, components.swapaxes(1, 2), found)
    return bool((np.abs(squares.sum(axis=(2, 3, 4), dtype=np.float64) - (3 * count, count)) < _ROTATION_SLACK).all())


def _require_rotations(matrices: Array) -> None:
    m = finite_array(matrices, "matrix").astype(np.float64)
    mirrored = refuse_singular(m) < 0
    advice = "not a rotation; take its rotation_part() first"
    refuse(mirrored, f"matrix is mirrored, {advice}")
    with np.errstate(all="ignore"):
        drift = np.abs(m @ m.swapaxes(-1, -2) - np.eye(3)).max(axis=(-1, -2))
    refuse(~(drift <= _ROTATION_SLACK), f"matrix is scaled or sheared, {advice}")
