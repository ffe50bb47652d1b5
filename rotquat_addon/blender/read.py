"""F-curves into the core's arrays, in bulk."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import FCurve

from ..core.arrays import Array
from ..core.curves import Curve, Interpolation, Mark
from .effects import cycle_of, effects_of
from .marks import read_marks

FREE, ALIGNED, AUTO_CLAMPED = map(np.uint8, (0, 3, 4))  # Handle types.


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
    if not len(keys):
        return _without_keys(fcurve)
    points, kinds = pairs(keys, "co"), numbers(keys, "interpolation")
    highest = kinds[kinds.argmax()]  # Several times faster than max() on short arrays.
    left = right = cycle = effects = None
    if highest >= Interpolation.BEZIER:
        left, right = pairs(keys, "handle_left"), pairs(keys, "handle_right")
    if highest > Interpolation.BEZIER or len(fcurve.modifiers):
        cycle, effects = cycle_of(fcurve), effects_of(fcurve, kinds)
    extends, types = fcurve.extrapolation == "LINEAR", numbers(keys, "type")
    marks = spare = None
    # Only a fit of sparse keys leaves marks, so dense straight ones are spared the search.
    if (left is not None or types.any()) and (marks := read_marks(keys, points[:, 1], types)) is not None:
        spare = _spare(keys, kinds, marks)
    shape = points, kinds, left, right, types, extends, cycle, effects
    return Curve(*shape, fcurve.evaluate, True, marks, spare, fcurve.auto_smoothing)


def _spare(keys: Any, kinds: Array, marks: Array) -> Array:
    """Added keys in the middle of a smooth stretch, as opposed to those at steps, corners and ends."""
    curved = kinds == Interpolation.BEZIER
    spare = (marks & Mark.ADDED > 0) & curved & np.roll(curved, 1) & (numbers(keys, "handle_left_type") != FREE)
    spare[[0, -1]] = False
    return np.asarray(spare)


def _without_keys(fcurve: FCurve) -> Curve:
    """A curve that is baked to samples, or made by its modifiers alone."""
    points = pairs(fcurve.sampled_points, "co")
    kinds = np.full(len(points), Interpolation.LINEAR, np.uint8)
    curve = Curve(points, kinds, cycle=cycle_of(fcurve)) if len(points) else Curve.still(0)
    return replace(curve, effects=effects_of(fcurve, kinds), host=fcurve.evaluate)


def by_channel(fcurves: Iterable[FCurve], count: int) -> dict[int, FCurve]:
    """The curve that sets each channel: of two, Blender plays the later."""
    return {index: curve for curve in fcurves if 0 <= (index := curve.array_index) < count}


def read_channels(fcurves: dict[int, FCurve], rest: Sequence[float]) -> tuple[Curve, ...]:
    """A curve for every channel; `rest` has the values of those that are not keyed."""
    return tuple(read_curve(fcurves[i]) if i in fcurves else Curve.still(value) for i, value in enumerate(rest))
