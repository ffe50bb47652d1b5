import bpy
import numpy as np
import pytest

from rotquat_addon import api
from support import judge, motion, scenes
from support.motion import key_times
from support.playing import degrees_off, key_values, matrices, put_aside, use, warning_codes
from support.rigs import leg_with_two_actions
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
    assert [warning.code for warning in row.warnings] == ["constraints_stay"]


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
        ({"keys": "POSES"}, "source keys"),
        ({"actions": "ALL", "frame_end": 5}, "own range"),
        ({"actions": "some"}, "SCENE, ALL"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        api.bake([empty()], **options)


def test_the_actions_that_muting_upsets_are_named():
    obj, _ = leg_with_two_actions()
    (warning,) = [warning for row in api.bake(obj.pose.bones).targets for warning in row.warnings]
    assert (warning.code, "Jump" in warning.message, "Walk" in warning.message) == ("actions_upset", True, False)


def test_all_actions_play_as_before_without_their_constraints():
    obj, before = leg_with_two_actions()
    strip = obj.animation_data.nla_tracks.new().strips.new("stashed", 1, bpy.data.actions["Jump"])
    obj.animation_data.nla_tracks[0].mute = True
    old = {name: action_state(bpy.data.actions[name])[3:] for name in before}
    report = api.bake(obj.pose.bones, actions="all")
    assert not report.warned and not report.skipped
    assert (obj.animation_data.action.name, strip.action.name) == ("Walk Baked", "Jump Baked")
    assert (obj.animation_data.use_nla, bpy.context.scene.frame_current) == (True, 7)
    obj.pose.bones["shin"].constraints.remove(obj.pose.bones["shin"].constraints[0])
    for name, played in before.items():
        use(obj, bpy.data.actions[f"{name} Baked"])
        assert degrees_off(played, matrices(obj.pose.bones["shin"], range(1, len(played) + 1))) < 0.15
        assert action_state(bpy.data.actions[name])[3:] == old[name]


def test_each_action_starts_from_the_same_values():
    obj = rig(mode="ZXY")
    upper, lower = obj.pose.bones
    for name, bone in (("A", upper), ("B", lower), ("C", upper)):
        key(bone, {1: (0, 0, 0), 10: (40, 20, 0)})
        put_aside(obj, name)
    upper.rotation_euler = lower.rotation_euler = (0.1, 0, 0)
    api.bake(obj.pose.bones, actions="ALL")
    for name, unkeyed in (("A", lower), ("B", upper), ("C", lower)):
        use(obj, bpy.data.actions[f"{name} Baked"])
        assert motion.played(unkeyed, [10]).magnitude()[0] == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("start", [1, 20])
def test_rigid_bodies_look_the_same_with_the_simulation_off(start):
    bpy.ops.mesh.primitive_plane_add(size=40, rotation=(0.4, 0, 0))
    bpy.ops.rigidbody.object_add(type="PASSIVE")
    boxes = []
    for height in (2, 3.5):
        bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, height), rotation=(0.5, 0.6, 0.2))
        bpy.ops.rigidbody.object_add()
        boxes.append(bpy.context.object)
    before = [matrices(box)[start - 1 :] for box in boxes]
    bpy.context.scene.rigidbody_world.substeps_per_frame += 0  # Any edit empties the cache.
    bpy.context.scene.frame_set(1)
    report = api.bake(boxes[:1], frame_start=start, frame_end=48)
    assert [row.status for row in report.targets] == ["baked", "baked"]
    for enabled in (True, False):
        bpy.context.scene.rigidbody_world.enabled = enabled
        assert (
            max(degrees_off(old, matrices(box, range(start, 49))) for old, box in zip(before, boxes, strict=True)) < 0.2
        )


@pytest.mark.parametrize(
    "expression",
    [
        "radians(250) * frame",
        "radians(360) * frame",
        "-radians(1000) * frame",
        "radians(780) * frame",
        "radians(9) * frame * frame",
        "radians(0.4) * frame * frame * frame",
    ],
)
@pytest.mark.parametrize("copied", [False, True])
def test_a_fast_spin_keeps_its_direction_between_frames(expression, copied):
    bpy.context.scene.frame_end, prop = 30, empty()
    prop.driver_add("rotation_euler", 1).driver.expression = expression
    if copied:
        source, prop = prop, empty("Copy")
        prop.constraints.new("COPY_ROTATION").target = source
    frames = np.arange(1, 30, 0.07)
    before = matrices(prop, frames)
    api.bake([prop])
    assert degrees_off(before, matrices(prop, frames)) < 0.5


