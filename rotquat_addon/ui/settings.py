"""The settings that the panel keeps in the scene and that the operators take.

The numbers in the enum items are what a .blend file stores: never change or reuse one.
"""

import math

import bpy
from bpy.props import EnumProperty, FloatProperty, IntProperty, PointerProperty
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
    ("FITTED", "Fitted", "Keep your keys, and add breakdowns only where the motion would drift", 0),
    ("SOURCE", "Existing Only", "Add no keys. The motion between keys may change; the results say how much", 1),
    ("EVERY_FRAME", "Every Frame", "Key every frame. Good for export, hard to edit", 2),
)
RANGES = (
    ("SCENE", "Scene Range", "From the scene's start frame to its end frame", 0),
    ("CUSTOM", "Custom", "The frames set below", 1),
    ("CURRENT", "Current Frame", "Key just the pose on screen", 2),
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


class RangeSettings:
    frame_range: EnumProperty(name="Frames", description="The frames to bake", items=RANGES, options={"SKIP_SAVE"})
    frame_start: IntProperty(name="Start", description="The first frame to bake", default=1, options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End", description="The last frame to bake", default=250, options={"SKIP_SAVE"})


class RotQuatSettings(FitSettings, ModeSettings, RangeSettings, PropertyGroup):
    pass


NAMES = ("scope", "tolerance", "placement", "mode", "frame_range", "frame_start", "frame_end")
CLASSES = (RotQuatSettings,)


def register() -> None:
    bpy.types.Scene.rotquat = PointerProperty(type=RotQuatSettings)


def unregister() -> None:
    del bpy.types.Scene.rotquat
