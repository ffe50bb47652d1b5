"""Asks Blender where it would put automatic handles, on a throwaway curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array
from ..core.curves import Keys
from ..core.fitting.automatic import AutomaticHandles
from . import compat
from .write import add_cycle, handle_types


@contextmanager
def automatic_handles() -> Iterator[AutomaticHandles]:
    action = bpy.data.actions.new("RotQuat Handles")
    try:
        yield partial(_handles, compat.channels_of(action, compat.only_slot(action, None, action.name), create=True))
    finally:
        bpy.data.actions.remove(action)


def _handles(channels: Any, keys: Keys, counts: Array) -> Array:
    """Runs that do not loop share one curve, since a call costs more than a key. Blender does not mind that time
    starts again with each, and a level key beyond either end of a run flattens that end as a curve's own would be."""
    sides = np.array([keys.points] * 2) if keys.left is None else np.array([keys.left, keys.right])
    types = {} if keys.automatic is None or keys.automatic.all() else handle_types(keys)
    if keys.cycle:
        return np.stack(
            [_ask(channels, keys, *own, types) for own in zip(keys.points, sides.swapaxes(0, 1), strict=True)], 1
        )
    last = np.cumsum(counts) - 1
    first, runs = last - counts + 1, np.arange(len(counts))
    own = np.arange(counts.sum()) + np.repeat(2 * runs + 1, counts)
    rows = np.sort(np.concatenate([first, np.arange(len(own)), last]))
    points, times = keys.points.take(rows, axis=1), keys.times
    points[:, own[first] - 1, 0] -= np.where(counts > 1, times.take(first + 1, mode="clip") - times[first], 1)
    points[:, own[last] + 1, 0] += np.where(counts > 1, times[last] - times[last - 1], 1)
    types = {name: np.tile(values[rows], len(points)) for name, values in types.items()}
    return _ask(channels, keys, points, sides.take(rows, axis=2), types).take(own, axis=2)


def _ask(channels: Any, like: Keys, points: Array, sides: Array, types: dict[str, Array]) -> Array:
    """Sets and returns `sides`. Without `types`, all keys are automatic."""
    curve = compat.new_fcurve(channels, "location", 0, None)
    curve.auto_smoothing = like.smoothing
    if like.cycle:
        add_cycle(curve, like.cycle)
    keys, handles = curve.keyframe_points, {"handle_left": sides[0].reshape(-1), "handle_right": sides[1].reshape(-1)}
    keys.add(points.size // 2)
    for name, values in ({"co": points.ravel()} | (types and types | handles)).items():
        keys.foreach_set(name, values)
    compat.recalculate_handles(curve)
    for name, values in handles.items():
        keys.foreach_get(name, values)
    channels.fcurves.remove(curve)
    return sides
