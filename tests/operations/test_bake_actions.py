"""Bakes of all actions that involve other objects, other slots, or an earlier bake."""

import bpy
import pytest

from rotquat_addon import api
from rotquat_addon.blender import compat
from support.playing import degrees_off, key_values, matrices, use, warning_codes
from support.rigs import leg_with_two_actions
from support.scenes import empty, rig

needs_slots = pytest.mark.skipif(not compat.SLOTTED, reason="slots came with Blender 4.4")


def plays_as_before(bone, action, played):
    use(bone.id_data, bpy.data.actions[action])
    return degrees_off(played, matrices(bone, range(1, len(played) + 1))) < 0.15


def test_a_rig_without_actions_gets_one_for_each_of_the_rig_that_it_copies():
    control, before = leg_with_two_actions()
    bone = rig(("shin",), name="Game").pose.bones[0]
    copy = bone.constraints.new("COPY_TRANSFORMS")
    copy.target, copy.subtarget = control, "shin"
    report = api.bake([bone], actions="ALL")
    assert not report.warned and copy.mute
    assert (bone.id_data.animation_data.action.name, control.animation_data.action.name) == ("Walk Baked", "Walk")
    assert all(plays_as_before(bone, f"{name} Baked", played) for name, played in before.items())


def test_a_scene_bake_names_the_other_actions_of_the_rig_that_is_followed():
    control, _ = leg_with_two_actions()
    copy = (prop := empty()).constraints.new("COPY_TRANSFORMS")
    copy.target, copy.subtarget = control, "shin"
    assert '"Jump"' in api.bake([prop]).warned[0].warnings[0].message


def test_a_second_bake_takes_the_first_ones_results():
    obj, before = leg_with_two_actions()
    api.bake(obj.pose.bones, actions="ALL")
    assert not api.bake(obj.pose.bones, actions="ALL").warned
    assert len(bpy.data.actions) == 6
    assert all(plays_as_before(obj.pose.bones["shin"], f"{name} Baked.001", own) for name, own in before.items())


def test_an_action_that_an_earlier_bake_cut_off_is_named_until_its_constraint_is_back():
    obj, _ = leg_with_two_actions()
    shin = obj.pose.bones["shin"]
    api.bake(obj.pose.bones)
    (warning,) = api.bake(obj.pose.bones, actions="ALL").warned[0].warnings
    assert (warning.code, '"Jump"' in warning.message, '"IK"' in warning.message) == ("baked_before", True, True)
    shin.constraints[0].mute = False
    assert not api.bake(obj.pose.bones, actions="ALL").warned


def test_a_strip_outside_the_baked_frames_is_named():
    obj, _ = leg_with_two_actions()
    obj.animation_data.nla_tracks.new().strips.new("later", 500, bpy.data.actions["Jump"]).extrapolation = "NOTHING"
    assert list(warning_codes(api.bake(obj.pose.bones)).values()) == [["actions_upset"]]


@needs_slots
def test_an_ik_target_plays_its_own_slot_of_each_action():
    obj, _ = leg_with_two_actions()
    shin, goal, before = obj.pose.bones["shin"], empty("Goal"), {}
    shin.constraints[0].target, shin.constraints[0].subtarget = goal, ""
    for name, place in (("Jump", (0.5, 0.2, 0.9)), ("Walk", (-0.4, -0.6, 0.5))):
        use(obj, action := bpy.data.actions[name])
        compat.assign(goal.animation_data_create(), action, action.slots.new("OBJECT", "Goal"))
        key_values(goal, "location", {1: (0, 0.1, 1), 20: place})
        before[name] = matrices(shin, range(1, 21))
    api.bake(obj.pose.bones, actions="ALL")
    assert all(plays_as_before(shin, f"{name} Baked", played) for name, played in before.items())


@needs_slots
def test_two_slots_of_one_rig_in_one_action_are_both_baked():
    obj, _ = leg_with_two_actions()
    data, shin, walk = obj.animation_data, obj.pose.bones["shin"], obj.animation_data.action
    data.action_slot = slot = walk.slots.new("OBJECT", "Other")
    key_values(obj.pose.bones["goal"], "location", {1: (0, 0, 0.1), 20: (0.8, -0.5, 0.7)})
    before, track = matrices(shin, range(1, 21)), data.nla_tracks.new()
    compat.assign(strip := track.strips.new("other", 1, walk), walk, slot)
    track.mute, data.action_slot = True, walk.slots[0]
    api.bake(obj.pose.bones, actions="ALL")
    compat.assign(data, strip.action, strip.action_slot)
    assert degrees_off(before, matrices(shin, range(1, 21))) < 0.15
