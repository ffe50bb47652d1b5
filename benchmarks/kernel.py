"""Matrix to quaternion: against scipy, mathutils and a copy, and Day's branch choice against the older one."""

import time
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from rotquat_addon.core import angular_error, matrix_to_quaternion
from rotquat_addon.core.arrays import Array
from rotquat_addon.core.day import BLOCK, branch_signs, quaternions_of_branch

from .tables import print_table

Chooser = Callable[[Array], tuple[Array, Array, Array]]


def trace_first_signs(m: Array) -> tuple[Array, Array, Array]:
    """The older choice: w if the trace is positive, otherwise the largest of x, y and z."""
    one = m.dtype.type(1)
    xy, z = m[0, 0] + m[1, 1], m[2, 2]
    trace = xy + z
    first = np.copysign(one, np.maximum(trace, z - np.maximum(m[0, 0], m[1, 1])))
    pair = m[0, 0] + first * m[1, 1]
    second = np.copysign(one, np.where(first > 0, trace, pair))
    return first, second, one + first * z + second * pair


def with_chooser(matrices: Array, choose: Chooser) -> Array:
    """The same blocks and the same arithmetic after either choice, without input checks."""
    out = np.empty((len(matrices), 4), matrices.dtype)
    for start in range(0, len(matrices), BLOCK):
        m = matrices[start : start + BLOCK].T
        for place, component in zip((1, 2, 3, 0), quaternions_of_branch(m, *choose(m)), strict=True):
            out[start : start + BLOCK, place] = component
    return out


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
    choosers: dict[str, Chooser] = {"Day": branch_signs, "Trace first": trace_first_signs}
    times = [
        fastest({name: lambda c=choose, m=m: with_chooser(m, c) for name, choose in choosers.items()}, repeats)  # type: ignore[misc]
        for m in (matrices, single)
    ]
    lines = []
    for name, choose in choosers.items():
        errors = np.degrees(angular_error(with_chooser(single, choose), exact))
        lines.append((name, *(f"{1000 * t[name]:.1f}" for t in times), f"{errors.mean():.2e}°", f"{errors.max():.2e}°"))
    heading = "Branch choice", "float64 ms", "float32 ms", "float32 mean error", "float32 worst error"
    print_table("Day's branch choice and the trace-first one", heading, lines)
