import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix

from rotquat_addon import api
from support import motion, scenes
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


def test_another_user_of_the_action_goes_on_as_it_did():
    obj, other = empty(), empty("Other")
    key(obj)
    key(obj, path="location")
    scenes.assign(
        other.animation_data_create(), obj.animation_data.action, getattr(obj.animation_data, "action_slot", None)
    )
    before = matrices(other, FRAMES)
    report = api.key_matrices(obj, FRAMES, path())
    assert (matrices(other, FRAMES) == before).all() and degrees_off(np.array(path()), matrices(obj, FRAMES)) < 0.1
    assert report.targets[0].actions[0].copied_from == other.animation_data.action.name


def test_poses_at_uneven_times_are_not_overshot():
    obj = empty()
    api.key_matrices(obj, [1, 2, 50, 51, 100], [Matrix.Translation((x, 0, 0)) for x in (0, 1, 1, 2, 2)])
    assert (np.diff(matrices(obj, np.arange(1, 100, 0.25))[:, 0, 3]) >= -1e-6).all()


def test_the_scale_keys_that_are_replaced_do_not_mirror_the_new_ones():
    obj = empty()
    key_values(obj, "scale", {10: (1, 1, 1), 89: (-1, -1, 1)})
    api.key_matrices(obj, FRAMES, path())
    assert np.linalg.det(matrices(obj, np.arange(10, 89, 0.25))).min() > 0.99


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, -1, 1), (1, 1, -1), (-1, -1, -1)])
@pytest.mark.parametrize("with_mirror", [False, True])
def test_rotations_for_a_mirrored_object(scale, with_mirror):
    obj, turns = empty(), np.array(path())[:, :3, :3]
    obj.scale = scale
    report = api.key_matrices(obj, FRAMES, turns * scale if with_mirror else turns, space="WORLD")
    assert not report.warned and np.abs(matrices(obj, FRAMES)[:, :3, :3] - turns * scale).max() < 1e-3


def test_rest_position_does_not_hide_the_parents():
    bone = under_moving_parents("bone")
    bone.id_data.data.pose_position = "REST"
    assert not api.key_matrices(bone, FRAMES, path(), space="WORLD").warned
    bone.id_data.data.pose_position = "POSE"
    assert degrees_off(np.array(path()), matrices(bone, FRAMES)) < 0.1


def test_world_matrices_under_a_rigid_body_are_refused():
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.rigidbody.object_add()
    obj = empty()
    obj.parent = bpy.context.object
    assert api.key_matrices(obj, FRAMES, path(), space="WORLD").skipped[0].skip.code == "simulated_parent"
    assert not obj.animation_data


def test_a_little_shear_does_not_hide_a_constraint():
    obj, wanted = empty(), np.array(path())
    obj.constraints.new("COPY_ROTATION").target = empty("Other")
    wanted[:, :3, 0] += 0.005 * wanted[:, :3, 1]
    assert warning_codes(api.key_matrices(obj, FRAMES, wanted, space="WORLD")) == {
        "Prop": ["sheared", "keys_overruled"]
    }


@pytest.mark.parametrize("bad", [None, [[1, 0, 0], [0, 1]], "matrix"])
def test_something_that_is_no_matrix_is_named_by_its_index(bad):
    with pytest.raises(ValueError, match=r"index \[0\]"):
        api.key_matrices(empty(), [1, 2], [bad, Matrix()])
