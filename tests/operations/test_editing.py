"""The day after converting: the animator goes on working."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion

from rotquat_addon import api
from support import judge, motion, scenes
from support.motion import key_times, rotation_curves
from support.playing import about, key_values, local, matrices, reopen, travel, warning_codes
from support.random_curves import random_object
from support.scenes import SWING, empty, key, rig
from support.state import file_state

NOD = {1: (0, 0, 0), 13: (30, 0, 0), 25: (80, 0, 0), 49: (0, 0, 0)}
TIMES = np.arange(1, 49.01, 0.25)


def handle_types(obj):
    return {point.handle_left_type for curve in rotation_curves(obj) for point in curve.keyframe_points}


def repose(obj, frame=25, degrees=-40):
    bpy.context.scene.frame_set(frame)
    if obj.rotation_mode == "QUATERNION":
        obj.rotation_quaternion = obj.rotation_quaternion @ Quaternion(about((1, 0, 0), degrees))
    else:
        obj.rotation_euler.x += np.radians(degrees)
    obj.keyframe_insert(judge.channel(obj), frame=frame)


def move(obj, frame=25, by=9):
    for curve in rotation_curves(obj):
        for point in curve.keyframe_points:
            if point.co.x >= frame:
                point.co_ui.x += by
        curve.update()


def delete(obj):
    obj.keyframe_delete(judge.channel(obj), frame=13)


def as_poses(obj):
    api.convert([obj], keys="POSES")


def loosened(obj):
    api.convert([obj])
    assert api.loosen([obj]).targets[0].status == "loosened"


@pytest.mark.parametrize("prepare", [as_poses, loosened])
@pytest.mark.parametrize("edit", [repose, move, delete])
def test_an_edit_ends_as_it_does_on_the_euler_original(prepare, edit):
    original, converted = empty("Original"), empty("Converted")
    for obj in (original, converted):
        key(obj, NOD)
    prepare(converted)
    assert (key_times(converted), handle_types(converted)) == (list(NOD), {"AUTO_CLAMPED"})
    for obj in (original, converted):
        edit(obj)
    assert motion.degrees_between(motion.played(original, TIMES), motion.played(converted, TIMES)).max() < 1


@pytest.mark.parametrize("prepare", [as_poses, loosened])
@pytest.mark.parametrize(("degrees", "frames"), [(720, 48), (200, 48), (-1000, 5)])
def test_whole_turns_stay(prepare, degrees, frames):
    obj = empty()
    key(obj, {1: (0, 0, 0), 1 + frames: (0, 0, degrees)})
    prepare(obj)
    assert travel(matrices(obj, np.linspace(1, 1 + frames, 200))) == pytest.approx(abs(degrees), abs=1)
    assert len(key_times(obj)) <= 2 + abs(degrees) / 100


@pytest.mark.parametrize("kind", ["CONSTANT", "LINEAR"])
@pytest.mark.parametrize("loosen", [False, True])
def test_steps_linear_keys_and_loops_stay(kind, loosen):
    obj = empty()
    for curve in key(obj, {1: (0, 0, 0), 9: (60, 30, 70), 21: (0, 0, 0)}, interpolation=kind):
        curve.modifiers.new("CYCLES")
    api.convert([obj], keys="FITTED" if loosen else "POSES")
    api.loosen([obj] * loosen)
    for curve in rotation_curves(obj):
        assert [(point.co.x, point.interpolation) for point in curve.keyframe_points][:2] == [(1, kind), (9, kind)]
        assert [modifier.type for modifier in curve.modifiers] == ["CYCLES"]


@pytest.mark.parametrize("seed", range(15))
def test_poses_and_loosen_report_their_real_error(seed):
    obj = random_object(np.random.default_rng(seed), modes=("XYZ", "ZXY"), easings=())
    times = motion.promised_times(key_times(obj), 301)
    assert api.analyze([obj], keys="POSES").targets[0].status == "converted"
    row, error = motion.convert_and_measure(obj, times, keys="POSES" if seed % 2 else "FITTED")
    assert error <= row.error_degrees * 1.01 + 3e-4
    before = motion.played(obj, times)
    report = api.loosen([obj])
    assert motion.degrees_between(before, motion.played(obj, times)).max() <= report.error_degrees * 1.1 + 0.01


def test_handles_are_automatic_wherever_that_holds():
    gentle, mixed = empty("Gentle"), empty("Mixed")
    key(gentle, {1: (0, 0, 0), 10: (15, 0, 0), 30: (-4, 0, 0)})
    key(mixed, {1: (0, 0, 0), 10: (3, 0, 0), 20: (0, 0, 0), 30: (0, 0, 0), 50: (90, 60, -70)})
    motion.convert_judged()
    assert (handle_types(gentle), handle_types(mixed)) == ({"AUTO_CLAMPED"}, {"AUTO_CLAMPED", "ALIGNED"})
    before = motion.played(mixed, TIMES)
    for curve in rotation_curves(mixed):
        curve.update()
    assert motion.degrees_between(before, motion.played(mixed, TIMES)).max() < 1e-3


def test_loosen_removes_the_added_keys_and_no_others_after_saving_and_moving(tmp_path):
    obj = empty()
    for curve in key(obj):
        curve.keyframe_points[1].type = "BREAKDOWN"
    api.convert([obj])
    added = sorted(set(key_times(obj)) - set(SWING))
    repose(obj, int(added[0]), 3)
    for curve in rotation_curves(obj):
        next(point for point in curve.keyframe_points if point.co.x == added[1]).type = "KEYFRAME"
    own = next(frame for frame in range(40, 48) if frame not in key_times(obj))
    bpy.context.scene.frame_set(own)
    obj.keyframe_insert("rotation_quaternion", frame=own, keytype="BREAKDOWN")
    move(obj, 0, 100)
    reopen(tmp_path / "a.blend")
    api.loosen([local("Prop")])
    assert len(added) > 2
    assert key_times(local("Prop")) == sorted(frame + 100 for frame in (*SWING, *added[:2], own))


def test_loosen_leaves_curves_that_were_never_fitted():
    obj = empty()
    key(obj, type="BREAKDOWN", handle_left_type="FREE")
    before = file_state()
    assert api.loosen([obj]).targets[0].status == "unchanged"
    assert file_state() == before


@pytest.mark.parametrize("kind", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("seed", range(12))
def test_there_and_back_gives_the_key_times_back(seed, kind):
    rng, obj = np.random.default_rng(seed), empty()
    frames = np.cumsum(rng.integers(3, 15, 6)).tolist()
    key(obj, {frame: rng.uniform(-1, 1, 3) * (10, 40, 70)[seed % 3] for frame in frames}, interpolation=kind)
    for mode in ("QUATERNION", "XYZ") * 3:
        motion.convert_judged(mode=mode)
        assert mode != "XYZ" or key_times(obj) == frames


@pytest.mark.parametrize("run", [api.convert, api.bake])
def test_the_rest_pose_is_stored_positive(run):
    obj = empty()
    key(obj, {1: (200, 0, 0), 25: (0, 0, 0), 49: (20, 0, 0)})
    run([obj])
    assert motion.channel_values(obj, [25])[0] == pytest.approx((1, 0, 0, 0), abs=1e-3)


@pytest.mark.parametrize("run", [api.convert, api.bake])
def test_keying_sets_follow(run):
    obj = rig()
    paths = bpy.context.scene.keying_sets.new().paths
    for bone, indices in zip(obj.pose.bones, ((0, 2), (-1,)), strict=True):
        for index in indices:
            paths.add(obj, bone.path_from_id("rotation_euler"), index=index)
    run([obj.pose.bones[0]])
    assert [(path.data_path, path.use_entire_array) for path in paths] == [
        ('pose.bones["upper"].rotation_quaternion', True),
        ('pose.bones["lower"].rotation_euler', True),
    ]


@pytest.mark.parametrize("together", [True, False])
def test_a_left_and_a_right_bone_get_one_order(together):
    left, right = rig(("foot.L", "foot.R"), "QUATERNION").pose.bones
    for bone, axis in ((left, (0, 1, 0)), (right, (1, 0, 0))):
        key_values(bone, "rotation_quaternion", {1: about(axis, 0), 24: about(axis, 100)})
    for bones in [[left, right]] if together else [[left], [right]]:
        motion.convert_judged(bones, mode="BEST_EULER")
    assert left.rotation_mode == right.rotation_mode
    assert left.rotation_mode[1] == "Z"


def test_rigify_is_warned_of_until_its_own_mode_is_back():
    obj = rig(("hand", "foot", "MCH-arm"), "ZXY")
    obj.data["rig_id"] = "abc"
    key(obj.pose.bones["foot"])
    assert warning_codes(api.convert(obj.pose.bones)) == {"Rig / foot": ["rigify_resets_mode"]}
    assert not api.convert(obj.pose.bones, mode="ZXY").warned


@pytest.mark.parametrize(("variables", "helps"), [(True, False), (False, True)])
def test_a_bone_that_the_rig_drives_is_not_offered_a_bake(variables, helps):
    obj = rig()
    if variables:
        scenes.driver(obj.pose.bones[1], "rotation_euler", 1, obj, "SINGLE_PROP", data_path="location[0]")
    else:
        obj.pose.bones[1].driver_add("rotation_euler", 1).driver.expression = "frame"
    skip = api.analyze(obj.pose.bones).skipped[0].skip
    assert (skip.code, skip.bake_helps, "Bake" in skip.remedy) == ("driven_rotation", helps, helps)
