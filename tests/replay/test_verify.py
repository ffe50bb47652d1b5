"""What no list of dependants foresees, the replay finds."""

import bpy
import numpy as np
import pytest

from rotquat_addon import api
from rotquat_addon.operations.common.subjects import MAX_LONE_OBJECTS
from rotquat_addon.replay.blame import find_causes
from rotquat_addon.replay.frames import MAX_BLEND_FRAMES, MAX_FRAMES
from support import scenes
from support.motion import convert_judged, skip_codes
from support.playing import degrees_off, key_values, matrices, play, put_aside, warning_codes
from support.scenes import driver, empty, key, push_down, rig
from support.state import file_state

GENTLE = {1: (0, 0, 0), 40: (50, 40, 70)}


def squashed_child_of(squash=((1, 1), (30, 1.4)), name="Rig"):
    obj, prop = rig(mode="ZXY", name=name), empty(f"{name} prop")
    upper, lower = obj.pose.bones
    key(lower)
    key_values(upper, "scale", {frame: (1, size, 1 / size) for frame, size in squash})
    constraint = prop.constraints.new("CHILD_OF")
    constraint.target, constraint.subtarget = obj, "lower"
    constraint.use_scale_x = constraint.use_scale_y = constraint.use_scale_z = False
    bpy.context.scene.frame_set(1)
    return prop


def allow_scripts():
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True


def test_only_the_cause_is_taken_back_and_the_reason_says_what_how_far_and_when():
    squashed_child_of()
    key(empty("Bystander", "ZXY"))
    report = convert_judged()
    assert skip_codes(report) == {"Rig / lower": "constraint_needs_order"}
    assert all(words in report.skipped[0].skip.reason for words in ('"Rig prop"', "°", "at frame"))
    assert report.scene_difference.degrees < 0.06


def test_one_odd_frame_in_thousands_is_among_the_few_that_are_played():
    bpy.context.scene.frame_end = 3000
    squashed_child_of([(1, 1), (1776, 1), (1777, 1.5), (1778, 1)])
    report = api.convert(api.everything())
    assert list(skip_codes(report)) == ["Rig / lower"]
    assert report.scene_difference.frames_played <= MAX_FRAMES


def test_many_causes_at_once():
    for number in range(6):
        squashed_child_of(name=f"Rig{number}")
    assert set(skip_codes(convert_judged())) == {f"Rig{number} / lower" for number in range(6)}


@pytest.mark.parametrize("where", ["hidden", "excluded", "instanced", "background set"])
def test_what_moves_is_seen_wherever_it_is_shown(where):
    prop, scene = squashed_child_of(), bpy.context.scene
    group = bpy.data.collections.new("Group")
    group.objects.link(prop)
    scene.collection.objects.unlink(prop)
    if where == "instanced":
        instancer = empty("Instancer")
        instancer.instance_type, instancer.instance_collection = "COLLECTION", group
    elif where == "background set":
        scene.background_set = bpy.data.scenes.new("Set")
        scene.background_set.collection.children.link(group)
    else:
        scene.collection.children.link(group)
        prop.hide_viewport, bpy.context.view_layer.layer_collection.children[0].exclude = (
            where == "hidden",
            where != "hidden",
        )
    assert list(skip_codes(api.convert(api.everything()))) == ["Rig / lower"]


def test_without_verifying_nothing_is_played():
    squashed_child_of()
    scenes.SCENES["nla_add"]()
    report = api.convert(api.everything(), verify=False)
    assert (report.skipped, report.scene_difference) == ((), None)
    assert warning_codes(report) == {"Prop": ["unverified"]}


def test_an_influence_that_changes_on_another_frame():
    obj = empty()
    key(obj, {1: (0, 0, 0), 48: (10, 80, -120)})
    push_down(obj)
    key(obj)
    for frame, value in ((1, 1), (40, 0.3)):
        obj.animation_data.action_influence = value
        obj.keyframe_insert("animation_data.action_influence", frame=frame)
    bpy.context.scene.frame_set(1)
    assert skip_codes(convert_judged()) == {"Prop": "nla_blending"}


