"""Puts keys into the active action, in the place of those on the same frames."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ...blender import compat
from ...blender.journal import Journal
from ...blender.read import pairs
from ...blender.target import Target
from ...blender.write import OBJECT_GROUP, CurveStyle, Editor, overwrite
from ...core.arrays import Array
from ...core.curves import Keys
from ...core.splice import negated, padded


def write(journal: Journal, target: Target, keys: dict[str, Keys]) -> None:
    obj = target.obj
    data = journal.animation_data(obj)
    action = data.action or journal.adopt(bpy.data.actions.new(f"{obj.name}Action"))
    if not data.action or (compat.SLOTTED and not compat.slot_of(data)):
        journal.assign(data, action, action.slots.new("OBJECT", obj.name) if compat.SLOTTED else None)
    editor, style = Editor(journal, action, compat.slot_of(data)), CurveStyle(target.bone_name or OBJECT_GROUP)
    for name, own in keys.items():
        path, rest = target.prefix + name, getattr(target.struct, name)[:]
        curves = [editor.channels.fcurves.find(path, index=index) for index in range(len(rest))]
        if not any(curves):
            editor.add(path, own, style)
            continue
        negate_after = False
        if name == "rotation_quaternion":
            own, negate_after = _signed(own, curves, rest)
        for index, curve in enumerate(curves):
            if curve:
                journal.finish_with(partial(overwrite, curve, own, index, negate_after))
            else:
                editor.add(path, _with_rest(own, curves, rest[index], index), style, index)


def _key_times(curves: list[Any]) -> Array:
    return np.unique(np.concatenate([pairs(curve.keyframe_points, "co")[:, 0] for curve in curves if curve]))


def _signed(keys: Keys, curves: list[Any], rest: tuple[float, ...]) -> tuple[Keys, bool]:
    """The keys, on the side of the key before them; and whether the keys after them must change sides."""
    times = _key_times(curves)

    def opposes(neighbours: Any, own: Any) -> bool:
        values = ([c.evaluate(t) if c else value for c, value in zip(curves, rest, strict=True)] for t in neighbours)
        return any(np.dot(pose, own) < 0 for pose in values)

    before, after = times[times < keys.times[0]][-1:], times[times > keys.times[-1]][:1]
    if opposes(before, keys.points[:, 0, 1]) or (not len(before) and opposes(after, keys.points[:, -1, 1])):
        keys = negated(keys)
    return keys, opposes(after, keys.points[:, -1, 1])


def _with_rest(keys: Keys, curves: list[Any], value: float, index: int) -> Keys:
    """One channel that had no curve. It keeps its value on the keys that the others have outside."""
    times = _key_times(curves)
    return padded(keys, index, times[(times < keys.times[0]) | (times > keys.times[-1])], value)
