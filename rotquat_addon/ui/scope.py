"""What the scope setting picks from the user's selection."""

import json
from typing import Any

from bpy.types import Context, Object

from .. import api
from ..blender.results import find_target


def targets_in(context: Context, scope: str) -> list[Any]:
    if scope == "SCENE":
        return api.everything(context.scene.objects)
    if scope == "ARMATURE":
        return [bone for obj in _selected_objects(context) if obj.pose for bone in obj.pose.bones]
    if context.mode in ("POSE", "PAINT_WEIGHT"):
        return list(context.selected_pose_bones or ())
    return _selected_objects(context)


def named_targets(names: str) -> list[Any]:
    """`names` lists object, bone and library as JSON, which outlives an undo."""
    return [target for name in json.loads(names) if (target := find_target(*name))]


def why_empty(context: Context, scope: str) -> str:
    if scope == "SCENE":
        return "The scene has no objects"
    if scope == "ARMATURE":
        return "Select an armature"
    return "Select at least one bone" if context.mode in ("POSE", "PAINT_WEIGHT") else "Select at least one object"


def _selected_objects(context: Context) -> list[Object]:
    # An armature can be in Pose Mode without being selected.
    posed = context.objects_in_mode if context.mode == "POSE" else ()
    return list(dict.fromkeys([*context.view_layer.objects.selected, *posed]))
