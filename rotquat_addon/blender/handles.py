"""Asks Blender where it would put automatic handles, on throwaway curves."""

from collections.abc import Iterator
from contextlib import contextmanager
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
    channels = compat.channels_of(action, compat.only_slot(action, None, action.name), create=True)
    curves: dict[tuple[object, ...], Any] = {}

    def curve_for(keys: Keys, mixed: bool) -> Any:
        """Curves are kept by their kind, since most of a rig's have as many keys as the last."""
        kind = len(keys.interpolation), keys.cycle, keys.smoothing, mixed
        if kind not in curves:
            curve = curves[kind] = compat.new_fcurve(channels, "location", len(curves), None)
            curve.auto_smoothing = keys.smoothing
            curve.keyframe_points.add(len(keys.interpolation))
            if keys.cycle:
                add_cycle(curve, keys.cycle)
        return curves[kind]

    def handles(keys: Keys) -> tuple[Array, Array]:
        mixed = keys.automatic is not None and not keys.automatic.all()
        curve = curve_for(keys, mixed)
        points, (left, right) = curve.keyframe_points, np.empty((2, *keys.points.shape), np.float32)
        for name, types in handle_types(keys).items() if mixed else ():
            points.foreach_set(name, types)
        for channel, places in enumerate(keys.points):
            points.foreach_set("co", places.ravel())
            if mixed:
                points.foreach_set("handle_left", keys.left[channel].ravel())
                points.foreach_set("handle_right", keys.right[channel].ravel())
            compat.recalculate_handles(curve)
            points.foreach_get("handle_left", left[channel].ravel())
            points.foreach_get("handle_right", right[channel].ravel())
        return left, right

    try:
        yield handles
    finally:
        bpy.data.actions.remove(action)
