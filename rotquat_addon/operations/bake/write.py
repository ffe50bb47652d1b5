"""Puts a bake into a new action, and mutes what it stands in for."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ...blender import compat
from ...blender.journal import Journal
from ...blender.target import MODE_NUMBERS, MODE_PROPERTY
from ...blender.write import CurveStyle, Editor, single_channel_keys
from ...core.arrays import Array
from ...core.curves import Interpolation, Keys
from ...core.forms import form_of
from ...index.actions import ActionIndex, scene_frames
from ..convert.write import OBJECT_GROUP, switch
from .model import BakedKeys, Frames
from .targets import animating_curves, blends_over_strips, switch_paths


def write_takes(
    journal: Journal, obj: Object, takes: list[BakedKeys], frames: Frames, users: ActionIndex
) -> Action | None:
    """Returns the new action, if the takes need one."""
    curves = animating_curves(obj, users)
    drivers = list(obj.animation_data.drivers) if obj.animation_data else []
    keyed = {curve.data_path for curve in curves[len(drivers) :]}
    pinned = {take: _pinned_paths(take) for take in takes}
    action = None
    if any(take.keys or keyed & pinned[take].keys() for take in takes):
        action, slot = _new_action(journal, obj, frames)
        editor = Editor(journal, action, slot, is_new=True)
        existing: dict[str, list[Any]] = {}
        for curve in editor.channels.fcurves:
            existing.setdefault(curve.data_path, []).append(curve)
        for take in takes:
            holds = {path: value for path, value in pinned[take].items() if path in keyed}
            _write_take(editor, existing, take, holds, frames)

    for take in takes:
        conversion = take.conversion
        names = {*take.keys, *(name for pair in conversion.renames for name in pair if name)}
        baked = {conversion.target.prefix + name for name in names} | pinned[take].keys()
        for driver in drivers:
            if driver.data_path in baked and not driver.mute:
                journal.set(driver, "mute", True)
                take.notes.append(f"The driver on {driver.data_path} is muted.")
        for constraint in conversion.constraints if take.visual else ():
            journal.set(constraint, "mute", True)
            take.notes.append(f'The constraint "{constraint.name}" is muted.')
        for name in take.keys.keys() & {"location", "scale"}:
            journal.remember(conversion.target.struct, name)  # Playing the new keys overwrites these.
        switch(journal, conversion)
        for name in filter(None, conversion.target.properties(conversion.mode)):
            setattr(conversion.target.struct, name, _pose(take, name).tolist())
    obj.update_tag()
    return action


def _pinned_paths(take: BakedKeys) -> dict[str, float]:
    """Settings that keys or drivers must no longer change, with the values to hold."""
    paths = {take.conversion.target.prefix + MODE_PROPERTY: float(MODE_NUMBERS[take.conversion.mode])}
    for constraint in take.conversion.constraints if take.visual else ():
        paths.update(switch_paths(constraint))
    return paths


def _pose(take: BakedKeys, name: str) -> Array:
    if name in take.keys:
        return take.keys[name].points[:, 0, 1]
    form = form_of(take.conversion.mode)
    return form.nearest(take.poses[name][:1].T, np.array(form.identity)[:, None])[:, 0]


def _new_action(journal: Journal, obj: Object, frames: Frames) -> tuple[Action, compat.Slot]:
    """A copy of the active action, so that its other channels go on as they did."""
    if not obj.animation_data:
        journal.on_undo(obj.animation_data_clear)
        obj.animation_data_create()
    data = obj.animation_data
    old, slot = compat.active_action(data)
    name = f"{(old or obj).name.removesuffix(' Baked')} Baked"
    if old and not old.library:
        journal.set(old, "use_fake_user", True)
    if blends_over_strips(data):
        _push_down(journal, obj, frames)
        old = None
    action = journal.adopt(old.copy() if old else bpy.data.actions.new(name))
    action.name, action.use_frame_range = name, False
    slot = compat.only_slot(action, compat.same_slot(action, slot) if old else None, obj.name)
    journal.assign(data, action, slot)
    for setting, value in (("action_blend_type", "REPLACE"), ("action_influence", 1), ("action_extrapolation", "HOLD")):
        journal.set(data, setting, value)
    return action, slot


def _push_down(journal: Journal, obj: Object, frames: Frames) -> None:
    """The bake must replace, so an action that blends becomes a strip that blends alike."""
    data = obj.animation_data
    action, (start, end) = data.action, data.action.frame_range[:]
    # Unlike a strip, the active action plays its loops and extrapolation beyond its keys.
    shown = (*scene_frames(obj), *frames.times[[0, -1]].tolist())
    if data.action_extrapolation == "HOLD":
        start = min(start, *shown)
    if data.action_extrapolation != "NOTHING":
        end = max(end, *shown)
    tracks, count = data.nla_tracks, len(data.nla_tracks)
    journal.remember(tracks, "active")
    journal.on_undo(lambda: list(map(tracks.remove, tracks[count:])))
    track = tracks.new(prev=tracks[-1])
    track.name = action.name
    strip = track.strips.new(action.name, int(start), action)
    compat.assign(strip, action, compat.slot_of(data))
    strip.use_sync_length = False
    strip.action_frame_start, strip.action_frame_end = start, end
    strip.frame_start_ui = start
    strip.blend_type, strip.extrapolation = data.action_blend_type, data.action_extrapolation
    if data.action_influence != 1:
        strip.influence = data.action_influence
        strip.use_animated_influence = True


def _write_take(
    editor: Editor, existing: dict[str, list[Any]], take: BakedKeys, holds: dict[str, float], frames: Frames
) -> None:
    conversion = take.conversion
    prefix = conversion.target.prefix
    group = conversion.target.bone_name or OBJECT_GROUP
    look = CurveStyle(None if getattr(editor.channels.groups.get(group), "mute", False) else group)
    new = {prefix + name: keys for name, keys in take.keys.items()}
    new.update(
        {
            path: single_channel_keys(frames.times[:1], np.array([v]), Interpolation.CONSTANT)
            for path, v in holds.items()
        }
    )
    inserts = {prefix + name for name, fit in take.insert.items() if fit is None}
    if len(frames.times) == 1:
        inserts |= {prefix + "location", prefix + "scale"} & new.keys()
    new.update({prefix + name: fit.keys for name, fit in take.insert.items() if fit})
    for path in {*new, *(prefix + old for old, _ in conversion.renames if old)} - inserts:
        for curve in existing.get(path, ()):
            editor.remove(curve, free_path=True)
    for path, keys in new.items():
        if path not in inserts:
            editor.add(path, keys, look)
    for name, keys in take.keys.items():
        if name in take.insert or prefix + name in inserts:
            take.keys[name] = _insert(editor, prefix + name, keys, look, name in take.poses)


def _insert(editor: Editor, path: str, key: Keys, look: CurveStyle, is_quaternion: bool) -> Keys:
    """Set one key, on the side of the sign that its neighbours are on; returns it as it was set."""
    time, values = float(key.times[0]), key.points[:, 0, 1]
    curves = [editor.channels.fcurves.find(path, index=index) for index in range(len(values))]
    if is_quaternion and np.dot([curve.evaluate(time) if curve else 0 for curve in curves], values) < 0:
        key.points[:, 0, 1] *= -1
    for index, (curve, value) in enumerate(zip(curves, values.tolist(), strict=True)):
        curve = curve or compat.new_fcurve(editor.channels, path, index, look.group)
        if len(curve.sampled_points):
            curve.convert_to_keyframes(int(curve.range()[0]), int(curve.range()[1]) + 1)
        curve.mute = False
        curve.keyframe_points.insert(time, value)
    return key