@pytest.mark.parametrize("expression", ["bend(self)", "bend(self.id_data.pose.bones[0])", "elsewhere()"])
@pytest.mark.parametrize("keyed", [True, False])
def test_python_that_hides_what_it_reads(expression, keyed):
    allow_scripts()
    obj = rig()
    if keyed:
        key(obj.pose.bones[0])
    bpy.app.driver_namespace["bend"] = lambda bone: bone.rotation_euler.x
    bpy.app.driver_namespace["elsewhere"] = lambda: bpy.data.objects["Rig"].pose.bones[0].rotation_euler.x
    obj.pose.bones[0]["bend"] = 0.0
    made = obj.pose.bones[0].driver_add('["bend"]').driver
    made.use_self, made.expression = True, expression
    bpy.context.view_layer.update()
    before = file_state()
    assert skip_codes(api.analyze(api.everything())) == {"Rig / upper": "driver_reads_rotation"}
    assert file_state() == before


def test_a_shape_key_that_counts_its_sources_parents_turns():
    dial, parent = empty("Dial"), empty("Parent")
    dial.parent, dial.rotation_euler.z = parent, 1
    key(parent, {1: (0, 0, 0), 60: (0, 0, 500)})
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.shape_key_add()
    shape = bpy.context.object.shape_key_add()
    shape.slider_min, shape.slider_max = -10, 10
    driver(shape, "value", -1, dial, "TRANSFORMS", transform_type="ROT_Z")
    assert skip_codes(api.convert(api.everything())) == {"Dial": "driver_counts_turns"}


def test_an_error_that_a_driver_magnifies_is_cured_by_a_tighter_fit():
    dial, gear = empty("Dial"), empty("Gear")
    key(dial, GENTLE)
    key(empty("Bystander"), GENTLE)
    driver(gear, "rotation_euler", 0, dial, "TRANSFORMS", transform_type="ROT_X")
    made = gear.animation_data.drivers[0].driver
    made.type, made.expression = "SCRIPTED", "40 * var"
    before = matrices(gear)
    report = api.convert([dial, bpy.data.objects["Bystander"]])
    assert not report.skipped and not report.warned
    assert degrees_off(before, matrices(gear)) < 0.3
    assert 2 * report.targets[0].error_degrees < report.targets[1].error_degrees


def test_error_that_adds_up_along_a_chain_is_no_reason_to_skip():
    obj = rig([f"link {number}" for number in range(60)])
    for bone in obj.pose.bones:
        bone.bone.inherit_scale = "FULL"
        key(bone, {1: (0, 0, 0), 24: (20, 50, 10), 48: (0, 0, 0)})
    report = convert_judged()
    assert not report.skipped and not report.warned


def knife_edge():
    foot, helper, tip = empty("Foot"), empty("Helper"), empty("Tip")
    key(foot, {1: (6, 11, 17), 20: (52, -23, 40)})
    for obj, height in ((helper, 0.1), (tip, 0.3)):
        obj.parent, obj.location.z = foot, height
    track = helper.constraints.new("TRACK_TO")
    track.target, track.track_axis, track.up_axis, track.use_target_z = tip, "TRACK_Y", "UP_Z", True
    return foot


@pytest.mark.parametrize("run", [api.convert, api.bake])
def test_what_any_rounding_moves_is_named_and_the_run_stands(run):
    foot = knife_edge()
    report = run([foot])
    assert warning_codes(report) == {"Foot": ["unstable"]}
    assert '"Helper"' in report.targets[0].warnings[0].message
    assert (foot.rotation_mode, "unstable" in report.summary()) == ("QUATERNION", True)


def test_an_unstable_thing_hides_no_real_fault():
    knife_edge()
    squashed_child_of()
    report = api.convert(api.everything())
    assert (list(skip_codes(report)), list(warning_codes(report))) == (["Rig / lower"], ["Helper"])


@pytest.mark.parametrize("keys", ["POSES", "SOURCE"])
def test_keys_of_the_users_choice_are_not_refused_but_a_fault_still_is(keys):
    squashed_child_of()
    scenes.SCENES["action_constraint"]()
    leader = empty("Leader")
    key(leader)
    empty("Follower").constraints.new("COPY_ROTATION").target = leader
    report = api.convert(api.everything(), keys=keys)
    assert list(skip_codes(report)) == ["Rig / lower"]
    assert report.scene_difference.degrees > 1
    assert report.error_degrees > 1


def test_a_blend_that_no_scene_shows_is_a_warning():
    scenes.build("nla_crossfade")
    bpy.context.scene.frame_end = 15
    report = api.convert(api.everything())
    assert (report.skipped, warning_codes(report)) == ((), {"Prop": ["outside_range"]})
    assert report.scene_difference.frames_played <= MAX_FRAMES + MAX_BLEND_FRAMES


