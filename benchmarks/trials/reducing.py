"""Dense motion thinned by RotQuat or by the Graph Editor's Decimate, and how far the bones then stray."""

from typing import Any

import bpy
import numpy as np

from rotquat_addon import api
from rotquat_addon.blender import compat
from rotquat_addon.core.arrays import Array

from . import converting, rigs
from .meter import Figures, metered

_FIGURE_MILLIMETRES = 1750


def measure(reducer: str, data: str, allowance: float) -> Figures:
    """`allowance` is in millimetres for RotQuat, and in each channel's own unit for Decimate."""
    rig = rigs.load(data)
    api.convert(rig.pose.bones)
    rest = [point for bone in rig.data.bones for point in (bone.head_local, bone.tail_local)]
    millimetre = float(np.ptp(rest, axis=0).max()) / _FIGURE_MILLIMETRES
    before, keys_before = _tips(rig), _rotation_key_times(rig)
    with metered() as figures:
        if reducer == "RotQuat":
            api.reduce(rig.pose.bones, distance=allowance * millimetre)
        else:
            _decimate(rig, allowance)
    strayed = float(np.linalg.norm(_tips(rig) - before, axis=2).max()) / millimetre
    return figures | {"millimetres": strayed, "keys_before": keys_before, "keys_after": _rotation_key_times(rig)}


def _decimate(rig: Any, error: float) -> None:
    context: Any = bpy.context
    rig.select_set(True)
    for bone in rig.pose.bones:
        compat.selectable(bone).select = True
    for curve in compat.channels_of(*compat.active_action(rig.animation_data)).fcurves:
        curve.select = True
        curve.keyframe_points.foreach_set("select_control_point", np.ones(len(curve.keyframe_points), bool))
    window = context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    with context.temp_override(window=window, area=area):
        bpy.ops.graph.decimate(mode="ERROR", remove_error_margin=error)


def _tips(rig: Any) -> Array:
    scene, found = bpy.context.scene, []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        found.append([bone.tail[:] for bone in rig.pose.bones])
    return np.array(found)


def _rotation_key_times(rig: Any) -> int:
    tracks = converting.curves_by_track(list(rig.pose.bones), [compat.active_action(rig.animation_data)])
    return sum(len(converting.key_times(curves)) for curves in tracks.values())
