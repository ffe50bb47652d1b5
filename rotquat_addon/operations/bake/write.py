"""Puts a bake into new actions, and mutes what it stands in for: in the file, or on the twins in a sandbox."""

from collections import defaultdict
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.journal import Journal
from ...blender.pose import keyed_paths, players_of
from ...blender.read import by_channel
from ...blender.target import MODE_NUMBERS, MODE_PROPERTY
from ...blender.write import OBJECT_GROUP, CurveStyle, Editor, overwrite, single_channel_keys, unbake
from ...core.curves import Interpolation, Keys
from ...core.fitting.samples import continuous
from ...index.file import FileIndex
from ..common.change import Locate, itself, switch
from ..common.copies import ActionCopies, result_name, source_name
from .clips import PLAIN_LAYER
from .model import SUFFIX, BakedKeys, BakeTarget, Clip
from .targets import blends_over_strips, switch_paths

Written = dict[Object, tuple[Action, compat.Slot]]


def write_clip(
    journal: Journal, clip: Clip, targets: list[BakeTarget], index: FileIndex, locate: Locate = itself
) -> Written:
    """Returns the new action of each object that needs one. It takes the old one's place wherever that plays."""
    by_object = defaultdict(list)
    for baked in targets:
        by_object[baked.target.obj].append(baked)
    written: Written = {}
    copies = ActionCopies(journal, SUFFIX)
    for obj, own in by_object.items():
        driven = {curve.data_path for curve in obj.animation_data.drivers} if obj.animation_data else set()
        animated = index.actions.animated_paths(obj, bool(clip.action)) - driven | keyed_paths(obj)
        pins = {baked: {path: v for path, v in pinned_paths(baked).items() if path in animated} for baked in own}
        if channelbag := clip.channelbags.get(obj):
            written[obj] = copies.take(channelbag, obj)
            written[obj][0].use_fake_user = True
            _replace_action(journal, locate(obj), channelbag, *written[obj])
        elif clip.action:
            written[obj] = _following_action(journal, obj, clip, locate)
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
) -> dict[BakeTarget, list[str]]:
    """Returns the constraints and drivers that are muted on each."""
    muted = {}
    first_keys = {baked: keys for clip in reversed(clips) for baked, keys in clip.baked.items()}
    for baked in targets:
        keys, struct = first_keys[baked], locate(baked.target.struct)
        drivers, constraints = drivers_to_mute(baked, keys, index), baked.constraints if baked.is_visual else []
        muted[baked] = [*(constraint.name for constraint in constraints), *(curve.data_path for curve in drivers)]
        for switched in (*drivers, *constraints):
            journal.set(locate(switched), "mute", True)
        if baked.is_visual and baked.is_simulated and struct.rigid_body:
            journal.set(struct.rigid_body, "kinematic", True)
        for name in keys.keys.keys() & {"location", "scale"}:
            journal.set(struct, name, keys.keys[name].points[:, 0, 1].tolist())
        switch(journal, baked, locate)
        for name, pose in keys.poses.items():
            values = keys.keys[name].points[:, 0, 1] if name in keys.keys else continuous(pose.T, baked.mode)[:, 0]
            journal.set(struct, name, values.tolist())
    return muted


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


def _replace_action(journal: Journal, obj: Object, old: Channelbag, action: Action, slot: compat.Slot) -> None:
    for player in players_of(obj):
        if (player.action, compat.slot_of(player)) == (old.action, old.slot):
            journal.assign(player, action, slot)


def _following_action(journal: Journal, obj: Object, clip: Clip, locate: Locate) -> tuple[Action, compat.Slot]:
    """For an object that follows the clip's action on another. It plays the new one if that is the one on show."""
    assert clip.action
    is_alone = clip.objects == [obj]
    action = journal.adopt(bpy.data.actions.new(result_name(clip.action, SUFFIX) + f" ({obj.name})" * (not is_alone)))
    action.use_fake_user, slot = True, compat.only_slot(action, None, obj.name)
    leaders = (locate(leader).animation_data for leader in clip.channelbags)
    if any(
        data and data.action and source_name(data.action, SUFFIX) == source_name(clip.action, SUFFIX)
        for data in leaders
    ):
        journal.assign(journal.animation_data(locate(obj)), action, slot)
    return action, slot


def _new_action(
    journal: Journal, original: Object, obj: Object, clip: Clip, index: FileIndex
) -> tuple[Action, compat.Slot]:
    """A copy of the active action, so that its other channels go on as they did."""
    data = journal.animation_data(obj)
    old, slot = compat.active_action(data)
    name = result_name(old or original, SUFFIX)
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
    for name in keys.among:
        curves = by_channel(existing.get(prefix + name, ()), len(keys.keys[name].points))
        if curves and not any(curve.mute or len(curve.modifiers) for curve in curves.values()):
            kept.add(prefix + name)
    for path in {*new, *(prefix + old for old, _ in baked.renames if old)} - kept:
        for curve in existing.get(path, ()):
            editor.remove(curve)
    for path, own in new.items():
        if path not in kept:
            editor.add(path, own, style)
    for name, own in keys.keys.items():
        if name in keys.insert or (prefix + name in kept and len(own.times) == 1):
            _insert(editor, prefix + name, own, style, name.endswith("quaternion"))
        elif prefix + name in kept:
            curves = by_channel(existing[prefix + name], len(own.points))
            for index in range(len(own.points)):
                overwrite(
                    curves.get(index) or compat.new_fcurve(editor.channels, prefix + name, index, style.group),
                    own,
                    index,
                )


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