def test_a_wheel_is_not_refused_for_frames_beyond_its_kept_range():
    bpy.context.scene.frame_end, wheel = 40, empty()
    key(wheel, {1: (0, 17, 0), 40: (0, 17, 0)})
    push_down(wheel, blend_type="COMBINE")
    for curve in key(wheel, {1: (0, 0, 0), 10: (0, 229, 0), 20: (0, 630, 0)}, interpolation="LINEAR"):
        curve.extrapolation = "LINEAR"
    report = convert_judged()
    assert not report.skipped and not report.warned


def test_retimed_samples_may_take_the_short_way():
    obj = empty()
    key(obj, {frame: (0, 0, (frame * 25 + 180) % 360 - 180) for frame in range(1, 40)}, interpolation="LINEAR")
    push_down(obj, scale=1.7)
    empty("Child").parent = obj
    assert not api.convert(api.everything()).skipped


def simulated_scene():
    bpy.ops.mesh.primitive_cube_add(location=(9, 0, 0))
    paddle = bpy.context.object
    key(paddle)
    bpy.ops.rigidbody.object_add()
    paddle.rigid_body.kinematic = True
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 5))
    bpy.ops.rigidbody.object_add()
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=2, y_subdivisions=2)
    bpy.context.object.parent = paddle
    return paddle, [
        bpy.context.scene.rigidbody_world.point_cache,
        bpy.context.object.modifiers.new("", "CLOTH").point_cache,
    ]


@pytest.mark.parametrize("run", [api.analyze, api.convert])
def test_the_replay_leaves_no_trace(run):
    (paddle, caches), obj, calls = simulated_scene(), rig(), []
    bone = obj.pose.bones[0]
    key(bone)
    bone["blink"] = 0.0
    for name in ("location", '["blink"]'):
        bone.keyframe_insert(name, frame=1)
    play(lambda at: 0, [*range(1, 21), 12.5])
    bone.rotation_euler, bone.location, bone["blink"] = (1, 0.2, -0.4), (1, 2, 3), 0.7
    bpy.context.view_layer.update()
    pose, action = bone.matrix_basis.copy(), obj.animation_data.action

    def state():
        scene = bpy.context.scene
        counts = [len(blocks) for blocks in (bpy.data.objects, bpy.data.actions, bpy.data.scenes, bpy.data.meshes)]
        return counts, scene.frame_current, scene.frame_subframe, [(cache.info, cache.is_outdated) for cache in caches]

    before = state()
    bpy.app.handlers.frame_change_post.append(lambda *_: calls.append(1))
    report = run([bone, paddle] if run is api.analyze else [bone])
    bpy.app.handlers.frame_change_post.pop()
    bpy.context.view_layer.update()
    assert report.scene_difference.frames_played > 8 and not report.skipped
    assert (state(), calls, obj.animation_data.action) == (before, [], action)
    assert np.allclose(bone.matrix_basis, pose, atol=1e-6)
    assert bone["blink"] == pytest.approx(0.7)


def test_a_rigid_bodys_blend_is_played_too():
    paddle, _ = simulated_scene()
    push_down(paddle, start=3, scale=1.5)
    assert not api.analyze([paddle]).skipped
    key(paddle, GENTLE)
    push_down(paddle, blend_type="ADD")
    assert list(skip_codes(api.analyze([paddle])).values()) == ["nla_blending"]


@pytest.mark.parametrize("seed", range(20))
def test_blame_only_ever_names_a_cause(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 40))
    causes = [
        set(rng.choice(count, min(count, rng.integers(1, 4)), replace=False).tolist())
        for _ in range(rng.integers(1, 5))
    ]
    found = find_causes(range(count), lambda some: np.array([not own.isdisjoint(some) for own in causes]))
    assert found
    assert all(cause in causes[thing] for cause, things in found.items() for thing in things)


def test_of_many_lone_objects_the_worst_fit_is_among_those_played():
    for number in range(MAX_LONE_OBJECTS + 20):
        key(empty(f"Prop{number}"), {1: (0, 0, 0), 40: (1, 0, 0)})
    key(empty("Wild"))
    report = convert_judged()
    assert not report.skipped
    assert report.scene_difference.object == "Wild"


def test_a_cause_is_found_among_more_lone_objects_than_are_played():
    for number in range(MAX_LONE_OBJECTS + 20):
        key(empty(f"Prop{number}"))
    squashed_child_of()
    assert list(skip_codes(convert_judged())) == ["Rig / lower"]


