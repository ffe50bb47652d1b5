"""From a result row to the thing itself."""

from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Context, Object, Operator

from ..blender.compat import selectable
from ..blender.pose import all_strips, strip_frames
from ..blender.target import Target
from .results import note_selection
from .scope import named_targets


def select(context: Context, structs: list[Any]) -> bool:
    """Select just these, in Pose Mode if all are bones. False if none can be selected."""
    targets = [Target.of(struct) for struct in structs]
    targets = [target for target in targets if target.obj.visible_get() and not target.obj.hide_select]
    if not targets:
        return False
    layer = context.view_layer
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    objects = {target.obj for target in targets}
    for obj in {*layer.objects.selected, *objects}:
        obj.select_set(obj in objects)
    layer.objects.active = targets[0].obj
    if all(target.prefix for target in targets):
        bones = {target.struct for target in targets}
        for bone in sorted((bone for obj in objects for bone in obj.pose.bones), key=bones.__contains__):
            selectable(bone).select = bone in bones
        active = targets[0].struct.bone
        active.id_data.bones.active = active
        if not targets[0].obj.library:
            bpy.ops.object.mode_set(mode="POSE")
    return True


def scene_frame(obj: Object, action: str, frame: float) -> float:
    """When the scene first shows a frame of an action."""
    data = obj.animation_data
    if not data or (data.action and data.action.name == action and not data.use_tweak_mode):
        return frame
    for strip in (strip for track in data.nla_tracks if not track.mute for strip in all_strips(track.strips)):
        if strip.action and strip.action.name == action:
            return float(strip_frames(strip, frame, strip.action_frame_start, strip.action_frame_end))
    return frame


class ROTQUAT_OT_show_result(Operator):
    bl_idname = "rotquat.show_result"
    bl_label = "Show Result"
    bl_description = "Select the row's bone or object, and jump to its worst frame"
    bl_options: Any = {"INTERNAL"}

    index: IntProperty(min=0)

    def execute(self, context: Context) -> Any:
        rows = context.window_manager.rotquat.rows
        targets = named_targets(rows[self.index].target) if self.index < len(rows) else []
        if not targets:
            self.report({"WARNING"}, "It has been renamed or deleted")
            return {"CANCELLED"}
        if not select(context, targets):
            self.report({"WARNING"}, "It is hidden, so it cannot be selected")
        note_selection(context)
        if (row := rows[self.index]).action:
            context.scene.frame_set(round(scene_frame(targets[0].id_data, row.action, row.frame)))
        return {"FINISHED"}


class ROTQUAT_OT_select_results(Operator):
    bl_idname = "rotquat.select_results"
    bl_label = "Select All Again"
    bl_description = "Select everything that these results are about. Clicking a row selects only that row"
    bl_options: Any = {"INTERNAL", "UNDO"}

    def execute(self, context: Context) -> Any:
        if not select(context, named_targets(context.window_manager.rotquat.asked_for or "[]")):
            self.report({"WARNING"}, "None of them can be selected")
            return {"CANCELLED"}
        context.window_manager.rotquat.index = -1
        note_selection(context)
        return {"FINISHED"}


CLASSES = (ROTQUAT_OT_show_result, ROTQUAT_OT_select_results)
