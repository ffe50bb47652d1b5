"""Builds a small keyframed crane in Euler modes: python examples/make_rig.py FILE.blend"""

import sys
from math import radians
from pathlib import Path
from typing import Any

import bpy

# Name: (parent, head, tail, rotation mode).
BONES = {
    "base": (None, (0, 0, 0), (0, 0, 1), "YXZ"),
    "boom": ("base", (0, 0, 1), (0, 1, 2.6), "XYZ"),
    "jib": ("boom", (0, 1, 2.6), (0, 2.8, 2.6), "ZXY"),
    "hook": ("jib", (0, 2.8, 2.6), (0, 2.8, 1.8), "XYZ"),
    "beacon": ("base", (0, -0.6, 1), (0, -0.6, 1.5), "XYZ"),
}
# Action: bone: frame: degrees.
ACTIONS = {
    "Idle": {"hook": {1: (0, 0, -8), 24: (4, 0, 8), 48: (0, 0, -8)}},
    "Lift": {
        "base": {1: (0, 0, 0), 12: (0, 0, 0), 40: (0, 200, 0), 60: (0, 190, 0)},
        "boom": {1: (0, 0, 0), 12: (-25, 0, 0), 24: (20, 5, 10), 44: (15, 0, -6), 60: (-10, 0, 0)},
        "jib": {1: (0, 0, 0), 14: (-30, 0, 10), 30: (35, 40, -50), 48: (10, -15, 25), 60: (0, 0, 0)},
        "hook": {1: (0, 0, 0), 16: (40, 0, 15), 28: (-35, 60, 30), 42: (20, 90, -25), 60: (0, 90, 0)},
        "beacon": {1: (0, 0, 0), 60: (0, 720, 0)},
    },
}


def build() -> Any:
    """Adds the crane to the open scene and returns it."""
    rig: Any = bpy.data.objects.new("Crane", bpy.data.armatures.new("Crane"))
    scene: Any = bpy.context.scene
    scene.collection.objects.link(rig)
    scene.frame_end = 60
    scene.view_layers[0].objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for name, (parent, head, tail, _) in BONES.items():
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, parent and rig.data.edit_bones[parent]
    bpy.ops.object.mode_set(mode="OBJECT")
    for name, (*_, mode) in BONES.items():
        rig.pose.bones[name].rotation_mode = mode
    for action, bones in ACTIONS.items():
        rig.animation_data_create().action = None
        for name, poses in bones.items():
            for frame, degrees in poses.items():
                rig.pose.bones[name].rotation_euler = [radians(angle) for angle in degrees]
                rig.pose.bones[name].keyframe_insert("rotation_euler", frame=frame, group=name)
        rig.animation_data.action.name = action
        rig.animation_data.action.use_fake_user = True
    scene.frame_set(1)
    return rig


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    path = Path(sys.argv[1]).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    build()
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
