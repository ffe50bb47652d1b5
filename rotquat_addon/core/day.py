"""Mike Day's matrix-to-quaternion conversion ("Converting a Rotation Matrix to a Quaternion").

Day picks one of four branches by the signs of m22 and of m00 ± m11. All four compute the
same four sums, up to those two signs, and put them in different places. So the signs go
into the arithmetic here, and two masked swaps do the placing: no matrix takes a branch.
"""

from collections.abc import Sequence

import numpy as np
from numpy import absolute, add, bitwise_and, bitwise_xor, multiply, subtract
from numpy.typing import ArrayLike

from .arrays import Array, finite_array, real_array, refuse
from .matrices import refuse_singular

_BLOCK = 6208  # Matrices per pass; a block and the work space stay in the processor's cache.
_PARTS = 8  # Sums of squares per block. Short sums keep BLAS on one thread.
_ROTATION_SLACK = 0.01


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
    w, x, y, z = out.view(f"i{m.itemsize}")
    Day(out.shape[1], m.dtype).convert(m.reshape(3, 3, -1).swapaxes(0, 1), (x, y, z, w))
    return out.reshape(4, *m.shape[2:])


class Day:
    """The conversion of `count` matrices at a time. Every pass over them costs, so nothing is
    allocated on the way, and signs are applied as bits."""

    def __init__(self, count: int, real: np.dtype) -> None:
        self.integer = np.dtype(f"i{real.itemsize}")
        space = np.empty(7 * count + 16, real)
        skip = -space.ctypes.data % 64 // real.itemsize  # Wide loads are slower across cache lines.
        work = space[skip : skip + 7 * count].reshape(7, count)
        self.components = work[:4]
        self.reals, self.bits = tuple(work), tuple(work.view(self.integer))
        self._decisions = work[4:6].view(self.integer).ravel()
        self.zero, self.half, self.one = (np.array(value, real) for value in (0, 0.5, 1))
        self.sign_bit = np.array(np.iinfo(self.integer).min, self.integer)
        self._all_but_sign = np.array(8 * real.itemsize - 1, self.integer)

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

    def convert(self, m: Array, out: Sequence[Array]) -> None:
        """From row-vector matrices (3, 3, count) to the bits of x, y, z and w."""
        m_bits = m.view(self.integer)
        self.choose(m, m_bits)
        x, y, z, t, _, _, scale = self.reals
        x_bits, y_bits, z_bits, w_bits, first, second, spare = self.bits
        bitwise_xor(m_bits[2, 1], second, x_bits)
        bitwise_xor(m_bits[0, 2], y_bits, y_bits)
        bitwise_xor(m_bits[1, 0], first, z_bits)
        np.divide(self.half, np.sqrt(t, scale), scale)
        multiply(subtract(m[1, 2], x, x), scale, x)
        multiply(subtract(m[2, 0], y, y), scale, y)
        multiply(subtract(m[0, 1], z, z), scale, z)
        multiply(t, scale, t)

        np.right_shift(self._decisions, self._all_but_sign, self._decisions)  # From sign bits to masks.
        for mask, a, b, new_a, new_b in (
            (second, x_bits, y_bits, x_bits, y_bits),
            (second, z_bits, w_bits, z_bits, w_bits),
            (first, x_bits, w_bits, out[0], out[3]),
            (first, y_bits, z_bits, out[1], out[2]),
        ):
            bitwise_and(bitwise_xor(a, b, spare), mask, spare)
            bitwise_xor(a, spare, new_a)
            bitwise_xor(b, spare, new_b)


def convert_in_blocks(matrices: Array, columns: bool, kind: type[Day] = Day) -> Array:
    flat = np.ascontiguousarray(matrices).reshape(-1, 3, 3)
    out = np.empty((len(flat), 4), flat.dtype)
    whole = len(flat) - len(flat) % _BLOCK
    plausible = True
    with np.errstate(all="ignore"):
        for part, count, parts in ((slice(whole), _BLOCK, _PARTS), (slice(whole, None), len(flat) - whole, 1)):
            if len(flat[part]):
                plausible &= _run(kind(count, flat.dtype), flat[part], out[part], columns, parts)
    if not plausible:
        _require_rotations(matrices)
    return out.reshape(*matrices.shape[:-2], 4)


def _run(day: Day, matrices: Array, out: Array, columns: bool, parts: int) -> bool:
    """Converts whole blocks; says whether they look like rotations.

    The squares of a rotation add up to 3 and those of its quaternion to 1. That costs almost
    nothing to test, and NaN, infinity, scale, mirroring and lost rank all upset it.
    """
    count = day.components.shape[1]
    blocks = matrices.reshape(-1, count, 3, 3).transpose((0, 3, 2, 1) if columns else (0, 2, 3, 1))
    places = out.view(day.integer).reshape(-1, count, 4)
    outputs = zip(*(places[..., place] for place in ((1, 2, 3, 0) if columns else range(4))), strict=True)
    entries, components = matrices.reshape(len(blocks), parts, 1, -1), day.components.reshape(parts, 1, -1)
    sums = np.empty((len(blocks), 2, parts, 1, 1), matrices.dtype)
    for block, output, rows, (given, found) in zip(blocks, outputs, entries, sums, strict=True):
        np.matmul(rows, rows.swapaxes(1, 2), given)
        day.convert(block, output)
        np.matmul(components, components.swapaxes(1, 2), found)
    return bool((np.abs(sums.sum(axis=(2, 3, 4), dtype=np.float64) - (3 * count, count)) < _ROTATION_SLACK).all())


def _require_rotations(matrices: Array) -> None:
    m = finite_array(matrices, "matrix").astype(np.float64)
    mirrored = refuse_singular(m) < 0
    advice = "not a rotation; take its rotation_part() first"
    refuse(mirrored, f"matrix is mirrored, {advice}")
    with np.errstate(all="ignore"):
        drift = np.abs(m @ m.swapaxes(-1, -2) - np.eye(3)).max(axis=(-1, -2))
    refuse(~(drift <= _ROTATION_SLACK), f"matrix is scaled or sheared, {advice}")
