import bpy
import numpy as np
import pytest

from rotquat_addon import api
from support import judge, motion, scenes
from support.motion import key_times
from support.scenes import empty, key, push_down, rig
from support.state import action_state


def bake_judged(targets=None, **options):
    before = judge.snapshot()
    report = api.bake(api.everything() if targets is None else targets, **options)
    verdict = judge.compare(before, judge.snapshot(before))
    assert verdict["scene"] <= 0.15, verdict
    assert not any("every frame" in note for row in report.targets for note in row.notes)
    return report


def moving_target():
    obj = empty("Aim")
    key(obj)
    for frame, place in ((1, (1, 0.5, 1)), (40, (-0.5, 1, 1.2))):
        obj.location = place
        obj.keyframe_insert("location", frame=frame)
    return obj


def world(obj):
    return np.array(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world)


@pytest.mark.parametrize("name", [name for name in scenes.SCENES if name != "driver_reads_euler"])
def test_everything_ends_quaternion_and_looks_the_same(name):
    scenes.build(name)
    bpy.context.scene.frame_set(17)
    old = {action: action_state(action)[3:] for action in bpy.data.actions}
    report = bake_judged()
    assert {(row.status, row.mode_after) for row in report.targets} == {("baked", "QUATERNION")}
    assert all(target.rotation_mode == "QUATERNION" for target in api.everything())
    assert all(action.users and action_state(action)[3:] == state for action, state in old.items())
    assert all(row.keys_after < 60 for row in report.targets)
    assert bpy.context.scene.frame_current == 17


def test_what_was_baked_is_muted_not_deleted():
    scenes.build("driven_rotation")
    gear = bpy.data.objects["Gear"]
    constraint = gear.constraints.new("COPY_ROTATION")
    constraint.target, constraint.mix_mode = moving_target(), "BEFORE"
    bake_judged([gear])
    assert constraint.mute
    assert gear.animation_data.drivers[0].mute


@pytest.mark.parametrize("kind", ["COPY_TRANSFORMS", "CHILD_OF", "TRACK_TO", "DAMPED_TRACK"])
@pytest.mark.parametrize("scale", [(1, 1, 1), (-1, 2, 3)])
def test_object_constraints_under_a_parent_with_deltas(kind, scale):
    parent, obj = empty("Parent"), empty()
    key(parent)
    parent.scale = (2, 2, 2)
    obj.parent, obj.scale = parent, scale
    obj.matrix_parent_inverse.translation = (0, 1, 0)
    obj.delta_rotation_euler, obj.delta_location, obj.delta_scale = (0.3, 0.2, 0.1), (0, 0, 1), (1, 2, 1)
    obj.constraints.new(kind).target = moving_target()
    bake_judged([obj])
    assert obj.constraints[0].mute


def test_a_constraint_that_shears_stays_on_and_says_so():
    parent, obj = empty("Parent"), empty()
    obj.parent, parent.scale = parent, (1, 3, 0.5)
    obj.constraints.new("COPY_ROTATION").target = moving_target()
    (row,) = bake_judged([obj]).targets
    assert not obj.constraints[0].mute
    assert "stay on" in row.notes[0]


@pytest.mark.parametrize("inherit", [True, False])
@pytest.mark.parametrize("inherit_scale", ["FULL", "NONE", "ALIGNED"])
def test_bone_inheritance(inherit, inherit_scale):
    obj = rig()
    upper, lower = obj.pose.bones
    key(upper)
    upper.scale = (2, 2, 2)
    lower.bone.use_inherit_rotation, lower.bone.inherit_scale = inherit, inherit_scale
    lower.constraints.new("DAMPED_TRACK").target = moving_target()
    bake_judged([lower])
    assert lower.constraints[0].mute
    assert upper.rotation_mode == "XYZ"


@pytest.mark.parametrize("switch", [None, "driver", "keys"])
def test_ik_takes_its_whole_chain(switch):
    obj = rig(("root", "upper", "lower"))
    key(obj.pose.bones["root"], {1: (0, 0, 0), 40: (10, 20, 0)})
    obj.pose.bones["lower"].rotation_euler.x = 0.4
    ik = obj.pose.bones["lower"].constraints.new("IK")
    ik.target, ik.chain_count = moving_target(), 2
    if switch == "driver":
        ik.driver_add("mute").driver.expression = "0"
    elif switch == "keys":
        ik.keyframe_insert("mute", frame=1)
    report = bake_judged([obj.pose.bones["lower"]])
    assert [(row.bone, row.mode_after) for row in report.targets] == [("lower", "QUATERNION"), ("upper", "XYZ")]
    assert ik.mute


