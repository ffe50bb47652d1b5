"""The converters. Each takes a rig in Pose Mode with its Euler bones selected, and its actions."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
from bpy_extras import anim_utils

from rotquat_addon import api
from rotquat_addon.blender import compat

Actions = list[tuple[Any, compat.Slot]]


def rotquat(rig: Any, bones: list[Any], actions: Actions, keys: str) -> Actions:
    api.convert(bones, keys=keys)
    return actions


def bake(rig: Any, bones: list[Any], actions: Actions) -> Actions:
    """Rotation only, without visual keying or cleaning: the least that Blender's bake can do."""
    baked = []
    for action, slot in actions:
        compat.assign(rig.animation_data, action, slot)
        start, end = map(int, action.frame_range)
        bake_action(rig, start, end, {"only_selected", "do_pose", "do_rotation"})
        baked.append(compat.active_action(rig.animation_data))
    return baked


def bake_action(rig: Any, start: int, end: int, wanted: set[str]) -> None:
    options: Any = anim_utils.BakeOptions
    flags = {field.name: field.name in wanted for field in dataclasses.fields(options)}
    frames: Any = range(start, end + 1)
    anim_utils.bake_action(rig, action=None, frames=frames, bake_options=options(**flags))


def rigify(rig: Any, bones: list[Any], actions: Actions) -> Actions:
    operator: Any = bpy.ops.pose
    operator.convert_rotation(target_rotation_mode="QUATERNION", affected_bones="SELECT", affected_actions="ALL")
    return actions


def native(rig: Any, bones: list[Any], actions: Actions, baked: bool) -> Actions:
    operators: Any = bpy.ops.anim
    operators.rotation_mode_convert(mode="QUATERNION", bake=baked)
    return actions


def available() -> dict[str, Callable[[Any, list[Any], Actions], Actions]]:
    found: dict[str, Any] = {
        "RotQuat": partial(rotquat, keys="FITTED"),
        "Poses": partial(rotquat, keys="POSES"),
        "Bake": bake,
        "Rigify": rigify,
    }
    if "rotation_mode_convert" in dir(bpy.ops.anim):
        found |= {"Native": partial(native, baked=False), "Native baked": partial(native, baked=True)}
    return found
