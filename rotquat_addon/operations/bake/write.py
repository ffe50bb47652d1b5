"""Puts a bake into new actions, and mutes what it stands in for: in the file, or on the twins in a sandbox."""

from collections import defaultdict
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ...blender import compat
from ...blender.journal import Journal
from ...blender.pose import keyed_paths, players_of
from ...blender.target import MODE_NUMBERS, MODE_PROPERTY
from ...blender.write import OBJECT_GROUP, CurveStyle, Editor, single_channel_keys, unbake
from ...core.curves import Interpolation, Keys
from ...core.fitting.samples import continuous
from ...index.file import FileIndex
from ..common.change import Locate, itself, switch
from ..common.copies import ActionCopies, result_name
from .clips import PLAIN_LAYER
from .model import BakedKeys, BakeTarget, Clip
from .targets import blends_over_strips, switch_paths

Written = dict[Object, tuple[Action, compat.Slot]]
_SUFFIX = "Baked"


def write_clip(
    journal: Journal, clip: Clip, targets: list[BakeTarget], index: FileIndex, locate: Locate = itself
) -> Written:
    """Returns the new action of each object that needs one. It takes the old one's place wherever that plays."""
    by_object = defaultdict(list)
    for baked in targets:
        by_object[baked.target.obj].append(baked)
    written: Written = {}
    copies = ActionCopies(journal, _SUFFIX)
    for obj, own in by_object.items():
        driven = {curve.data_path for curve in obj.animation_data.drivers} if obj.animation_data else set()
        animated = index.actions.animated_paths(obj, bool(clip.action)) - driven | keyed_paths(obj)
        pins = {baked: {path: v for path, v in pinned_paths(baked).items() if path in animated} for baked in own}
        if clip.action:
            written[obj] = copies.take(clip.channelbags[obj], obj)
            written[obj][0].use_fake_user = True
            _replace_action(journal, locate(obj), clip, *written[obj])
        elif any(clip.baked[baked].keys or pins[baked] for baked in own):
            written[obj] = _new_action(journal, obj, locate(obj), clip, index)
        else:
            continue
        editor = Editor(journal, *written[obj], is_new=True)
        existing = defaultdict(list)
        for curve in editor.channels.fcurves:
            existing[curve.data_path].append(curve)
        for baked in own:
            _write_keys(editor, existing, baked, pins[baked], clip)
    return written


def write_settings(
    journal: Journal, targets: list[BakeTarget], clips: list[Clip], index: FileIndex, locate: Locate = itself
) -> None:
    first_keys = {baked: keys for clip in reversed(clips) for baked, keys in clip.baked.items()}
    for baked in targets:
        keys, struct = first_keys[baked], locate(baked.target.struct)
        for curve in drivers_to_mute(baked, keys, index):
            journal.set(locate(curve), "mute", True)
        for constraint in baked.constraints if baked.is_visual else ():
            journal.set(locate(constraint), "mute", True)
        if baked.is_visual and baked.is_simulated and struct.rigid_body:
            journal.set(struct.rigid_body, "kinematic", True)
        for name in keys.keys.keys() & {"location", "scale"}:
            journal.set(struct, name, keys.keys[name].points[:, 0, 1].tolist())
        switch(journal, baked, locate)
        for name, pose in keys.poses.items():
            values = keys.keys[name].points[:, 0, 1] if name in keys.keys else continuous(pose.T, baked.mode)[:, 0]
            setattr(struct, name, values.tolist())


def drivers_to_mute(baked: BakeTarget, keys: BakedKeys, index: FileIndex) -> list[Any]:
    if not (refs := index.drivers.on.get(baked.target)):
        return []
    names = {*keys.keys, *(name for pair in baked.renames for name in pair if name)}
    paths = {baked.target.prefix + name for name in names} | pinned_paths(baked).keys()
    return [ref.curve for ref in refs if ref.curve.data_path in paths and not ref.curve.mute]