def test_rest_position_bakes_the_pose_and_stays_on():
    obj = rig()
    bone = obj.pose.bones["lower"]
    key(bone)
    bone.constraints.new("DAMPED_TRACK").target = moving_target()
    before, obj.data.pose_position = matrices(bone), "REST"
    assert not api.bake([bone]).skipped
    assert obj.data.pose_position == "REST"
    obj.data.pose_position = "POSE"
    assert degrees_off(before, matrices(bone)) < 0.15


@pytest.mark.parametrize("new", [200, 70])
@pytest.mark.parametrize("actions", ["SCENE", "ALL"])
def test_time_stretching(new, actions):
    bpy.context.scene.render.frame_map_new, obj = new, empty()
    key(obj)
    obj.constraints.new("DAMPED_TRACK").target = moving_target()
    frames = range(2, 33, 2) if new == 200 else range(7, 33, 7)
    before = matrices(obj, frames)
    assert api.bake([obj], actions=actions).changed
    assert degrees_off(before, matrices(obj, frames)) < 0.15


def test_a_small_thing_is_measured_at_its_own_scale():
    goal, lid, watcher = empty("Goal"), empty("Lid"), empty("Watcher")
    watcher.location.y = -0.001
    key_values(goal, "location", {1: (0, 0, 0), 10: (8e-5, 0, 0)})
    lid.constraints.new("COPY_LOCATION").target, watcher.constraints.new("DAMPED_TRACK").target = goal, lid
    bake_judged([lid])
    assert lid.constraints[0].mute


def test_only_the_culprit_is_refused():
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    bpy.app.driver_namespace["bend"] = lambda bone: bone.rotation_euler.x
    obj = rig()
    for bone in obj.pose.bones:
        key(bone)
    made = obj.pose.bones[0].driver_add("location", 0).driver
    made.use_self, made.expression = True, "bend(self)"
    report = bake_judged()
    assert (motion.skip_codes(report), len(report.changed)) == ({"Rig / upper": "bake_differs"}, 2)


def test_motion_from_a_frame_handler_is_baked():
    obj, leader = empty(), empty("Leader")
    obj.constraints.new("COPY_ROTATION").target = leader
    bpy.app.handlers.frame_change_pre.append(
        lambda scene, *_: setattr(leader, "rotation_euler", (scene.frame_current / 20, 0, 0))
    )
    before = matrices(obj)
    report = api.bake([obj])
    bpy.app.handlers.frame_change_pre.pop()
    assert not report.skipped
    assert degrees_off(before, matrices(obj)) < 0.1


@pytest.mark.parametrize("name", scenes.SCENES)
def test_all_actions_leave_the_scene_as_it_was_or_say_so(name):
    scenes.build(name)
    objects = list(bpy.context.scene.objects)
    frames = range(1, bpy.context.scene.frame_end + 1)
    before = [matrices(obj, frames) for obj in objects]
    report = api.bake(api.everything(), actions="ALL")
    moved = max(degrees_off(old, matrices(obj, frames)) for old, obj in zip(before, objects, strict=True)) > 0.25
    expected = name in ("cycle_with_offset", "endless_propeller", "noise_modifier", "nla_add", "nla_crossfade")
    assert moved == expected == ("scene_changed" in report.summary())
    assert "bake_differs" not in motion.skip_codes(report).values()


def test_a_looping_action_goes_on_looping_with_its_constraint_baked():
    obj = rig(("upper", "lower", "goal"))
    bpy.context.view_layer.objects.active = obj
    bpy.ops.object.mode_set(mode="EDIT")
    obj.data.edit_bones["goal"].parent = None
    bpy.ops.object.mode_set(mode="OBJECT")
    goal, lower = obj.pose.bones["goal"], obj.pose.bones["lower"]
    constraint = lower.constraints.new("DAMPED_TRACK")
    constraint.target, constraint.subtarget = obj, "goal"
    key_values(goal, "location", {1: (0, 0, 0), 6: (1, -0.5, 0.4), 13: (0, 0, 0)})
    for curve in motion.all_curves(obj.animation_data.action):
        curve.modifiers.new("CYCLES")
    before = matrices(lower)
    assert not api.bake([lower], actions="ALL").warned
    assert constraint.mute
    assert degrees_off(before, matrices(lower)) < 0.15


def test_a_keyed_mode_is_quaternion_straight_after_the_bake():
    scenes.build("keyed_mode")
    bpy.context.scene.frame_set(40)
    api.bake([obj := bpy.data.objects["Prop"]])
    assert obj.rotation_mode == "QUATERNION"


