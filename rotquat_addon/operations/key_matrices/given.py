"""Checks the frames and matrices that a script hands over."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, finite_array, real_array, refuse, stored
from ...core.curves import LAST_FRAME, MERGE_DISTANCE
from ...core.matrices import refuse_singular

_AFFINE_SLACK = 1e-4


class Given(NamedTuple):
    frames: Array
    matrices: Array  # 4x4, for column vectors.
    is_rotation: bool  # They were 3x3.


def checked(frames: Any, matrices: Any, row_vectors: bool) -> Given:
    frames = _listed(frames, "frames")
    if isinstance(frames, list):
        refuse(np.array([frame is None or isinstance(frame, str) for frame in frames], bool), "frames must be numbers")
    times = finite_array(frames, "frames").astype(np.float64)
    if times.ndim != 1 or not len(times):
        raise ValueError(f"frames must be a sequence of at least one number, got shape {times.shape}")
    found = finite_array(_matrices(matrices), "matrices", (3, 3), (4, 4)).astype(np.float64)
    if found.ndim != 3:
        raise ValueError(f"matrices must have shape (n, 3, 3) or (n, 4, 4), got shape {found.shape}")
    if len(found) != len(times):
        cause = f"there are {len(times)} frames and {len(found)} matrices, so their lengths differ"
        raise ValueError(f"{cause} (from index {min(len(times), len(found))})")
    refuse(np.abs(times) > LAST_FRAME, f"frames must be within ±{LAST_FRAME:,}")
    steps = np.diff(stored(times), prepend=-np.inf)
    refuse(steps < 0, "frames must be sorted, and rise")
    refuse(steps <= MERGE_DISTANCE, f"a frame is repeated, or within {MERGE_DISTANCE} of the last")
    found = found.swapaxes(1, 2) if row_vectors else found
    if found.shape[1] == 4:
        odd_row, odd_column = (
            np.abs(part - (0, 0, 0, 1)).max(axis=1) > _AFFINE_SLACK for part in (found[:, 3], found[..., 3])
        )
        refuse(
            odd_row & ~odd_column, f"a matrix is transposed, its translation across; try row_vectors={not row_vectors}"
        )
        refuse(odd_row, "a matrix is no affine transform: it does not end in (0, 0, 0, 1)")
    refuse_singular(found[:, :3, :3])
    whole = np.tile(np.eye(4), (len(found), 1, 1))
    whole[:, : found.shape[1], : found.shape[2]] = found
    return Given(times, whole, found.shape[1] == 3)


def _listed(values: Any, name: str) -> Any:
    if isinstance(values, str) or not (hasattr(values, "__iter__") or hasattr(values, "__len__")):
        raise TypeError(f"{name} must be a sequence, got {type(values).__name__}")
    return values if isinstance(values, np.ndarray) else list(values)


def _matrices(matrices: Any) -> Any:
    listed = _listed(matrices, "matrices")
    if isinstance(listed, list):
        listed = [_array(matrix, index) for index, matrix in enumerate(listed)]
        refuse(np.array([matrix.shape != listed[0].shape for matrix in listed]), "matrices differ in shape")
    return listed


def _array(matrix: Any, index: int) -> Array:
    try:
        return real_array(matrix, "a matrix", (3, 3), (4, 4))
    except ValueError as error:
        raise ValueError(f"{error} (at index [{index}])") from None
