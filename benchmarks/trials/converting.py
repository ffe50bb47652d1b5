"""A rig converted by one contender, with the error by Blender's own evaluation."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np

from rotquat_addon import api
from rotquat_addon.blender import compat
from rotquat_addon.blender.channelbag import Channelbag
from rotquat_addon.blender.read import pairs
from rotquat_addon.blender.target import Target, rotation_property
from rotquat_addon.core.arrays import Array
from rotquat_addon.core.forms import form_of
from rotquat_addon.core.quaternions import angle_between

from . import contenders, rigs
from .meter import Figures, metered, release_spare_memory

MAX_MEASURED_TRACKS = 200


def curves_by_track(bones: list[Any], actions: contenders.Actions) -> dict[tuple[int, Any], list[Any]]:
    bags = [Channelbag(*action) for action in actions]
    return {
        (number, bone): curves
        for bone in bones
        for number, bag in enumerate(bags)
        if (curves := bag.playing(Target.of(bone).prefix, rotation_property(bone.rotation_mode)))
    }


def key_times(curves: list[Any]) -> Array:
    return np.unique(np.concatenate([[], *(pairs(curve.keyframe_points, "co")[:, 0] for curve in curves)]))


def poses(bone: Any, curves: list[Any], times: Array) -> Array:
    """By Blender's own evaluation."""
    values = np.outer(getattr(bone, rotation_property(bone.rotation_mode)), np.ones(len(times)))
    for curve in curves:
        values[curve.array_index] = list(map(curve.evaluate, times.tolist()))
    return form_of(bone.rotation_mode).to_quaternions(values)


def measure(contender: str, data: str) -> Figures | None:
    rig = rigs.load(data)
    bones = [bone for bone in rig.pose.bones if bone.rotation_mode != "QUATERNION"] if rig else []
    actions = rigs.actions_of(rig) if bones else []
    tracks = curves_by_track(bones, actions)
    if not tracks:
        return None
    _prepare(rig, bones, contender)
    if contender.startswith("Native"):
        _stash(rig, actions)
    keys_before = sum(len(key_times(curves)) for curves in tracks.values())
    before = {}
    for track, curves in list(tracks.items())[:MAX_MEASURED_TRACKS]:
        keys = key_times(curves)
        times = np.concatenate([keys, *(np.arange(a, b, 0.25) for a, b in pairwise(keys) if b - a > 1.001)])
        before[track] = times, poses(track[1], curves, times)

    convert = contenders.available()[contender]
    with metered() as figures:
        actions = convert(rig, bones, actions)

    after = curves_by_track(bones, actions)
    errors = (angle_between(old, poses(t[1], after.get(t, []), times)).max() for t, (times, old) in before.items())
    return figures | {
        "error": float(np.degrees(max(errors))),
        "keys_before": keys_before,
        "keys_after": sum(len(key_times(after.get(track, []))) for track in tracks),
    }


def _prepare(rig: Any, bones: list[Any], contender: str) -> None:
    context: Any = bpy.context
    if contender == "Rigify":
        bpy.ops.preferences.addon_enable(module="rigify")
    rig.animation_data.use_nla = False
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")
    for collection in rig.data.collections_all:
        collection.is_visible = True
    chosen = set(bones)
    for bone in rig.pose.bones:
        bone.bone.hide = compat.selectable(bone).hide = False
        compat.selectable(bone).select = bone in chosen
    context.view_layer.update()


def _stash(rig: Any, actions: contenders.Actions) -> None:
    """Blender's own conversion only finds actions that are assigned."""
    for action, slot in actions:
        compat.assign(rig.animation_data.nla_tracks.new().strips.new(action.name, 1, action), action, slot)


def count_keys(data: str) -> Figures:
    rigs.load(data)
    report = api.convert(api.everything())
    return {"keys_before": report.keys_before, "keys_after": report.keys_after, "error": report.error_degrees}


def memory(data: str) -> Figures:
    rig = rigs.load(data)
    bpy.context.view_layer.update()
    old = _megabytes_of_keys(rig)
    release_spare_memory()
    with metered() as figures:
        api.convert(rig.pose.bones)
    return figures | {"old": old, "new": _megabytes_of_keys(rig)}


def _megabytes_of_keys(rig: Any) -> float:
    keys = [curve.keyframe_points for action in rigs.actions_of(rig) for curve in compat.channels_of(*action).fcurves]
    key_bytes: int = keys[0][1].as_pointer() - keys[0][0].as_pointer()
    return key_bytes * sum(map(len, keys)) / 2**20
