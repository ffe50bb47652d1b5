"""The rigs that are measured. A name is a file, or `kind:bones:actions:keys`."""

from typing import Any

import bpy
import numpy as np

from rotquat_addon.blender import compat
from rotquat_addon.core.arrays import Array
from rotquat_addon.index.file import FileIndex

KEY_SPACING = 5
REACH = 0.6  # Radians; each hand-made key is anywhere within this on every axis.


def load(name: str) -> Any:
    """Opens or builds the data; returns its main armature, if it has one."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    if name.lower().endswith(".blend"):
        bpy.ops.wm.open_mainfile(filepath=name, use_scripts=False)
    elif name.lower().endswith(".bvh"):
        bpy.ops.import_anim.bvh(filepath=name, rotate_mode="NATIVE", update_scene_duration=True)
    else:
        kind, *sizes = name.split(":")
        return generate(kind == "mocap", *map(int, sizes))
    rigs: list[Any] = [obj for obj in bpy.data.objects if obj.pose and obj.animation_data and obj.visible_get()]
    return max(rigs, key=lambda rig: sum(bone.rotation_mode != "QUATERNION" for bone in rig.pose.bones), default=None)


def save(name: str, path: str) -> str:
    load(name)
    bpy.ops.wm.save_as_mainfile(filepath=path, compress=False)
    return path


def actions_of(rig: Any) -> list[tuple[Any, compat.Slot]]:
    bags = dict.fromkeys(use.channelbag for use in FileIndex().actions.by_object.get(rig, ()))
    return [(bag.action, bag.slot) for bag in bags if bag.index]


def generate(dense: bool, bones: int, actions: int, keys: int) -> Any:
    rng = np.random.default_rng(0)
    rig = skeleton(bones, "XYZ")
    frames = 1 + np.arange(keys) * (1 if dense else KEY_SPACING)
    bpy.context.scene.frame_end = int(frames[-1])
    for _ in range(actions):
        channels = new_action(rig)
        for bone in rig.pose.bones:
            values = rng.normal(0, 0.01, (3, keys)).cumsum(axis=1) if dense else rng.uniform(-REACH, REACH, (3, keys))
            key(channels, bone, "rotation_euler", frames, values, dense)
    return rig


def new_action(obj: Any) -> Any:
    """Makes it the active one, and returns what holds its curves."""
    action = bpy.data.actions.new(f"Take {len(bpy.data.actions)}")
    action.use_fake_user = True
    slot = compat.only_slot(action, None, obj.name)
    compat.assign(obj.animation_data_create(), action, slot)
    return compat.channels_of(action, slot, create=True)


def key(channels: Any, struct: Any, name: str, frames: Array, values: Array, dense: bool) -> None:
    """Dense keys are linear, as importers write them; the others are Bezier."""
    for axis, row in enumerate(values):
        curve = compat.new_fcurve(channels, struct.path_from_id(name), axis, struct.name)
        curve.keyframe_points.add(len(frames))
        curve.keyframe_points.foreach_set("co", np.column_stack([frames, row]).ravel())
        curve.keyframe_points.foreach_set("interpolation", np.full(len(frames), 1 if dense else 2, np.uint8))
        curve.update()


def skeleton(bones: int, mode: str) -> Any:
    context: Any = bpy.context
    rig: Any = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    context.scene.collection.objects.link(rig)
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for number in range(bones):
        bone = rig.data.edit_bones.new(f"bone {number}")
        bone.head, bone.tail = (number // 5, 0, number % 5), (number // 5, 0, number % 5 + 1)
        bone.parent, parent = parent if number % 5 else None, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    return rig
