"""Matrix to quaternion: against scipy, mathutils and a copy, and Day's branch choice against the older one."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from rotquat_addon.core import angular_error, matrix_to_quaternion
from rotquat_addon.core.arrays import Array
from rotquat_addon.core.kernel import Day, convert_in_blocks

from .tables import print_table


class TraceFirst(Day):
    """The older choice, before the same arithmetic: w if the trace is positive, else the largest of x, y, z."""

    def choose(self, m: Array, m_bits: Array) -> None:
        trace, _, lead, t, _, _, pair = self.reals
        trace_bits, both, lead_bits, t_bits, first, second, pair_bits = self.bits
        np.add(np.add(m[0, 0], m[1, 1], trace), m[2, 2], trace)
        np.subtract(m[2, 2], np.maximum(m[0, 0], m[1, 1], out=lead), lead)
        np.bitwise_and(np.bitwise_and(trace_bits, lead_bits, first), self.sign_bit, first)  # x or y.
        np.bitwise_xor(m_bits[1, 1], first, pair_bits)
        np.add(pair, m[0, 0], pair)
        np.bitwise_and(np.bitwise_xor(pair_bits, trace_bits, second), first, second)
        np.bitwise_and(np.bitwise_xor(second, trace_bits, second), self.sign_bit, second)  # y or z.
        np.bitwise_xor(first, second, both)
        np.bitwise_xor(pair_bits, second, pair_bits)
        np.bitwise_xor(m_bits[2, 2], first, t_bits)
        np.add(np.add(t, pair, t), self.one, t)


def fastest(work: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Turns alternate, so that a slow spell of the machine hits all alike."""
    best = dict.fromkeys(work, np.inf)
    for _ in range(repeats):
        for name, run in work.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def mathutils_seconds(matrices: Array) -> float:
    import bpy  # noqa: F401  mathutils only exists once bpy is loaded.
    from mathutils import Matrix

    return fastest({"": lambda: [Matrix(m.tolist()).to_quaternion()[:] for m in matrices]}, 1)[""]


def report(count: int, repeats: int) -> None:
    rotations = Rotation.random(count, np.random.default_rng(0))
    matrices, exact = rotations.as_matrix(), rotations.as_quat(scalar_first=True)
    seconds = fastest(
        {
            "RotQuat, with its input checks": lambda: matrix_to_quaternion(matrices),
            "scipy, `assume_valid=True`": lambda: Rotation.from_matrix(matrices, assume_valid=True).as_quat(),
            "Copy of the input": matrices.copy,
        },
        repeats,
    )
    seconds["`mathutils` loop"] = mathutils_seconds(matrices)
    ours = next(iter(seconds.values()))
    rows = [(name, f"{1000 * taken:.1f}", f"{taken / ours:.2f}") for name, taken in seconds.items()]
    print_table(f"{count:,} float64 matrices to quaternions", ("Method", "ms", "Times RotQuat's"), rows)

    single = matrices.astype(np.float32)
    kinds = {"Day": Day, "Trace first": TraceFirst}
    times = [
        fastest({name: partial(convert_in_blocks, m, True, kind) for name, kind in kinds.items()}, repeats)
        for m in (matrices, single)
    ]
    lines = []
    for name, kind in kinds.items():
        errors = np.degrees(angular_error(convert_in_blocks(single, True, kind), exact))
        lines.append((name, *(f"{1000 * t[name]:.1f}" for t in times), f"{errors.mean():.2e}°", f"{errors.max():.2e}°"))
    heading = "Branch choice", "float64 ms", "float32 ms", "float32 mean error", "float32 worst error"
    print_table("Day's branch choice and the trace-first one", heading, lines)
