"""Runs inside a Blender window for `ui_tour.py`: the crane, with a bone for each kind of row."""

import runpy
import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
CROWD, CROWD_KEYS = 100, 3000


def build() -> None:
    bpy.data.batch_remove(list(bpy.data.objects))
    rig = runpy.run_path(str(ROOT / "examples" / "make_rig.py"))["build"]()
    bpy.ops.object.mode_set(mode="EDIT")
    names = ("winch", "flag", "MCH-counterweight_parent_socket.L", "lamp")
    for name, y in zip(names, (-0.4, 0.4, -0.8, 0.8), strict=True):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = (0, y, 0.5), (0.6, y, 0.5), rig.data.edit_bones["base"]
    bpy.ops.object.mode_set(mode="POSE")
    winch, flag, mechanism, lamp = (rig.pose.bones[name] for name in names)
    winch.rotation_mode = mechanism.rotation_mode = "XYZ"
    winch.driver_add("rotation_euler", 1).driver.expression = "frame / 5"
    driver = mechanism.driver_add("rotation_euler", 0).driver
    driver.type, source = "SUM", driver.variables.new().targets[0]
    source.id, source.data_path = rig, "location.x"
    for frame, pose in ((1, (1, 0, 0, 0)), (20, (-0.97, -0.24, 0, 0)), (40, (1, 0, 0, 0))):
        flag.rotation_quaternion, lamp.rotation_euler.x = pose, frame / 40
        flag.keyframe_insert("rotation_quaternion", frame=frame)
        lamp.keyframe_insert("rotation_euler", frame=frame)  # Silent, as its mode is Quaternion.
    rig.select_set(True)
    bpy.ops.pose.select_all(action="SELECT")


def add_crowd() -> None:
    """Makes a run on the whole scene long enough to stop."""
    rng = np.random.default_rng(0)
    for number in range(CROWD):
        obj = bpy.data.objects.new(f"Extra {number}", None)
        bpy.context.scene.collection.objects.link(obj)
        obj.empty_display_size = 0
        obj.keyframe_insert("rotation_euler", frame=0)
        for curve in obj.animation_data.action.fcurves:
            curve.keyframe_points.add(CROWD_KEYS - 1)
            points = np.column_stack([np.arange(CROWD_KEYS) * 8, rng.uniform(-1, 1, CROWD_KEYS)])
            curve.keyframe_points.foreach_set("co", points.ravel())
            curve.update()


def tick() -> float:
    """Tells the tour that Blender is taking events, however busy the machine is."""
    print("tick")
    return 0.2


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
    add_crowd()
    arrange_window()
    bpy.ops.ed.undo_push()
    bpy.app.timers.register(tick)
