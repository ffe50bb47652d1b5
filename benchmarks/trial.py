"""One measurement in a process of its own: `python -m benchmarks.trial WHAT DATA` prints JSON."""

import json
import os
import sys
import time
from itertools import pairwise
from pathlib import Path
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

MAX_MEASURED_TRACKS = 200


def megabytes(field: str) -> float:
    """Linux only; NaN elsewhere."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(field)), np.nan)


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


def measure(contender: str, data: str) -> dict[str, float] | None:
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

    if Path("/proc/self/clear_refs").exists():
        Path("/proc/self/clear_refs").write_text("5")  # Starts the peak afresh.
    resting, start = megabytes("VmRSS"), time.perf_counter()
    actions = contenders.available()[contender](rig, bones, actions)
    seconds, peak = time.perf_counter() - start, megabytes("VmHWM") - resting

    after = curves_by_track(bones, actions)
    errors = (angle_between(old, poses(t[1], after.get(t, []), times)).max() for t, (times, old) in before.items())
    return {
        "seconds": seconds,
        "megabytes": peak,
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


def count_keys(data: str) -> dict[str, float]:
    rigs.load(data)
    report = api.convert(api.everything())
    return {"keys_before": report.keys_before, "keys_after": report.keys_after, "error": report.error_degrees}


def answer(what: str, data: str) -> object:
    if what == "contenders":
        return list(contenders.available())
    if what == "save":
        name, _, path = data.partition("=")
        rigs.load(name)
        bpy.ops.wm.save_as_mainfile(filepath=path, compress=False)
        return path
    return count_keys(data) if what == "keys" else measure(what, data)


if __name__ == "__main__":
    print("\nanswer:", json.dumps(answer(*sys.argv[1:])), flush=True)
    os._exit(0)  # Some bpy versions crash at exit once Rigify has run.
