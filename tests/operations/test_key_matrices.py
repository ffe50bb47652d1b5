import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix

from rotquat_addon import api
from support import motion
from support.motion import key_times
from support.playing import degrees_off, key_values, matrices, play, travel, warning_codes
from support.scenes import empty, key, rig
from support.state import file_state

FRAMES = np.arange(10, 90)


def path(scale=None):
    return [Matrix.LocRotScale((np.cos(f / 30), np.sin(f / 30), 1), Euler((1.2, 0.1, f / 7)), scale) for f in FRAMES]


def under_moving_parents(kind):
    obj = rig(mode="ZXY")
    key(obj)
    key(obj.pose.bones[0])
    key_values(obj, "location", {1: (0, 0, 0), 60: (1, 2, 3)})
    obj.scale = (2, 2, 2)
    if kind == "bone":
        obj.data.bones[1].use_inherit_rotation = False
        return obj.pose.bones[1]
    child = empty("Child", "YXZ")
    child.parent, child.parent_type, child.parent_bone = obj, kind.upper().removeprefix("ON "), "upper"
    child.matrix_parent_inverse.translation = (0, 1, 0)
    child.delta_rotation_euler, child.delta_location = (0.3, 0.2, 0.1), (0, 0, 1)
    return child


@pytest.mark.parametrize("kind", ["object", "on bone", "bone"])
@pytest.mark.parametrize("scale", [None, (-1, 2, 0.5)])
def test_world_space_under_moving_parents(kind, scale):
    target, wanted = under_moving_parents(kind), path(scale)
    report = api.key_matrices(target, FRAMES, wanted, space="world")
    assert (report.targets[0].status, target.rotation_mode, report.warned) == ("keyed", "QUATERNION", ())
    assert degrees_off(wanted, matrices(target, FRAMES)) < 0.15
    assert report.scene_difference.degrees < 0.15
    assert len(key_times(target)) < len(FRAMES) / 2


def test_pose_space_and_local_space():
    bone, wanted = under_moving_parents("bone"), np.array(path())
    api.key_matrices(bone, FRAMES, wanted, space="POSE")
    assert degrees_off(wanted, play(lambda at: at(bone.id_data).pose.bones[1].matrix, FRAMES)) < 0.15
    api.key_matrices(bone, FRAMES.tolist(), wanted.swapaxes(1, 2), row_vectors=True)
    assert degrees_off(wanted, play(lambda at: at(bone.id_data).pose.bones[1].matrix_basis, FRAMES)) < 0.15


@pytest.mark.parametrize("space", ["LOCAL", "WORLD"])
def test_a_3x3_keys_the_rotation_alone_and_turns_without_a_flip(space):
    obj = under_moving_parents("object") if space == "WORLD" else empty()
    obj.location, obj.scale = (1, 2, 3), (3, 3, 3)
    report = api.key_matrices(obj, FRAMES, [matrix.to_3x3() for matrix in path()], space=space)
    assert {curve.data_path for curve in motion.all_curves(obj.animation_data.action)} == {"rotation_quaternion"}
    assert travel(matrices(obj, np.arange(10, 89.01, 0.25))) == pytest.approx(np.degrees(79 / 7), abs=2)
    assert not report.warned


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_keys_outside_the_frames_are_kept(mode):
    obj, outside = empty(), [1, 5, 100, 120]
    key(obj, {1: (0, 0, 0), 5: (10, 0, 0), 50: (0, 30, 0), 100: (0, 0, 20), 120: (0, 0, 50)})
    obj.keyframe_insert("location", index=0, frame=1)
    api.convert([obj], mode=mode)
    before = motion.played(obj, outside)
    api.key_matrices(obj, FRAMES, path(), keys="EVERY_FRAME")
    assert motion.degrees_between(before, motion.played(obj, outside)).max() < 1e-3
    assert {*outside, *FRAMES} <= set(key_times(obj))
    assert degrees_off(path(), matrices(obj, FRAMES)) < 0.06
    assert matrices(obj, [1])[0, :3, 3] == pytest.approx((0, 0, 0))
    assert not api.check([obj])


def test_what_overrules_or_cannot_hold_the_matrices_is_a_warning():
    obj = empty()
    obj.constraints.new("LIMIT_ROTATION").use_limit_x = True
    assert warning_codes(api.key_matrices(obj, FRAMES, path(), space="WORLD")) == {"Prop": ["keys_overruled"]}
    assert not api.key_matrices(obj, FRAMES, path()).warned  # Local matrices are the channels, before constraints.
    sheared = [matrix @ Matrix.Shear("XY", 4, (0.3, 0)) for matrix in path()]
    assert warning_codes(api.key_matrices(empty("Other"), FRAMES, sheared)) == {"Other": ["sheared"]}


def test_a_target_that_cannot_change_its_mode_is_skipped():
    obj = empty()
    obj.driver_add("rotation_euler", 0)
    bpy.context.view_layer.update()
    before = file_state()
    assert motion.skip_codes(api.key_matrices(obj, FRAMES, path())) == {"Prop": "driven_rotation"}
    assert file_state() == before


def spoiled(value, *place):
    array = np.array(path())
    array[(7, *place)] = value
    return array


@pytest.mark.parametrize(
    ("frames", "given", "cause"),
    [
        (FRAMES[1:], np.array(path()), "79 frames and 80 matrices"),
        (np.where(FRAMES == 17, 3, FRAMES), np.array(path()), r"sorted.*\[7\]"),
        (np.where(FRAMES == 17, 16, FRAMES), np.array(path()), r"repeated.*\[7\]"),
        (np.where(FRAMES == 17, np.nan, FRAMES), np.array(path()), r"frames.*NaN.*\[7\]"),
        (FRAMES, spoiled(np.nan, 1, 1), r"NaN.*\[7, 1, 1\]"),
        (FRAMES, spoiled(0, slice(3), 1), r"singular.*\[7\]"),
        (FRAMES, spoiled(np.array(path()[7]).T), r"transposed.*row_vectors=True.*\[7\]"),
        (FRAMES, spoiled(2, 3, 3), r"affine.*\[7\]"),
        (FRAMES, np.zeros((80, 3, 4)), "shape"),
        ([], [], "at least one"),
    ],
)
def test_bad_input_names_the_cause_and_the_index(frames, given, cause):
    obj = empty()
    key(obj)
    before = file_state()
    with pytest.raises(ValueError, match=cause):
        api.key_matrices(obj, frames, given)
    assert file_state() == before


def test_one_frame():
    obj = empty()
    api.key_matrices(obj, [3.5], path()[:1])
    assert (key_times(obj), degrees_off(path()[:1], matrices(obj, [3.5])) < 1e-3) == ([3.5], True)