def pinned_paths(baked: BakeTarget) -> dict[str, float]:
    """Settings that keys or drivers must no longer change, with the values to hold."""
    paths = {baked.target.prefix + MODE_PROPERTY: float(MODE_NUMBERS[baked.mode])}
    for constraint in baked.constraints if baked.is_visual else ():
        paths.update(switch_paths(constraint))
    return paths | ({"rigid_body.kinematic": 1} if baked.is_visual and baked.is_simulated else {})


def _replace_action(journal: Journal, obj: Object, clip: Clip, action: Action, slot: compat.Slot) -> None:
    for player in players_of(obj):
        if player.action == clip.action:
            journal.assign(player, action, slot)


def _new_action(
    journal: Journal, original: Object, obj: Object, clip: Clip, index: FileIndex
) -> tuple[Action, compat.Slot]:
    """A copy of the active action, so that its other channels go on as they did."""
    if not obj.animation_data:
        journal.on_undo(obj.animation_data_clear)
    data = obj.animation_data_create()
    old, slot = compat.active_action(data)
    name = result_name(old or original, _SUFFIX)
    if blends_over_strips(data):
        _push_down(journal, obj, (*index.references.scene_frames(original), *clip.times[[0, -1]].tolist()))
        old = None
    action = journal.adopt(old.copy() if old else bpy.data.actions.new(name))
    action.name, action.use_frame_range = name, False
    slot = compat.only_slot(action, compat.same_slot(action, slot) if old else None, obj.name)
    journal.assign(data, action, slot)
    for setting, value in PLAIN_LAYER:
        journal.set(data, setting, value)
    return action, slot


def _push_down(journal: Journal, obj: Object, shown: tuple[float, ...]) -> None:
    """The bake must replace, so an action that blends becomes a strip that blends alike."""
    data = obj.animation_data
    action, (start, end) = data.action, data.action.frame_range[:]
    # Unlike a strip, the active action plays its loops and extrapolation beyond its keys.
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


def _write_keys(
    editor: Editor, existing: dict[str, list[Any]], baked: BakeTarget, pins: dict[str, float], clip: Clip
) -> None:
    keys, prefix, group = clip.baked[baked], baked.target.prefix, baked.target.bone_name or OBJECT_GROUP
    style = CurveStyle(None if editor.is_muted(group) else group)
    new = {prefix + name: own for name, own in keys.keys.items()}
    new |= {
        path: single_channel_keys(clip.times[:1], np.array([v]), Interpolation.CONSTANT) for path, v in pins.items()
    }
    new |= {prefix + name: fit.keys for name, fit in keys.insert.items() if fit}
    kept = {prefix + name for name, fit in keys.insert.items() if fit is None}
    if len(clip.times) == 1 and not clip.action:
        kept |= {prefix + "location", prefix + "scale"} & new.keys()
    for path in {*new, *(prefix + old for old, _ in baked.renames if old)} - kept:
        for curve in existing.get(path, ()):
            editor.remove(curve)
    for path, own in new.items():
        if path not in kept:
            editor.add(path, own, style)
    for name, own in keys.keys.items():
        if name in keys.insert or prefix + name in kept:
            _insert(editor, prefix + name, own, style, name in keys.poses)


def _insert(editor: Editor, path: str, key: Keys, style: CurveStyle, is_quaternion: bool) -> None:
    """Set one key, turned to the side of the sign that its neighbours are on."""
    time, values = float(key.times[0]), key.points[:, 0, 1]
    curves = [editor.channels.fcurves.find(path, index=index) for index in range(len(values))]
    if is_quaternion and np.dot([curve.evaluate(time) if curve else 0 for curve in curves], values) < 0:
        values *= -1
    for index, (curve, value) in enumerate(zip(curves, values.tolist(), strict=True)):
        curve = curve or compat.new_fcurve(editor.channels, path, index, style.group)
        unbake(curve)
        curve.mute = False
        curve.keyframe_points.insert(time, value)