def test_stepped_poses_get_no_keys_between_frames():
    obj = empty()
    key_values(obj, "rotation_euler", {1: (0, 0, 0), 10: (2, 0, 0), 20: (0, 1, 2)})
    for curve in motion.rotation_curves(obj):
        for point in curve.keyframe_points:
            point.interpolation = "CONSTANT"
    bake_judged([obj])
    assert not np.any(np.mod(key_times(obj), 1))


BETWEEN = np.arange(1, 30, 0.07)


@pytest.mark.parametrize(
    "expression",
    ["radians(360) * max(frame - 25, 0)", "radians(720) * min(frame, 4)", "sin(2.5 * frame) / 4", "sin(2.5 * frame)"],
)
def test_what_a_driver_does_between_frames_is_kept_wherever_it_happens(expression):
    bpy.context.scene.frame_end, prop = 30, empty()
    prop.driver_add("rotation_euler", 1).driver.expression = expression
    before = matrices(prop, BETWEEN)
    api.bake([prop])
    assert degrees_off(before, matrices(prop, BETWEEN)) < 0.5


def test_a_keyed_burst_of_whole_turns_is_kept_beside_dense_keys_and_in_what_follows_it():
    bpy.context.scene.frame_end, crank, pin, piston = 30, empty("Crank"), empty("Pin"), empty("Piston")
    key(crank, {frame: (frame / 5, 0, 0) for frame in range(1, 31)}, axes=(0,))
    key(crank, {1: (0, 0, 0), 4: (0, 0, 0), 6: (0, 0, 720), 30: (0, 0, 720)}, axes=(2,))
    pin.parent, pin.location.x = crank, 1
    piston.constraints.new("COPY_LOCATION").target = pin
    before = [matrices(obj, BETWEEN) for obj in (crank, piston)]
    api.bake([crank, piston])
    assert degrees_off(before[0], matrices(crank, BETWEEN)) < 0.5
    assert np.abs(before[1] - matrices(piston, BETWEEN)).max() < 0.01


def test_location_keys_outside_a_short_range_stay():
    prop = empty()
    key_values(prop, "location", {1: (0, 0, 0), 48: (9, 0, 0)})
    prop.constraints.new("COPY_LOCATION").target = moving_target()
    before = matrices(prop, range(10, 31))
    api.bake([prop], frame_start=10, frame_end=30)
    assert np.abs(before - matrices(prop, range(10, 31))).max() < 2e-3
    assert matrices(prop, [1, 48])[:, 0, 3].tolist() == [0, 9]


@pytest.mark.parametrize("frames", [{"frame_start": 15, "frame_end": 25}, {"current_frame": True}])
def test_the_euler_keys_of_an_ik_mate_stay_outside_the_frames(frames):
    thigh, shin = rig().pose.bones
    key(thigh, {1: (0, 0, 720), 40: (30, 0, 740)})
    ik = shin.constraints.new("IK")
    ik.target = moving_target()
    bpy.context.scene.frame_set(20)
    api.bake([shin], **frames)
    assert np.degrees(motion.channel_values(thigh, [1, 40])) == pytest.approx(np.array([(0, 0, 720), (30, 0, 740)]))
    assert abs(np.degrees(motion.channel_values(thigh, [20])[0, 2]) - 730) <= 180


def test_a_prop_that_grows_from_nothing():
    prop = empty()
    prop.constraints.new("COPY_ROTATION").target = moving_target()
    key_values(prop, "scale", {1: (0, 0, 0), 10: (1, 1, 1)})
    before = matrices(prop, range(2, 40))
    assert not api.bake([prop]).warned and prop.constraints[0].mute
    assert degrees_off(before, matrices(prop, range(2, 40))) < 0.15


def test_a_rigid_body_that_a_driver_lets_go():
    bpy.context.scene.frame_end = 30
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    box = bpy.context.object
    box.driver_add("rigid_body.kinematic").driver.expression = "frame < 10"
    before = matrices(box, range(1, 31))
    bpy.context.scene.frame_set(1)
    api.bake([box])
    bpy.context.scene.rigidbody_world.enabled = False
    assert before[-1, 2, 3] < -1 and np.abs(before - matrices(box, range(1, 31))).max() < 2e-3


def test_a_driver_that_may_not_run_is_named(tmp_path):
    empty().driver_add("rotation_euler", 2).driver.expression = '__import__("math").sin(frame)'
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"), use_scripts=False)
    assert warning_codes(api.bake(api.everything())) == {"Prop": ["script_not_run"]}
