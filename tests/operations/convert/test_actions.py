"""Every action that a target can play, and everyone else who plays it."""

import bpy
import numpy as np
import pytest

from rotquat_addon import api
from support import judge, motion, scenes
from support.motion import all_curves, convert_judged, skip_codes
from support.scenes import assign, empty, key, push_down, rig
from support.state import action_state

slotted = pytest.mark.skipif(bpy.app.version < (4, 4), reason="slots came with Blender 4.4")


def properties_in(action):
    return {curve.data_path.rpartition(".")[2] for curve in all_curves(action)}


def share(source, user):
    data = source.animation_data
    assign(user.animation_data_create(), data.action, getattr(data, "action_slot", None))


def unassign(obj, name=None):
    action, obj.animation_data.action = obj.animation_data.action, None
    action.use_fake_user, action.name = True, name or action.name
    return action


def in_nla_editor(operator):
    area = bpy.context.window.screen.areas[0]
    area.type = "NLA_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    with bpy.context.temp_override(area=area, region=area.regions[-1]):
        assert operator() == {"FINISHED"}


def stack(obj, count=2, **top):
    for number in range(count):
        key(obj, {1: (10 * number, 0, 0), 20: (50, 40 * number, -70)})
        push_down(obj, start=1 + 15 * number, **(top if number == count - 1 else {}))
    return [track.strips[0] for track in obj.animation_data.nla_tracks]


def test_muted_tracks_convert_even_if_they_blend():
    obj = empty()
    stack(obj, blend_type="ADD")
    obj.animation_data.nla_tracks[1].mute = True
    (row,) = convert_judged().targets
    assert len(row.actions) == 2
    assert "unmuted" in row.notes[0]


def test_meta_strips():
    obj = empty()
    key(obj)
    push_down(obj)
    in_nla_editor(bpy.ops.nla.meta_add)
    assert obj.animation_data.nla_tracks[0].strips[0].type == "META"
    assert convert_judged().keys_before == 4


@pytest.mark.parametrize("blend", ["REPLACE", "COMBINE"])
def test_tweak_mode(blend):
    obj = empty()
    (strip,) = stack(obj, 1, blend_type=blend)
    key(obj)
    data = obj.animation_data
    data.nla_tracks.active = data.nla_tracks[0]
    strip.select = True
    data.use_tweak_mode = True
    assert data.action == strip.action
    assert not convert_judged().skipped
    assert data.use_tweak_mode
    assert [properties_in(action) for action in bpy.data.actions] == [{"rotation_quaternion"}] * 2
    assert skip_codes(api.bake([obj])) == {"Prop": "tweak_mode"}


@pytest.mark.parametrize("blend", ["COMBINE", "ADD"])
def test_a_blend_converts_only_if_it_plays_the_same(blend):
    obj = empty()
    for angle in (50, -80):
        key(obj, {1: (0, 0, 0), 20: (0, 0, angle)})
        push_down(obj, blend_type=blend)
    assert skip_codes(convert_judged()) == ({} if blend == "COMBINE" else {"Prop": "nla_blending"})


def test_a_blend_stops_only_the_bones_that_it_touches():
    obj = rig()
    for bone in obj.pose.bones:
        key(bone)
    push_down(obj)
    key(obj.pose.bones[1], {1: (90, 0, 0), 20: (0, 70, 50)})
    obj.animation_data.action_influence = 0.5
    assert skip_codes(convert_judged()) == {"Rig / lower": "nla_blending"}


def test_axes_split_over_tracks():
    obj = empty()
    for axis in (0, 2):
        key(obj, axes=(axis,))
        push_down(obj)
    assert skip_codes(convert_judged()) == {"Prop": "nla_blending"}


@pytest.mark.parametrize(("extrapolation", "skips"), [("HOLD", 0), ("NOTHING", 1)])
def test_unkeyed_axes_where_no_strip_plays(extrapolation, skips):
    obj = empty()
    key(obj, axes=(0,))
    push_down(obj, extrapolation=extrapolation)
    assert len(convert_judged().skipped) == skips