@pytest.mark.parametrize(
    "settings", [{"action_blend_type": "ADD"}, {"action_influence": 0.4}, {"action_extrapolation": "NOTHING"}]
)
def test_a_blending_active_action_keeps_moving_other_channels(settings):
    obj = moving_target()
    push_down(obj)
    key(obj, {10: (0, 0, 0), 30: (30, 50, 0)})
    for frame in (10, 30):
        obj.location.x = frame / 10
        obj.keyframe_insert("location", frame=frame)
    for name, value in settings.items():
        setattr(obj.animation_data, name, value)
    assert not bake_judged().skipped


@pytest.mark.parametrize("hide", ["object", "collection"])
def test_hidden_objects_are_evaluated(hide):
    obj = empty()
    key(obj)
    collection = bpy.data.collections.new("Hidden")
    bpy.context.scene.collection.children.link(collection)
    bpy.context.scene.collection.objects.unlink(obj)
    collection.objects.link(obj)
    (obj if hide == "object" else collection).hide_viewport = True
    before = motion.played(obj, range(1, 60))
    api.bake([obj])
    assert motion.degrees_between(before, motion.played(obj, range(1, 60))).max() <= 0.05
    assert (obj.visible_get(), obj.users_collection[:]) == (False, (collection,))


def test_outside_a_short_range_the_own_keys_play_on():
    obj = empty()
    key(obj, {1: (0, 0, 0), 30: (20, 40, 500), 60: (0, 0, 0)})
    (row,) = bake_judged(frame_start=20, frame_end=35).targets
    assert (row.worst.frame_start, row.worst.frame_end) == (20, 35)


def test_every_frame():
    obj = empty()
    key(obj)
    bake_judged(keys="EVERY_FRAME")
    assert key_times(obj) == list(range(1, 97))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_current_frame_joins_its_neighbours(sign):
    obj = empty(mode="QUATERNION")
    for frame, pose in ((1, (1, 0, 0, 0)), (20, (0.8, 0.6, 0, 0))):
        obj.rotation_quaternion = np.multiply(pose, sign)
        obj.keyframe_insert("rotation_quaternion", frame=frame)
        obj.keyframe_insert("location", frame=frame)
    bpy.context.scene.frame_set(10)
    obj.rotation_quaternion, obj.location = (0.8, 0, 0.6, 0), (1, 2, 3)
    before = world(obj)
    (row,) = api.bake([obj], current_frame=True).targets
    assert np.allclose(world(obj), before, atol=1e-6)
    assert key_times(obj) == [1, 10, 20]
    assert (row.keys_before, row.keys_after) == (2, 3)
    assert motion.channel_values(obj, [10])[0] == pytest.approx(np.multiply((0.8, 0, 0.6, 0), sign), abs=1e-6)


def test_the_current_frame_on_euler_keys_converts_them_too():
    obj = empty()
    key(obj)
    before = motion.played(obj, list(scenes.SWING))
    bpy.context.scene.frame_set(20)
    obj.constraints.new("COPY_TRANSFORMS").target = moving_target()
    seen = world(obj)
    api.bake([obj], current_frame=True)
    bpy.context.scene.frame_set(20)
    assert np.allclose(world(obj), seen, atol=1e-5)
    assert motion.degrees_between(before, motion.played(obj, list(scenes.SWING))).max() < 1e-3


def test_actions_that_were_not_baked_are_named():
    scenes.build("action_library")
    notes = bake_judged().targets[1].notes
    assert any("Not baked" in note and "RigAction" in note for note in notes)


def test_refusals():
    scenes.build("driver_reads_euler")
    solo = empty("Solo")
    key(solo)
    push_down(solo)
    solo.animation_data.nla_tracks[0].is_solo = True
    assert motion.skip_codes(bake_judged()) == {"Crank": "driver_reads_rotation", "Solo": "solo_track"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame_start": 9, "frame_end": 2}, "before"),
        ({"frame_end": 1.5}, "whole"),
        ({"frame_end": 1_000_000}, "at most"),
        ({"frame_end": 5, "current_frame": True}, "not both"),
        ({"keys": "SOURCE"}, "source keys"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        api.bake([empty()], **options)
