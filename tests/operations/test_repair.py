import numpy as np
import pytest

from rotquat_addon import api
from support import motion
from support.scenes import empty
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
