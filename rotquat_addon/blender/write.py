"""The core's arrays into F-curves, in bulk."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Action, FCurve

from ..core.arrays import Array
from ..core.curves import Cycle, Interpolation, Keys, Mark
from . import compat
from .journal import Journal
from .marks import keeping_marks, stored_marks
from .read import ALIGNED, AUTO_CLAMPED, numbers, pairs

OBJECT_GROUP = "Object Transforms"
_PARKED = "rotquat_parked_"


@dataclass(frozen=True)
class CurveStyle:
    """How new curves sit in the channel list."""

    group: str | None
    mute: bool = False
    lock: bool = False
    hide: bool = False


class Editor:
    """Journalled edits of one slot of one action."""

    def __init__(self, journal: Journal, action: Action, slot: compat.Slot, is_new: bool = False) -> None:
        self._journal = journal
        self.channels = compat.channels_of(action, slot, create=True)
        self._is_new = is_new
        self._muted_groups = {group.name for group in self.channels.groups if group.mute}
        if not is_new:
            journal.finish_with(action.update_tag)
            journal.on_undo(partial(self._drop_new_groups, set(self.channels.groups.keys())))

    def is_muted(self, group: str | None) -> bool:
        return group in self._muted_groups

    def add(self, path: str, keys: Keys, style: CurveStyle, first_index: int = 0) -> None:
        if not self._is_new:
            self._journal.on_undo(partial(self._take_back, path, first_index, len(keys.points)))
        colours = "AUTO_YRGB" if path.endswith(("quaternion", "angle")) else "AUTO_RGB"
        curves = [compat.new_fcurve(self.channels, path, first_index + i, style.group) for i in range(len(keys.points))]
        fill(dict(enumerate(curves)), keys)
        for curve in curves:
            curve.color_mode = colours
            if style.mute or style.lock or style.hide:
                curve.mute, curve.lock, curve.hide = style.mute, style.lock, style.hide

    def remove(self, curve: FCurve, free_path: bool = False) -> None:
        """With `free_path`, a new curve can take the path at once."""
        if self._is_new:
            self.channels.fcurves.remove(curve)
            return
        if free_path:
            self._journal.set(curve, "data_path", _PARKED + curve.data_path)
        self._journal.finish_with(partial(self.channels.fcurves.remove, curve))

    def mute(self, curve: FCurve) -> None:
        if not self._is_new:
            self._journal.remember(curve, "mute")
        curve.mute = True

    def _take_back(self, path: str, first_index: int, count: int) -> None:
        for index in range(first_index, first_index + count):
            if curve := self.channels.fcurves.find(path, index=index):
                self.channels.fcurves.remove(curve)

    def _drop_new_groups(self, old: set[str]) -> None:
        for name in set(self.channels.groups.keys()) - old:
            self.channels.groups.remove(self.channels.groups[name])


def single_channel_keys(times: Array, values: Array, kind: int = Interpolation.LINEAR) -> Keys:
    points = np.stack([times, values], axis=-1).astype(np.float32)[None]
    return Keys(points, np.full(len(times), kind, np.uint8), np.zeros(len(times), np.uint8))


def fill(curves: dict[int, FCurve], keys: Keys) -> None:
    """Gives empty curves their channels of the keys. What a new key has anyway is not written."""
    is_automatic = keys.left is None or (keys.automatic is not None and keys.automatic.all())
    shared = {"interpolation": keys.interpolation} if (keys.interpolation != Interpolation.BEZIER).any() else {}
    shared |= {"type": keys.key_types} if keys.key_types.any() else {}
    shared |= {} if is_automatic else handle_types(keys)
    own = {"co": keys.points} | ({} if is_automatic else {"handle_left": keys.left, "handle_right": keys.right})
    if keys.marks is not None and (not is_automatic or (keys.marks != Mark.FITTED).any()):
        shared["back"], periods = stored_marks(keys.marks, keys.points[..., 1])
        own |= {} if periods is None else {"period": periods}
    for channel, curve in curves.items():
        if curve.auto_smoothing != keys.smoothing:  # Before there are keys, since this merges close ones.
            curve.auto_smoothing = keys.smoothing  # type: ignore[assignment]
        if keys.cycle:
            add_cycle(curve, keys.cycle)
        points: Any = curve.keyframe_points
        points.add(len(keys.interpolation))
        for name, values in shared.items():
            points.foreach_set(name, values)
        for name, values in own.items():
            points.foreach_set(name, values[channel].ravel())
        if is_automatic:
            compat.recalculate_handles(curve)


def handle_types(keys: Keys) -> dict[str, Array]:
    types = keys.aligned * ALIGNED  # Free is zero.
    if keys.automatic is not None:
        types[keys.automatic] = AUTO_CLAMPED
    return {"handle_left_type": types, "handle_right_type": types}


def unbake(curve: FCurve) -> None:
    """A curve that is baked to samples has no keys to edit."""
    if len(samples := curve.sampled_points):
        curve.convert_to_keyframes(int(samples[0].co[0]), int(samples[-1].co[0]) + 1)


def rewrite(curve: FCurve, keys: Keys, channel: int) -> None:
    """New keys for a curve of a new action, which keeps its place, its group and its modifiers."""
    unbake(curve)
    curve.keyframe_points.clear()
    curve.extrapolation = "CONSTANT"
    fill({channel: curve}, keys)


def overwrite(curve: Any, keys: Keys, channel: int, negate_after: bool = False) -> None:
    """Puts fitted keys in the place of those on the same frames. The others stay as they are, handles and all."""
    unbake(curve)
    points = curve.keyframe_points
    times = pairs(points, "co")[:, 0]
    for place in np.flatnonzero((times >= keys.times[0]) & (times <= keys.times[-1]))[::-1].tolist():
        points.remove(points[place], fast=True)
    kept = len(points)
    signs = np.where(negate_after & (pairs(points, "co")[:, 0] > keys.times[-1]), -1, 1)
    points.add(len(keys.times))
    for name, new in (
        ("interpolation", keys.interpolation),
        ("type", keys.key_types),
        ("handle_left_type", ALIGNED),
        ("handle_right_type", ALIGNED),
    ):
        values = numbers(points, name)
        values[kept:] = new
        points.foreach_set(name, values)
    with keeping_marks(points):
        for name, new in (("co", keys.points), ("handle_left", keys.left), ("handle_right", keys.right)):
            values = pairs(points, name)
            values[:kept, 1] *= signs
            values[kept:] = new[channel]
            points.foreach_set(name, values.ravel())
    curve.mute = False
    points.sort()


def add_cycle(curve: FCurve, cycle: Cycle) -> None:
    modifier: Any = curve.modifiers.new("CYCLES")
    modifier.mode_before, modifier.mode_after = cycle.before, cycle.after
    modifier.cycles_before, modifier.cycles_after = cycle.count_before, cycle.count_after
    if cycle.frames:
        modifier.use_restricted_range = True
        # Each end is clamped by the other, so the start is set on both sides of the end.
        modifier.frame_start, modifier.frame_end = cycle.frames
        modifier.frame_start = cycle.frames[0]
