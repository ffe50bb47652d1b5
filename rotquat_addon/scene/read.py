"""F-curves into the core's arrays, in bulk."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from bpy.types import FCurve

from ..core.arrays import Array
from ..core.curves import Curve, Interpolation
from .hosts import cycle_of, host_of


def pairs(points: Any, name: str) -> Array:
    out = np.empty(2 * len(points), np.float32)
    points.foreach_get(name, out)
    return out.reshape(-1, 2)


def numbers(points: Any, name: str) -> Array:
    out = np.empty(len(points), np.uint8)  # Blender's own width, which it copies ten times faster.
    points.foreach_get(name, out)
    return out


def read_curve(fcurve: FCurve) -> Curve:
    keys = fcurve.keyframe_points
    cycle = cycle_of(fcurve)
    if not len(keys):
        points, host = pairs(fcurve.sampled_points, "co"), host_of(fcurve, cycle)
        if not len(points):
            return Curve.still(0, host)
        return Curve(points, np.full(len(points), Interpolation.LINEAR, np.uint8), cycle=cycle, host=host)
    points, kinds = pairs(keys, "co"), numbers(keys, "interpolation")
    highest = kinds.max()
    left = right = None
    ordinary = (points[1:, 0] > points[:-1, 0]).all()
    if highest >= Interpolation.BEZIER:
        left, right = pairs(keys, "handle_left"), pairs(keys, "handle_right")
        ordinary = ordinary and not ((left > points) | (right < points))[:, 0].any()
    host = None
    if highest > Interpolation.BEZIER or not ordinary or len(fcurve.modifiers):
        host = host_of(fcurve, cycle, kinds, plain=False)
    extends = fcurve.extrapolation == "LINEAR"
    return Curve(points, kinds, left, right, numbers(keys, "type"), extends, cycle, host)


def by_channel(fcurves: Iterable[FCurve], count: int) -> dict[int, FCurve]:
    """The curve that sets each channel: of two, Blender plays the later."""
    return {index: curve for curve in fcurves if 0 <= (index := curve.array_index) < count}


def read_channels(fcurves: dict[int, FCurve], rest: Sequence[float]) -> tuple[Curve, ...]:
    """A curve for every channel; `rest` has the values of those that are not keyed."""
    return tuple(read_curve(fcurves[i]) if i in fcurves else Curve.still(value) for i, value in enumerate(rest))
