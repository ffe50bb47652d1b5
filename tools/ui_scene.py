"""Runs inside a Blender window for `ui_tour.py`: the crane, with one driven and one flipping bone."""

import runpy
import sys
from pathlib import Path
from typing import Any

import bpy

ROOT = Path(__file__).resolve().parents[1]


def build() -> None:
    bpy.data.batch_remove(list(bpy.data.objects))
    rig = runpy.run_path(str(ROOT / "examples" / "make_rig.py"))["build"]()
    bpy.ops.object.mode_set(mode="EDIT")
    for name, y in (("winch", -0.4), ("flag", 0.4)):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = (0, y, 0.5), (0.6, y, 0.5), rig.data.edit_bones["base"]
    bpy.ops.object.mode_set(mode="POSE")
    winch, flag = rig.pose.bones["winch"], rig.pose.bones["flag"]
    winch.rotation_mode = "XYZ"
    winch.driver_add("rotation_euler", 1).driver.expression = "frame / 5"
    for frame, pose in ((1, (1, 0, 0, 0)), (20, (-0.97, -0.24, 0, 0)), (40, (1, 0, 0, 0))):
        flag.rotation_quaternion = pose
        flag.keyframe_insert("rotation_quaternion", frame=frame)
    rig.select_set(True)
    bpy.ops.pose.select_all(action="SELECT")


def arrange_window() -> None:
    context: Any = bpy.context
    context.preferences.view.show_splash = False
    bpy.ops.preferences.addon_disable(module="pose_library")  # It shares the tab.
    view = next(area for area in context.screen.areas if area.type == "VIEW_3D").spaces.active
    view.show_region_ui = True
    view.region_3d.view_location, view.region_3d.view_distance = (0, 1.2, 1.3), 8


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    from rotquat_addon import ui

    ui.register()
    build()
    arrange_window()
    bpy.ops.ed.undo_push()
