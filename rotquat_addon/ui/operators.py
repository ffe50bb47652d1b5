"""`bpy.ops.rotquat.*`: one operator for each thing that `api` does."""

import math
from typing import Any

from bpy.types import Operator

from .. import api
from ..options import Options
from ..report import Report
from ..steps import Steps
from .running import Run
from .settings import (
    FitSettings,
    ModeSettings,
    RangeSettings,
    ReduceSettings,
    ReviveSettings,
    VerifySettings,
    euler_setting,
)


def _degrees(radians: float) -> float:
    """Without the noise of a float32 setting, so that 0.05° is reported as such."""
    return float(f"{math.degrees(radians):.6g}")


class Conversion(Run, FitSettings, ModeSettings, VerifySettings):
    follows_preview = True

    def steps(self, targets: list[Any]) -> Steps[Report]:
        options = Options(self.mode, _degrees(self.tolerance), self.placement, self.verify)
        return api.convert_steps(targets, options, self.is_preview)


class ROTQUAT_OT_convert(Conversion, Operator):
    bl_idname = "rotquat.convert"
    bl_label = "Convert Rotation Mode"
    bl_description = "Change the rotation mode in every action, keeping the motion and your keys"
    title = "Converted"


class ROTQUAT_OT_analyze(Conversion, Operator):
    bl_idname = "rotquat.analyze"
    bl_label = "Preview Rotation Conversion"
    bl_description = "List what Convert would do, and find flips and curves that no longer play. Changes nothing"
    bl_options: Any = set()
    title, is_preview = "Preview", True


class ROTQUAT_OT_loosen(Run, Operator):
    bl_idname = "rotquat.loosen"
    bl_label = "Loosen Rotation Keys"
    bl_description = (
        "Remove the keys that a conversion added and make the handles automatic, to rework the animation. "
        "Your poses stay; the motion between them may change"
    )
    title = "Loosened"

    def steps(self, targets: list[Any]) -> Steps[Report]:
        return api.loosen_steps(targets)


class ROTQUAT_OT_bake(Run, FitSettings, RangeSettings, VerifySettings, Operator):
    bl_idname = "rotquat.bake"
    bl_label = "Bake Rotation to Quaternions"
    bl_description = (
        "Key the rotation you see, with NLA, drivers, constraints, IK and rigid bodies, in a new action. "
        "What is baked gets muted, and the old actions stay in the file"
    )
    title = "Baked"

    def steps(self, targets: list[Any]) -> Steps[Report]:
        frames = self.frame_range if self.actions == "SCENE" else "SCENE"
        ends = (self.frame_start, self.frame_end) if frames == "CUSTOM" else (None, None)
        keys = "EVERY_FRAME" if self.placement == "EVERY_FRAME" else "FITTED"
        options = Options(tolerance=_degrees(self.tolerance), keys=keys, verify=self.verify)
        return api.bake_steps(targets, options, ends, frames == "CURRENT", self.actions)


class ROTQUAT_OT_reduce(Run, ReduceSettings, Operator):
    bl_idname = "rotquat.reduce"
    bl_label = "Reduce Keys"
    bl_description = "Thin the dense keys of the active action into a copy, moving no point further than the distance"
    title = "Reduced"

    def steps(self, targets: list[Any]) -> Steps[Report]:
        return api.reduce_steps(targets, self.distance or None, None)


class ROTQUAT_OT_repair_flips(Run, VerifySettings, Operator):
    bl_idname = "rotquat.repair_flips"
    bl_label = "Repair Rotation Flips"
    bl_description = "Stop curves whipping the long way round between keys. No keyed pose moves"
    title = "Flips Repaired"

    euler: euler_setting(default=False)

    def steps(self, targets: list[Any]) -> Steps[Report]:
        return api.repair_steps(targets, self.euler, self.verify)


class ROTQUAT_OT_revive(Run, FitSettings, ReviveSettings, Operator):
    bl_idname = "rotquat.revive"
    bl_label = "Revive Silent Curves"
    bl_description = "Convert curves that stopped playing when the rotation mode was changed without them"
    title = "Revived"

    def steps(self, targets: list[Any]) -> Steps[Report]:
        options = Options(tolerance=_degrees(self.tolerance), keys=self.placement)
        return api.revive_steps(targets, None if self.from_mode == "RECORDED" else self.from_mode, options)


CLASSES = (
    *(ROTQUAT_OT_convert, ROTQUAT_OT_analyze, ROTQUAT_OT_loosen, ROTQUAT_OT_bake),
    *(ROTQUAT_OT_reduce, ROTQUAT_OT_repair_flips, ROTQUAT_OT_revive),
)
