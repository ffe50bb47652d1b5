"""Array types, input checks and index helpers shared by the core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def real_array(values: ArrayLike, name: str, *shapes: tuple[int, ...]) -> Array:
    """`values` as float32 or float64, with trailing dimensions that match one of `shapes`."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has an uneven shape: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, got dtype {array.dtype}")
    if shapes and not any(array.shape[-len(shape) :] == shape for shape in shapes):
        wanted = " or ".join(f"(..., {', '.join(map(str, shape))})" for shape in shapes)
        raise ValueError(f"{name} must have shape {wanted}, got shape {array.shape}")
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def finite_array(values: ArrayLike, name: str, *shapes: tuple[int, ...]) -> Array:
    """Like `real_array`, and free of NaN and infinity."""
    array = real_array(values, name, *shapes)
    if not np.isfinite(array).all():
        refuse(np.isnan(array), f"{name} must be finite, got NaN")
        refuse(np.isinf(array), f"{name} must be finite, got infinity")
    return array


def refuse(bad: Array, cause: str) -> None:
    """Raise a ValueError that gives the cause and the first place where `bad` is set."""
    if bad.any():
        place = f" (at index {np.argwhere(bad)[0].tolist()})" if bad.ndim else ""
        raise ValueError(cause + place)


def stored(values: Array) -> Array:
    """The float64 values that remain once Blender has stored `values` as float32."""
    return values.astype(np.float32).astype(np.float64)


def ragged(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes: each member's group, and its position in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def group_starts(group: Array) -> Array:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.diff(group, prepend=-1))


def group_argmax(values: Array, group: Array) -> Array:
    """The index of the largest value in each run of equal `group`."""
    starts = group_starts(group)
    peaks = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    hits = np.flatnonzero(values == peaks)
    return hits[group_starts(group[hits])]


def time_key(track: Array, time: Array) -> Array:
    """One integer that sorts by track, then by float32 time."""
    bits = (time.astype(np.float32) + np.float32(0)).view(np.int32).astype(np.int64)
    return np.asarray((track.astype(np.int64) << 32) + np.where(bits < 0, -(bits & 0x7FFFFFFF), bits))
