import numpy as np
import pytest

from rotquat_addon import api
from support import motion
from support.playing import about, key_values, matrices, travel, use, warning_codes
from support.scenes import driver, empty, key, push_down
from support.state import file_state

FRAMES = (1, 10, 20, 30, 40)


def flipping(signs=(1, -1, -1, 1, 1), channels=range(4)):
    obj = empty(mode="QUATERNION")
    for frame, sign in zip(FRAMES, signs, strict=True):
        pose = np.array([np.cos(frame / 50), np.sin(frame / 50), 0.1, 0])
        obj.rotation_quaternion = [value * (sign if i in channels else 1) for i, value in enumerate(pose)]
        for channel in channels:
            obj.keyframe_insert("rotation_quaternion", index=channel, frame=frame)
    return obj


def total_travel(obj):
    poses = motion.played(obj, np.arange(1, 40, 0.1))
    return motion.degrees_between(poses[1:], poses[:-1]).sum()


def test_a_preview_finds_flips_and_convert_leaves_them():
    obj = flipping()
    before = file_state()
    assert api.analyze([obj]).targets[0].flips[0].frames == (10, 30)
    assert api.convert([obj]).targets[0].flip_count == 2
    assert file_state() == before


@pytest.mark.parametrize("layout", ["even", "missing channel", "missing key", "samples"])
def test_repair_moves_no_keyed_pose(layout):
    obj = flipping(channels=(0, 1) if layout == "missing channel" else range(4))
    curves = motion.rotation_curves(obj)
    if layout == "missing key":
        curves[2].keyframe_points.remove(curves[2].keyframe_points[2])
    elif layout == "samples":
        for curve in curves:
            for point in curve.keyframe_points:
                point.interpolation = "CONSTANT"
            curve.convert_to_samples(1, 41)
    before = motion.played(obj, FRAMES)

    assert api.repair_flips([obj]).targets[0].status == "repaired"

    assert motion.degrees_between(before, motion.played(obj, FRAMES)).max() < 1e-4
    assert total_travel(obj) < 130
    assert api.repair_flips([obj]).targets[0].status == "unchanged"


def test_steps_do_not_whip():
    obj = flipping()
    for curve in motion.rotation_curves(obj):
        for point in curve.keyframe_points:
            point.interpolation = "CONSTANT"
    assert not api.analyze([obj]).targets[0].flips


def clip_that_ends_on_a_flip():
    obj, z = empty(mode="QUATERNION"), (0, 0, 1)
    key_values(
        obj, "rotation_quaternion", {f: about(z, a) for f, a in ((1, 0), (8, 120), (16, 240), (22, 350), (24, 0))}
    )
    push_down(obj, 1)
    key_values(obj, "rotation_quaternion", {1: about(z, 5), 24: about(z, 15)})
    push_down(obj, 30, blend_in=10, extrapolation="HOLD_FORWARD")
    return obj


def test_a_repair_does_not_send_a_fade_the_long_way_round():
    obj = clip_that_ends_on_a_flip()
    assert api.repair_flips([obj]).targets[0].status == "repaired"
    assert travel(matrices(obj, np.arange(22, 40, 0.25))) < 25


def test_a_repair_that_no_sign_suits_is_skipped():
    obj = clip_that_ends_on_a_flip()
    first = obj.animation_data.nla_tracks[0].strips[0]
    top = obj.animation_data.nla_tracks.new().strips.new("again", 60, first.action)
    top.blend_in, top.extrapolation = 4, "HOLD_FORWARD"
    before = file_state()
    assert motion.skip_codes(api.repair_flips([obj])) == {"Prop": "nla_blending"}
    assert file_state() == before


@pytest.mark.parametrize(
    ("poses", "most"),
    [
        ([(0, 0, 150), (0, 0, 170), (0, 0, -170), (0, 0, -150)], 61),
        ([(0, 0, 170), (0, 0, -170)], 21),
        ([(0, -30, 0), (0, -18, 0), (0, 345, 0), (0, 323, 0), (0, -39, 0)], 45),
        ([(10, 70, 5), (10, 85, 5), (-170, 80, -175), (-170, 65, -175)], 46),
    ],
)
def test_euler_flips_are_warned_of_and_mended_without_moving_a_pose(poses, most):
    obj, frames = empty(), [1 + 4 * number for number in range(len(poses))]
    key(obj, dict(zip(frames, poses, strict=True)))
    before = motion.played(obj, frames)
    assert warning_codes(api.analyze([obj])) == {"Prop": ["euler_flip"]}
    assert api.repair_flips([obj]).targets[0].status == "unchanged"
    assert api.repair_flips([obj], euler=True).targets[0].status == "repaired"
    assert motion.degrees_between(before, motion.played(obj, frames)).max() < 1e-3
    assert travel(matrices(obj, np.arange(1, frames[-1], 0.1))) < most
    assert (obj.rotation_mode, api.analyze([obj]).warned) == ("XYZ", ())


@pytest.mark.parametrize(
    ("angles", "spacing"),
    [
        ((0, 360, 720), 24),
        ((-180, 180), 24),
        ((0, 0, 360, 360), 4),
        ((0, -10, 370, 360), 12),
        ((0, 300, 600, 900), 2),
        ((-100, 100, -100), 12),
    ],
)
def test_a_deliberate_spin_is_left_alone(angles, spacing):
    obj = empty()
    key(obj, {1 + spacing * number: (0, 0, angle) for number, angle in enumerate(angles)})
    assert not api.analyze([obj]).warned
    assert api.repair_flips([obj], euler=True).targets[0].status == "unchanged"


def test_a_driver_that_reads_the_angle_stops_its_repair():
    obj = empty()
    key(obj, {1: (0, 0, 170), 9: (0, 0, -170)})
    driver(empty("Rack"), "location", 0, obj, "SINGLE_PROP", data_path="rotation_euler[2]")
    assert motion.skip_codes(api.repair_flips([obj], euler=True)) == {"Prop": "driver_reads_rotation"}


def test_an_action_that_another_order_plays_too_is_left():
    obj, other = empty(), empty("Other", "YZX")
    key(obj, {1: (10, 80, 20), 2: (10, 88, 20), 3: (-170, 84, -160), 4: (-170, 76, -160)})
    use(other, obj.animation_data.action)
    before = file_state()
    assert motion.skip_codes(api.repair_flips([obj], euler=True)) == {"Prop": "shared_action"}
    assert file_state() == before


def test_the_other_users_of_an_action_are_played_too():
    obj, other, reader = flipping(), empty("Other", "QUATERNION"), empty("Reader")
    use(other, obj.animation_data.action)
    assert api.analyze([other]).targets[0].flips
    driver(reader, "location", 0, other, "SINGLE_PROP", data_path="rotation_quaternion[0]")
    assert motion.skip_codes(api.repair_flips([obj])) == {"Prop": "driver_reads_rotation"}
    reader.animation_data_clear()
    assert api.repair_flips([obj]).changed and total_travel(other) < 100


def test_a_driver_that_would_read_a_stashed_action_stops_its_repair():
    obj = flipping()
    push_down(obj)
    obj.animation_data.nla_tracks[0].mute = True
    driver(empty("Reader"), "location", 0, obj, "SINGLE_PROP", data_path="rotation_quaternion[0]")
    assert motion.skip_codes(api.repair_flips([obj])) == {"Prop": "driver_reads_rotation"}