def test_the_drivers_of_lone_objects_that_are_not_played_are_still_compared():
    """Only the sum of two layers passes half a turn, so nothing but the replay can tell."""
    source = empty("Source")
    key(source, {1: (0, 0, 0), 10: (100, 0, 0)})
    push_down(source, blend_type="ADD")
    key(source, {1: (0, 0, 0), 10: (100, 0, 0)})
    source.animation_data.action_blend_type = "ADD"
    for number in range(MAX_LONE_OBJECTS + 20):
        driver(empty(f"Follower{number:03}"), "location", 0, source, "TRANSFORMS", transform_type="LOC_X")
    driver(empty("Last"), "location", 0, source, "TRANSFORMS", transform_type="ROT_X")
    report = api.convert([source], mode="ZYX")
    assert list(skip_codes(report)) == ["Source"] and '"Last"' in report.skipped[0].skip.reason


@pytest.mark.parametrize("state", ["rest position", "edit mode"])
def test_a_rig_that_is_not_posed_hides_nothing(state):
    squashed_child_of()
    obj = bpy.context.view_layer.objects.active = bpy.data.objects["Rig"]
    if state == "edit mode":
        bpy.ops.object.mode_set(mode="EDIT")
    else:
        obj.data.pose_position = "REST"
    assert list(skip_codes(api.convert(obj.pose.bones))) == ["Rig / lower"]
    assert len(bpy.data.armatures) == 1


@pytest.mark.parametrize("path", ["frame_current", '["held"]'])
def test_a_driver_that_takes_its_time_from_the_scene_moves_on(path):
    prop, scene = squashed_child_of(), bpy.context.scene
    for frame in (1, 48):
        scene["held"] = float(frame)
        scene.keyframe_insert('["held"]', frame=frame)
    scene.frame_set(1)
    switch = prop.constraints[0].driver_add("influence").driver
    source = switch.variables.new().targets[0]
    source.id_type, source.id, source.data_path, switch.expression = "SCENE", scene, path, "var > 20"
    assert list(skip_codes(api.convert(api.everything()))) == ["Rig / lower"]


def test_a_child_of_under_the_scale_of_another_action_is_named():
    squashed_child_of()
    put_aside(obj := bpy.data.objects["Rig"], "Jump")
    key(obj.pose.bones["lower"])
    assert warning_codes(api.convert(obj.pose.bones)) == {"Rig / lower": ["unverified"]}


def test_one_bad_fade_among_many():
    bpy.context.scene.frame_end, obj = 4100, empty()
    for number in range(80):
        key(obj, {1: (70, 60, 110) if number == 41 else (10, 5, 1), 40: (10, 5, 1)})
        push_down(obj, 1 + 50 * number, **({"blend_in": 4, "extrapolation": "NOTHING"} if number else {}))
    assert skip_codes(api.convert([obj])) == {"Prop": "nla_blending"}


def test_a_rigid_bodys_keyed_influence_is_said_to_be_unplayed():
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    key(obj := bpy.context.object)
    push_down(obj, use_animated_influence=True)
    assert warning_codes(api.convert([obj])) == {"Cube": ["unverified"]}


def test_a_random_driver_elsewhere_is_no_reason_to_warn(capfd):
    allow_scripts()
    key(obj := empty())
    flicker = bpy.data.lights.new("Candle", "POINT").driver_add("energy").driver
    flicker.use_self, flicker.expression = True, "noise.random() + self.shadow_soft_size"
    assert not api.convert([obj]).warned
    assert "Traceback" not in capfd.readouterr().err


def test_a_camera_far_out_on_a_boom_counts_by_its_angle():
    boom, camera = empty("Boom"), empty("Camera")
    camera.parent, camera.location.y = boom, 800
    for curve in key(boom, {1: (10, 0, 30), 48: (10, 0, 30.02)}):
        curve.modifiers.new("NOISE").strength = 0.001
    report = api.convert([boom])
    assert not report.warned and report.scene_difference.degrees < 0.06


def test_each_camera_of_the_markers_may_be_the_scenes():
    scene, cameras = bpy.context.scene, [bpy.data.objects.new(name, bpy.data.cameras.new(name)) for name in "AB"]
    for frame, camera in enumerate(cameras):
        scene.timeline_markers.new(camera.name, frame=20 * frame).camera = scene.camera = camera
    source = empty().driver_add("location", 0).driver.variables.new().targets[0]
    source.id_type, source.id, source.data_path = "SCENE", scene, "camera.rotation_euler[2]"
    assert skip_codes(api.convert(cameras)) == dict.fromkeys("AB", "driver_reads_rotation")