@pytest.mark.parametrize(("unkeyed", "skipped"), [(0, {}), (0.5, {"Prop": "nla_blending"})])
def test_an_action_that_a_solo_track_silences(unkeyed, skipped):
    obj = empty()
    obj.keyframe_insert("location", frame=1)
    push_down(obj)
    obj.animation_data.nla_tracks[0].is_solo = True
    key(obj, axes=(0, 2))
    obj.rotation_euler.y = unkeyed
    assert skip_codes(convert_judged()) == skipped


def test_transitions():
    obj = empty()
    key(obj)
    action = obj.animation_data.action
    push_down(obj)
    obj.animation_data.nla_tracks[0].strips.new("again", 70, action).select = True
    in_nla_editor(bpy.ops.nla.transition_add)
    assert skip_codes(convert_judged()) == {"Prop": "nla_blending"}


def test_an_unselected_user_keeps_its_curves_in_the_same_action():
    first, second = empty("First"), empty("Second")
    key(first)
    share(first, second)
    convert_judged([first])
    assert [properties_in(action) for action in bpy.data.actions] == [{"rotation_euler", "rotation_quaternion"}]
    convert_judged([second])
    assert [properties_in(action) for action in bpy.data.actions] == [{"rotation_quaternion"}]


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_two_orders_need_a_copy_and_it_is_reported(one_at_a_time):
    scenes.build("shared_action_two_orders")
    if one_at_a_time:
        convert_judged([bpy.data.objects["First"]])
    result = convert_judged().targets[1].actions[0]
    assert (result.action, result.copied_from) == ("FirstAction (Second)", "FirstAction")
    assert bpy.data.objects["Second"].animation_data.action.name == result.action
    assert [properties_in(action) for action in bpy.data.actions] == [{"rotation_quaternion"}] * 2


@pytest.mark.parametrize(("other_mode", "mode"), [("QUATERNION", "QUATERNION"), ("XYZ", "ZYX"), ("AXIS_ANGLE", "ZXY")])
def test_another_user_of_the_new_path_is_not_disturbed(other_mode, mode):
    first, second = empty("First"), empty("Second", other_mode)
    key(first)
    share(first, second)
    convert_judged([first], mode=mode)
    convert_judged(mode="YXZ")
    assert first.rotation_mode == second.rotation_mode == "YXZ"


def test_users_with_different_unkeyed_axes():
    first, second = empty("First"), empty("Second")
    key(first, axes=(2,))
    share(first, second)
    assert not convert_judged().skipped


@pytest.mark.parametrize("assigned", [True, False])
def test_an_unrelated_rig_with_the_same_bone_names(assigned):
    mine, other = rig(name="Mine"), rig(name="Other")
    for obj in (mine, other):
        key(obj.pose.bones[0])
    own, foreign = (obj.animation_data.action if assigned else unassign(obj) for obj in (mine, other))
    before = action_state(foreign)
    convert_judged(mine.pose.bones)
    assert properties_in(own) == {"rotation_quaternion"}
    assert action_state(foreign) == before


def test_an_unassigned_action_of_unclear_owner_works_for_both():
    mine, other, third = rig(name="Mine"), rig(name="Other", mode="ZYX"), rig(name="Third")
    key(third.pose.bones[0])
    action = unassign(third, "Walk")
    bpy.data.objects.remove(third)
    api.convert(mine.pose.bones)
    assert properties_in(action) == {"rotation_euler", "rotation_quaternion"}
    api.convert(other.pose.bones)
    assert bpy.data.actions["Walk (Other)"].use_fake_user


def test_pose_assets_and_unassigned_object_actions():
    obj, prop = rig(), empty()
    key(obj.pose.bones[0], {1: (10, 20, 30)})
    key(prop)
    pose, take = unassign(obj, "Fist"), unassign(prop)
    pose.asset_mark()
    convert_judged()
    assert properties_in(pose) == properties_in(take) == {"rotation_quaternion"}
    assert pose.asset_data


@slotted
def test_slots_are_respected():
    first, second = empty("First"), empty("Second", "ZYX")
    key(first)
    action = first.animation_data.action
    assign(second.animation_data_create(), action, action.slots.new("OBJECT", "Second"))
    key(second)
    (row,) = convert_judged([second]).targets
    assert row.actions[0].slot == "Second"
    assert {curve.data_path for curve in scenes.curves(first)} == {"rotation_euler"}
    convert_judged()
    assert len(bpy.data.actions) == 1


