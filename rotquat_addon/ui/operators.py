"""`bpy.ops.rotquat.convert`, `analyze`, `bake` and `repair_flips`."""

import json
import math
from typing import Any

from bpy.props import StringProperty
from bpy.types import Context, Event, Operator

from .. import api
from ..blender.results import find_target
from ..options import Progress
from ..report import Report
from . import results
from .layouts import draw_range
from .scope import targets_in, why_empty
from .settings import NAMES, FitSettings, ModeSettings, RangeSettings, ScopeSettings


def named_targets(names: str) -> list[Any]:
    return [target for name in json.loads(names) if (target := find_target(*name))]


class Run(ScopeSettings):
    """What the operators share. From the interface they start with the panel's settings;
    from a script, with their defaults."""

    bl_options: Any = {"REGISTER", "UNDO"}
    title = ""
    is_preview = False

    names: StringProperty(description="Result rows to work on instead of the scope", options={"HIDDEN", "SKIP_SAVE"})

    def run(self, targets: list[Any], progress: Progress) -> Report:
        raise NotImplementedError

    @classmethod
    def poll(cls: Any, context: Context) -> bool:
        if context.mode.startswith("EDIT"):
            cls.poll_message_set("Leave Edit Mode first")
            return False
        # Only the panel's scope buttons can be judged here; a script may pass any scope.
        scope = context.scene.rotquat.scope if getattr(context, "rotquat_scope", None) else "SCENE"
        if not (len(context.scene.objects) if scope == "SCENE" else targets_in(context, scope)):
            cls.poll_message_set(why_empty(context, scope))
            return False
        return True

    def invoke(self: Any, context: Context, event: Event) -> Any:
        for name in NAMES:
            if name in self.properties.bl_rna.properties and not self.properties.is_property_set(name):
                setattr(self, name, getattr(context.scene.rotquat, name))
        return self.execute(context)

    def execute(self: Any, context: Context) -> Any:
        targets = named_targets(self.names) if self.names else targets_in(context, self.scope)
        if not targets:
            self.report({"WARNING"}, "The rows' targets are gone" if self.names else why_empty(context, self.scope))
            return {"CANCELLED"}
        manager = context.window_manager
        manager.progress_begin(0, 100)
        try:
            report = self.run(targets, lambda done: manager.progress_update(100 * done))
        except ValueError as error:
            self.report({"ERROR"}, f"Nothing was changed: {error}")
            return {"CANCELLED"}
        finally:
            manager.progress_end()
        results.show(context, report, self.title, self.is_preview)
        message = "Preview: " * self.is_preview + report.summary()
        if skipped := report.skipped:
            message += f". {skipped[0].name}: {skipped[0].skip.reason}"
        worrying = skipped or report.error_degrees > report.tolerance_degrees
        self.report({"WARNING" if worrying else "INFO"}, message)
        return {"FINISHED"}

    def draw(self: Any, context: Context) -> None:
        self.layout.use_property_split = True
        for name in ("scope", "mode", "tolerance", "placement"):
            if name in self.properties.bl_rna.properties and not (name == "scope" and self.names):
                self.layout.prop(self, name)
        if "frame_range" in self.properties.bl_rna.properties:
            draw_range(self.layout, self)


def _degrees(radians: float) -> float:
    """Without the noise of a float32 setting, so that 0.05° is reported as such."""
    return float(f"{math.degrees(radians):.6g}")


class Conversion(Run, FitSettings, ModeSettings):
    def run(self, targets: list[Any], progress: Progress) -> Report:
        call = api.analyze if self.is_preview else api.convert
        return call(targets, mode=self.mode, tolerance=_degrees(self.tolerance), keys=self.placement, progress=progress)


class ROTQUAT_OT_convert(Conversion, Operator):
    bl_idname = "rotquat.convert"
    bl_label = "Convert Rotation Mode"
    bl_description = "Change the rotation mode in every action, keeping the motion and your keys"
    title = "Converted"


class ROTQUAT_OT_analyze(Conversion, Operator):
    bl_idname = "rotquat.analyze"
    bl_label = "Preview Rotation Conversion"
    bl_description = "List what Convert would do, and find quaternion sign flips. Changes nothing"
    bl_options: Any = set()
    title, is_preview = "Preview", True


class ROTQUAT_OT_bake(Run, FitSettings, RangeSettings, Operator):
    bl_idname = "rotquat.bake"
    bl_label = "Bake Rotation to Quaternions"
    bl_description = (
        "Key the rotation you see, with NLA, drivers, constraints and IK, in a new action. "
        "What is baked gets muted, and the old actions stay in the file"
    )
    title = "Baked"

    def run(self, targets: list[Any], progress: Progress) -> Report:
        custom = self.frame_range == "CUSTOM"
        return api.bake(
            targets,
            frame_start=self.frame_start if custom else None,
            frame_end=self.frame_end if custom else None,
            current_frame=self.frame_range == "CURRENT",
            tolerance=_degrees(self.tolerance),
            keys="EVERY_FRAME" if self.placement == "EVERY_FRAME" else "FITTED",
            progress=progress,
        )


class ROTQUAT_OT_repair_flips(Run, Operator):
    bl_idname = "rotquat.repair_flips"
    bl_label = "Repair Quaternion Flips"
    bl_description = "Stop quaternion curves whipping the long way round between keys. No keyed pose moves"
    title = "Flips Repaired"

    def run(self, targets: list[Any], progress: Progress) -> Report:
        return api.repair_flips(targets)


CLASSES = (ROTQUAT_OT_convert, ROTQUAT_OT_analyze, ROTQUAT_OT_bake, ROTQUAT_OT_repair_flips)
