"""Scenes that grow along one axis. Each takes a size and a rotation mode, and returns its targets."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from rotquat_addon.blender import compat

from . import rigs

_FRAMES = 30
_BONES = 5


def build(axis: str, size: int, mode: str) -> list[Any]:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.frame_end = _FRAMES
    targets = _BUILDERS[axis](size, mode)
    bpy.context.view_layer.update()
    return targets


def _objects(size: int, mode: str) -> list[Any]:
    """Each has a spare action too, whose owner has to be worked out."""
    objects = [_empty(number, mode) for number in range(size)]
    for obj in objects * 2:
        _animate(obj, [obj])
    return objects


def _rig(bones: int, actions: int, mode: str) -> list[Any]:
    rig = rigs.skeleton(bones, mode)
    for _ in range(actions):
        _animate(rig, rig.pose.bones)
    return list(rig.pose.bones)


def _drivers(size: int, mode: str) -> list[Any]:
    (leader,) = _objects(1, mode)
    for number in range(size):
        driver = _empty(number + 1, mode).driver_add("location", 0).driver
        driver.type = "SUM"
        variable = driver.variables.new()
        variable.type = "TRANSFORMS"
        variable.targets[0].id, variable.targets[0].transform_type = leader, "ROT_X"
    return [leader]


def _constraints(size: int, mode: str) -> list[Any]:
    (leader,) = _objects(1, mode)
    followers = [_empty(number + 1, mode) for number in range(size)]
    for follower in followers:
        follower.constraints.new("COPY_ROTATION").target = leader
    return [leader, *followers]


def _strips(size: int, mode: str) -> list[Any]:
    bones = _rig(_BONES, 1, mode)
    data = bones[0].id_data.animation_data
    track, (action, slot) = data.nla_tracks.new(), compat.active_action(data)
    for number in range(size):
        compat.assign(track.strips.new(f"Strip {number}", 1 + number * _FRAMES, action), action, slot)
    _animate(bones[0].id_data, bones)
    return bones


def _frames(size: int, mode: str) -> list[Any]:
    bpy.context.scene.frame_end = size
    return _rig(_BONES, 1, mode)


def _empty(number: int, mode: str) -> Any:
    obj: Any = bpy.data.objects.new(f"Empty {number}", None)
    obj.rotation_mode = mode
    bpy.context.scene.collection.objects.link(obj)
    return obj


def _animate(obj: Any, structs: Any) -> None:
    """A key on every frame. Quaternions change sign half-way, so that there is a flip to find."""
    frames = np.arange(1.0, bpy.context.scene.frame_end + 1)
    angles = 0.5 * np.sin(frames / 12 + np.arange(3)[:, None] + len(bpy.data.actions))
    channels = rigs.new_action(obj)
    for struct in structs:
        if struct.rotation_mode == "QUATERNION":
            values = np.vstack([np.sqrt(1 - (angles**2).sum(axis=0)), angles])
            values[:, len(frames) // 2 :] *= -1
            rigs.key(channels, struct, "rotation_quaternion", frames, values, dense=True)
        else:
            rigs.key(channels, struct, "rotation_euler", frames, angles, dense=True)


_BUILDERS: dict[str, Callable[[int, str], list[Any]]] = {
    "objects": _objects,
    "bones": lambda size, mode: _rig(size, 1, mode),
    "actions": lambda size, mode: _rig(_BONES, size, mode),
    "drivers": _drivers,
    "constraints": _constraints,
    "strips": _strips,
    "frames": _frames,
}
