"""A whole rig baked over the scene's range, by RotQuat or by Blender."""

import bpy

from rotquat_addon import api

from . import contenders, rigs
from .meter import Figures, metered

_VISUAL = {"do_pose", "do_visual_keying", "do_constraint_clear", "do_location", "do_rotation", "do_scale"}


def measure(baker: str, data: str) -> Figures | None:
    if not (rig := rigs.load(data)):
        return None
    scene = bpy.context.scene
    with metered() as figures:
        if baker == "RotQuat":
            api.bake(rig.pose.bones)
        else:
            contenders.bake_action(rig, scene.frame_start, scene.frame_end, _VISUAL)
    return figures | {"bones": len(rig.pose.bones), "frames": scene.frame_end - scene.frame_start + 1}
