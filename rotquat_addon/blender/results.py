"""Report rows for objects and bones, and the way back from a row."""

from typing import Any

import bpy

from ..report import Status, TargetResult
from .target import Target


def library_of(target: Target) -> str | None:
    return target.obj.library.filepath if target.obj.library else None


def result_for(target: Target, status: Status, mode_after: str | None = None, **details: Any) -> TargetResult:
    mode, library = target.mode, library_of(target)
    return TargetResult(target.obj.name, target.bone_name, status, mode, mode_after or mode, library=library, **details)


def find_target(object_name: str, bone_name: str | None, library: str | None) -> Any:
    """The Object or PoseBone of a row; None if it has been renamed or deleted."""
    obj: Any = bpy.data.objects.get((object_name, library))
    if obj is None or not bone_name:
        return obj
    return obj.pose.bones.get(bone_name) if obj.pose else None