@pytest.mark.parametrize("group", ["lower", "elsewhere", None])
def test_an_action_constraint_plays_the_same_groups(group):
    scenes.build("action_constraint")
    bone = bpy.data.objects["Rig"].pose.bones["lower"]
    action = bone.constraints[0].action
    channels = action.layers[0].strips[0].channelbags[0] if hasattr(action, "slots") else action
    target = group and (channels.groups.get(group) or channels.groups.new(group))
    for curve in list(channels.fcurves):
        curve.group = target
    for unused in [g for g in channels.groups if not len(g.channels)]:
        channels.groups.remove(unused)
    channels.fcurves.new(bone.path_from_id("location")).keyframe_points.insert(1, 0.5)
    assert not convert_judged().skipped


def test_an_action_constraint_starts_from_no_rotation():
    scenes.build("action_constraint")
    bone = bpy.data.objects["Rig"].pose.bones["lower"]
    all_curves(bone.constraints[0].action)[0].mute = True
    before = judge.snapshot()
    assert bone.rotation_euler[0] != 0
    api.convert([bone])
    assert judge.compare(before, judge.snapshot(before))["scene"] < 0.06


@pytest.mark.parametrize("also_plays_it", [False, True])
@pytest.mark.parametrize("path", ["rotation", "delta_rotation"])
@pytest.mark.parametrize(("old", "new"), [("XYZ", "QUATERNION"), ("QUATERNION", "ZXY")])
def test_an_action_constraint_on_an_object_gains_and_loses_no_half_turn(old, new, path, also_plays_it):
    obj = empty(mode=old)
    path += "_quaternion" if old == "QUATERNION" else "_euler"
    for frame, values in ((1, (0.9, 0.1, 0.2, 0.3)), (20, (0.6, 0.5, -0.2, 0.1))):
        setattr(obj, path, values[: len(getattr(obj, path))])
        obj.keyframe_insert(path, frame=frame)
    data, constraint = obj.animation_data, obj.constraints.new("ACTION")
    assign(constraint, data.action, getattr(data, "action_slot", None))
    constraint.use_eval_time, constraint.eval_time, constraint.frame_end = True, 0.4, 20
    if not also_plays_it:
        data.action = None
    (row,) = convert_judged(mode=new).changed
    assert any("gets a key" in note for note in row.notes)
    assert convert_judged(mode=old).changed


def test_keys_that_repeat_the_mode_follow_it():
    obj = empty(mode="ZXY")
    key(obj)
    obj.keyframe_insert("rotation_mode", frame=7)
    assert not convert_judged().skipped
    assert obj.rotation_mode == "QUATERNION"
    assert np.array_equal(motion.rotation_curves(obj, "rotation_mode")[0].keyframe_points[0].co, (7, 0))


@pytest.fixture
def library(tmp_path):
    obj = rig()
    key(obj.pose.bones[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, linked):
        linked.objects = ["Rig"]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    return linked.objects[0]


def test_linked_objects_are_skipped(library):
    assert set(skip_codes(convert_judged()).values()) == {"linked_data"}
    assert set(skip_codes(api.bake(api.everything())).values()) == {"linked_data"}


@pytest.mark.parametrize("local_action", [False, True])
def test_an_override_converts_unless_its_action_is_linked(library, local_action, tmp_path):
    obj = library.override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    bpy.context.view_layer.update()
    if local_action:
        obj.animation_data.action = obj.animation_data.action.copy()
    times = np.arange(1, 48, 0.3)
    before = motion.played(obj.pose.bones[0], times)
    assert skip_codes(api.convert(obj.pose.bones)) == ({} if local_action else {"Rig / upper": "linked_action"})
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    judge.load(tmp_path / "shot.blend")
    upper, lower = bpy.data.objects["Rig", None].pose.bones
    assert (upper.rotation_mode, lower.rotation_mode) == ("QUATERNION" if local_action else "XYZ", "QUATERNION")
    assert motion.degrees_between(before, motion.played(upper, times)).max() <= 0.05
