"""Rigs that several test files bake."""

import bpy

from .playing import key_values, matrices, put_aside, use
from .scenes import rig


def leg_with_two_actions():
    obj = rig(("thigh", "shin", "goal"), "QUATERNION")
    bpy.ops.object.mode_set(mode="EDIT")
    bones = obj.data.edit_bones
    bones["goal"].parent, bones["thigh"].tail.y, bones["shin"].head.y = None, 0.4, 0.4
    bpy.ops.object.mode_set(mode="OBJECT")
    ik = obj.pose.bones["shin"].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = obj, "goal", 2
    before = {}
    for name, end, place in (("Jump", 130, (0.6, -0.9, 0)), ("Walk", 20, (0, -0.3, 0.6))):
        key_values(obj.pose.bones["goal"], "location", {1: (0, -0.1, 0), end: place})
        before[name] = matrices(obj.pose.bones["shin"], range(1, end + 1))
        action = put_aside(obj, name)
    use(obj, action)
    bpy.context.scene.frame_set(7)
    return obj, before
