"""The settings that the panel keeps in the scene and that the operators take.

The numbers in the enum items are what a .blend file stores: never change or reuse one.
"""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty
from bpy.types import PropertyGroup

from ..core.fitting import MIN_TOLERANCE
from ..core.matrices import EULER_ORDERS
from ..options import BEST_EULER, DEFAULT_TOLERANCE

SCOPES = (
    ("SELECTED", "Selected", "The selected bones in Pose Mode, otherwise the selected objects", 0),
    ("ARMATURE", "Whole Armature", "Every bone of the selected armatures, hidden ones too", 1),
    ("SCENE", "Scene", "Every object and every bone in the scene", 2),
)
MODES = (
    ("QUATERNION", "Quaternion", "No gimbal lock, and what game engines use", 0),
    (BEST_EULER, "Best Euler Order", "For each bone or object, the order that stays furthest from gimbal lock", 8),
    *((order, f"{order} Euler", f"Turns about {order[0]}, then {order[1]}, then {order[2]}", number)
      for number, order in enumerate(EULER_ORDERS, 1)),
    ("AXIS_ANGLE", "Axis Angle", "One angle about a free axis", 7),
)  # fmt: skip
PLACEMENTS = (
    ("FITTED", "Fitted", "The same motion: your keys, plus breakdowns and fixed handles where it needs them", 0),
    (
        "POSES",
        "Poses",
        "Easy to go on editing: your keys with automatic handles. The motion between them may change",
        3,
    ),
    ("SOURCE", "Existing Only", "Add no keys. The motion between keys may change; the results say how much", 1),
    ("EVERY_FRAME", "Every Frame", "Key every frame. Good for export, hard to edit", 2),
)
RANGES = (
    ("SCENE", "Scene Range", "From the scene's start frame to its end frame", 0),
    ("CUSTOM", "Custom", "The frames set below", 1),
    ("CURRENT", "Current Frame", "Key just the pose on screen", 2),
)
ACTIONS = (
    ("SCENE", "As It Plays", "What the scene shows now, in one new action. Other actions may stop working", 0),
    ("ALL", "All Actions", "Each action alone, over its own range, into a new action of its own", 1),
)
OLD_MODES = (
    ("RECORDED", "As Recorded", "The mode that RotQuat recorded, or that the curves leave no doubt of", 9),
    *(item for item in MODES if item[0] != BEST_EULER),
)


class ScopeSettings:
    scope: EnumProperty(name="Scope", description="What to work on", items=SCOPES, options={"SKIP_SAVE"})


class FitSettings(ScopeSettings):
    tolerance: FloatProperty(
        name="Tolerance",
        description="How far the new rotation may stray from the old, between frames too. Smaller adds more keys",
        subtype="ANGLE",
        default=math.radians(DEFAULT_TOLERANCE),
        min=MIN_TOLERANCE,
        max=math.pi,
        soft_max=math.radians(5),
        step=1,
        precision=3,
        options={"SKIP_SAVE"},
    )
    # Not `keys`, which is a method of every Blender struct.
    placement: EnumProperty(name="Keys", description="Where the new keys go", items=PLACEMENTS, options={"SKIP_SAVE"})


class ModeSettings:
    mode: EnumProperty(name="To", description="The rotation mode to convert to", items=MODES, options={"SKIP_SAVE"})


class VerifySettings:
    verify: BoolProperty(
        name="Check by Playing",
        description="Play the scene before and after, and leave alone what would move. Turn off for very heavy scenes",
        default=True,
        options={"SKIP_SAVE"},
    )


class ReviveSettings:
    from_mode: EnumProperty(
        name="Keyed In",
        description="The mode that the curves were keyed in",
        items=OLD_MODES,
        default="RECORDED",
        options={"SKIP_SAVE"},
    )


class ReduceSettings:
    distance: FloatProperty(
        name="Distance",
        description="How far any point may stray. Zero means a thousandth of the rig's size",
        subtype="DISTANCE",
        min=0,
        soft_max=0.1,
        step=0.1,
        precision=4,
        options={"SKIP_SAVE"},
    )


def euler_setting(default: bool) -> Any:
    description = "Also mend Euler keys that spin round between poses that are alike"
    return BoolProperty(name="Euler Flips Too", description=description, default=default, options={"SKIP_SAVE"})


class RangeSettings:
    actions: EnumProperty(name="Bake", description="What to bake", items=ACTIONS, options={"SKIP_SAVE"})
    frame_range: EnumProperty(name="Frames", description="The frames to bake", items=RANGES, options={"SKIP_SAVE"})
    frame_start: IntProperty(name="Start", description="The first frame to bake", default=1, options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End", description="The last frame to bake", default=250, options={"SKIP_SAVE"})


class RotQuatSettings(
    FitSettings, ModeSettings, VerifySettings, RangeSettings, ReviveSettings, ReduceSettings, PropertyGroup
):
    euler: euler_setting(default=True)


# In the order in which they are drawn.
NAMES = (
    *("scope", "mode", "from_mode", "tolerance", "placement", "distance", "euler", "verify"),
    *("actions", "frame_range", "frame_start", "frame_end"),
)
CLASSES = (RotQuatSettings,)


def register() -> None:
    bpy.types.Scene.rotquat = PointerProperty(type=RotQuatSettings)


def unregister() -> None:
    del bpy.types.Scene.rotquat
