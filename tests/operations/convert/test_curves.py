"""Curves as people leave them, modifiers, and the way back."""

from math import radians

import bpy
import numpy as np
import pytest

from rotquat_addon import api
from rotquat_addon.report import Report
from support import motion, scenes
from support.motion import convert_and_measure, convert_judged, key_times, rotation_curves
from support.random_curves import EASINGS
from support.scenes import SWING, empty, key, rig
from support.state import curve_state, file_state

FAR = np.concatenate([np.arange(-300, 300, 0.37), np.arange(5000, 5100, 0.37)])
LOOP = {1: (0, 0, 0), 9: (60, 30, 90), 21: (0, 0, 0)}


def test_new_curves_replace_the_old_in_the_bones_group_and_others_stay():
    obj = rig()
    bone, other = obj.pose.bones
    key(other)
    key(bone, type="EXTREME")
    bone.keyframe_insert("location", frame=3)
    for curve in rotation_curves(bone):
        curve.group, curve.lock = None, True
    scenes.curves(obj)[0].data_path = 'pose.bones["gone"].rotation_euler'
    old = rotation_curves(bone)
    bystanders = [curve_state(curve) for curve in scenes.curves(obj) if curve not in old]

    convert_judged([bone])

    new = rotation_curves(bone)
    assert [(curve.group.name, curve.lock) for curve in new] == [("upper", True)] * 4
    assert [curve_state(curve) for curve in scenes.curves(obj) if curve not in new] == bystanders
    assert (obj.rotation_mode, other.rotation_mode) == ("XYZ", "XYZ")
    for point in new[0].keyframe_points:
        assert point.type == ("EXTREME" if point.co[0] in SWING else "BREAKDOWN")
        assert point.handle_left_type == "ALIGNED"
        assert point.co[0] % 1 == 0


def test_editing_the_new_curves_does_not_reshape_them():
    obj = empty()
    key(obj)
    api.convert([obj])
    times = np.arange(0, 50, 0.1)
    before = motion.played(obj, times)
    for curve in rotation_curves(obj):
        curve.update()
    assert motion.degrees_between(before, motion.played(obj, times)).max() < 1e-3


@pytest.mark.parametrize("scale", [(1, 1, 1), (0, 1, 1), (-1, 2, 3)])
def test_a_target_without_animation_keeps_its_pose(scale):
    obj = empty(mode="ZXY")
    obj.rotation_euler, obj.scale = (0.3, 4, -1), scale
    expected = obj.rotation_euler.to_quaternion()
    (row,) = api.convert(obj).targets
    assert abs(obj.rotation_quaternion.dot(expected)) == pytest.approx(1)
    assert (row.status, row.actions, obj.animation_data) == ("converted", (), None)


@pytest.mark.parametrize("easing", ["EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
@pytest.mark.parametrize("kind", EASINGS)
def test_easing(kind, easing):
    obj = empty()
    key(obj, interpolation=kind, easing=easing)
    assert convert_and_measure(obj)[1] <= 0.05


@pytest.mark.parametrize("kind", ["CIRC", "BEZIER"])
@pytest.mark.parametrize("easing", ["EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
def test_a_vertical_tangent_gets_a_vertical_handle_not_a_crowd_of_keys(kind, easing):
    obj = empty()
    key(obj, interpolation=kind, easing=easing)
    for curve in rotation_curves(obj):
        point = curve.keyframe_points[1]
        point.handle_left_type = point.handle_right_type = "FREE"
        if "IN" in easing:
            point.handle_left = np.add(point.co, (0, -0.3))
        if "OUT" in easing:
            point.handle_right = np.add(point.co, (0, 0.3))
    row, error = convert_and_measure(obj, motion.promised_times(key_times(obj), 2001))
    assert error <= 0.05
    assert np.diff(key_times(obj)).min() > 0.1
    assert not row.notes


def test_merging_the_keys_of_a_tiny_jump_moves_no_more_than_the_jump():
    obj = empty()
    key(obj, interpolation="ELASTIC", easing="EASE_IN")
    times = np.arange(1, 48, 0.05)
    source = motion.played(obj, times)
    (row,) = api.convert([obj]).targets
    assert "may merge" in row.notes[0]
    for curve in rotation_curves(obj):
        curve.update()
    assert motion.degrees_between(source, motion.played(obj, times)).max() < 0.3


def test_a_step_on_one_axis_is_sharp_and_survives_editing():
    scenes.build("one_axis_stepped")
    obj = bpy.data.objects["Prop"]
    times = np.array([12.9, 12.99, 12.999, 13, 13.001])
    before = motion.played(obj, times)
    api.convert([obj])
    for curve in rotation_curves(obj):
        curve.update()
    assert motion.degrees_between(before, motion.played(obj, times)).max() <= 0.05


def test_keys_that_blender_would_merge_are_reported():
    obj = empty()
    for point in key(obj, {1: (0, 0, 0), 4: (50, 0, 170)}, interpolation="LINEAR")[0].keyframe_points:
        point.interpolation = "CONSTANT"
    row, error = convert_and_measure(obj)
    assert error <= 0.05
    assert "0.01 frames apart" in row.notes[0]


def test_a_handle_on_frame_zero():
    """Blender's solver fails on a handle that is a rounding error away from zero."""
    for end in np.arange(1, 2, 0.02):
        obj = empty()
        key(obj, {-2 * end: (0, 0, 0), end: (9, 7, 5)})
        assert convert_and_measure(obj)[1] <= 0.05


def test_curves_baked_to_samples():
    obj = empty()
    for curve in key(obj):
        curve.convert_to_samples(1, 48)
    row, error = convert_and_measure(obj, np.arange(-3, 55))
    assert error < 1e-3
    assert row.keys_after == row.keys_before > 40


def test_empty_curves_go_and_their_axis_keeps_its_value():
    obj = empty()
    key(obj)[1].keyframe_points.clear()
    convert_judged()
    assert {curve.data_path for curve in scenes.curves(obj)} == {"rotation_quaternion"}


@pytest.mark.parametrize("by_group", [False, True])
def test_muted_curves_convert_and_stay_muted(by_group):
    obj = empty()
    curves, times = key(obj), np.arange(1, 48, 0.3)
    before = motion.played(obj, times)
    holder = (
        curves[0].id_data
        if not hasattr(curves[0].id_data, "slots")
        else curves[0].id_data.layers[0].strips[0].channelbags[0]
    )
    group = holder.groups.new("Mine")
    for curve in curves:
        curve.group = group
        (group if by_group else curve).mute = True
    convert_judged()
    for curve in rotation_curves(obj):
        assert (curve.group.mute, curve.mute) == (by_group, not by_group)
        curve.mute = False
    assert motion.degrees_between(before, motion.played(obj, times)).max() <= 0.05


@pytest.mark.parametrize("in_strip", [False, True])
@pytest.mark.parametrize("stale", [False, True])
def test_a_muted_group_plays_or_not_as_it_did(stale, in_strip):
    """Since Blender 4.4 it plays, unless the NLA is at work."""
    obj = empty()
    obj.keyframe_insert("rotation_euler", frame=1, group="Object Transforms")
    curves = key(obj)
    curves[0].group.mute = curves[1].mute = True
    obj.rotation_mode = "QUATERNION" if stale else "XYZ"
    obj.rotation_quaternion = (1, 0, 0, 0)
    if in_strip:
        scenes.push_down(obj)
    assert convert_judged(mode="ZXY").changed


def test_one_muted_axis_is_kept_and_reported():
    scenes.build("muted_curve")
    (row,) = api.convert(api.everything()).targets
    assert [c.array_index for c in rotation_curves(bpy.data.objects[0], "rotation_euler")] == [1]
    assert "rotation_euler[1]" in row.notes[0]


def test_stale_curves_do_not_come_alive():
    obj = empty()
    obj.rotation_quaternion = obj.delta_rotation_quaternion = (0, 1, 0, 0)
    obj.keyframe_insert("rotation_quaternion", frame=20)
    obj.keyframe_insert("delta_rotation_quaternion", frame=20)
    (row,) = convert_judged().targets
    assert [curve.mute for curve in scenes.curves(obj)] == [True] * 8
    assert "muted" in row.notes[0]


def test_a_bone_picked_by_number():
    obj = rig()
    for curve in key(obj.pose.bones[1]):
        curve.data_path = "pose.bones[1].rotation_euler"
    assert convert_judged().keys_before == 4


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mode_before": "MIRROR", "mode_after": "MIRROR"},
        {"mode_before": "NONE", "mode_after": "REPEAT_OFFSET"},
        {"cycles_before": 1, "cycles_after": 2},
        {"use_restricted_range": True, "frame_end": 70, "frame_start": -30},
    ],
)
def test_a_loop_stays_a_loop(settings):
    obj = empty()
    for curve in key(obj, LOOP):
        modifier = curve.modifiers.new("CYCLES")
        for name, value in settings.items():
            setattr(modifier, name, value)
    row, error = convert_and_measure(obj, FAR)
    assert error <= 0.05
    assert [[m.type for m in curve.modifiers] for curve in rotation_curves(obj)] == [["CYCLES"]] * 4
    assert (key_times(obj)[-1], row.worst.frame_start, row.worst.frame_end) == (21, None, None)


def spin(obj, degrees, how, **style):
    for curve in key(obj, {1: (0, 15, 0), 11: degrees}, **{"interpolation": "LINEAR", **style}):
        if how == "extrapolate":
            curve.extrapolation = "LINEAR"
        else:
            modifier = curve.modifiers.new("CYCLES")
            modifier.mode_before = modifier.mode_after = "REPEAT_OFFSET"
        curve.update()


@pytest.mark.parametrize("mode", ["QUATERNION", "XZY"])
@pytest.mark.parametrize(
    ("degrees", "how", "style"),
    [
        ((0, 15, 100), "extrapolate", {}),
        ((0, 15, -57.3), "extrapolate", {}),
        ((60, 15, 90), "extrapolate", {}),
        ((0, 15, 900), "extrapolate", {}),
        ((0, 15, 70), "offset", {}),
        ((0, 15, 360), "offset", {}),
        ((0, 15, 45), "offset", {"interpolation": "SINE"}),
    ],
)
def test_a_periodic_spin_stays_endless(degrees, how, style, mode):
    obj = empty()
    spin(obj, degrees, how, **style)
    row, error = convert_and_measure(obj, FAR[FAR < 300], mode=mode)
    assert error <= 0.05
    assert (row.worst.frame_start, row.worst.frame_end) == (None, None)
    assert rotation_curves(obj)[0].modifiers[0].type == "CYCLES"


def test_axes_that_loop_at_different_lengths_get_one_longer_loop():
    obj = empty()
    key(obj, {1: (0, 0, 0), 5: (40, 0, 0), 9: (0, 0, 0)}, axes=(0,))
    for curve in key(obj, {1: (0, 0, 0), 7: (0, 0, 50), 13: (0, 0, 0)}, axes=(2,)):
        curve.modifiers.new("CYCLES")
    assert convert_and_measure(obj, FAR)[1] <= 0.05
    assert key_times(obj)[-1] == 25


@pytest.mark.parametrize("first", [13, 12, 6])
def test_loops_that_jump_at_different_frames_hold_on_those_very_frames(first):
    obj = empty()
    key(obj, {22: (0, 0, 0), 28: (30, 0, 0), 31: (50, 0, 0)}, axes=(0,))
    key(obj, {first: (0, 0, 0), 25: (0, 40, 0), 31: (0, 20, 0)}, axes=(1,))
    for curve in rotation_curves(obj):
        curve.modifiers.new("CYCLES")
    assert convert_and_measure(obj, np.arange(1, 96, 0.25))[1] <= 0.05


def test_a_spin_that_never_comes_round_is_fitted_over_the_frames_that_play():
    obj = empty()
    spin(obj, (41.234, 15, 57.2958), "extrapolate")
    row, error = convert_and_measure(obj, np.arange(1, 96, 0.1))
    assert error <= 0.05
    assert (row.worst.frame_start, row.worst.frame_end) == (1, 96)
    assert "up to frame 96" in row.notes[0]


MODIFIERS = [
    ("NOISE", {"scale": 2, "strength": 0.4, "depth": 1}),
    ("NOISE", {"scale": 5, "use_restricted_range": True, "frame_end": 40, "frame_start": 20}),
    ("STEPPED", {"frame_step": 3, "frame_offset": 1}),
    ("GENERATOR", {"use_additive": True, "coefficients": (0.1, 0.02)}),
    ("FNGENERATOR", {"use_additive": True, "amplitude": 0.3, "phase_multiplier": 1.3}),
    ("LIMITS", {"use_max_y": True, "max_y": 0.5}),
    ("CYCLES", {}),
    ("CYCLES", {"mode_after": "MIRROR", "use_influence": True, "influence": 0.5}),
]


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(("kind", "settings"), MODIFIERS)
def test_modifiers_hold_over_the_frames_that_play(kind, settings, axes):
    obj = empty()
    for curve in key(obj)[:axes]:
        modifier = curve.modifiers.new(kind)
        for name, value in settings.items():
            setattr(modifier, name, value)
    row, error = convert_and_measure(obj, np.arange(1, 96, 1 / 32))
    assert row.status == "converted"
    assert error <= 0.05


def test_animation_on_twos_stays_stepped():
    obj = empty()
    for curve in key(obj):
        curve.modifiers.new("STEPPED")
    api.convert([obj])
    points = [p for p in rotation_curves(obj)[0].keyframe_points if 2 <= p.co[0] < 48 and p.co[0] not in (12, 13)]
    assert [(p.co[0], p.interpolation) for p in points] == [(f, "CONSTANT") for f in range(2, 48, 2) if f != 12]


def test_a_generator_without_keys():
    obj = empty()
    curve = key(obj, axes=(2,))[0]
    curve.keyframe_points.clear()
    curve.modifiers.new("GENERATOR").coefficients = (0, 0.1)
    assert convert_and_measure(obj, np.arange(1, 96, 0.1))[1] <= 0.05


def test_rotation_and_delta_share_the_tolerance():
    obj = empty()
    key(obj)
    key(obj, path="delta_rotation_euler")
    (row,) = convert_judged().targets
    assert [action.channel for action in row.actions] == ["rotation_quaternion", "delta_rotation_quaternion"]
    assert sum(action.error_degrees for action in row.actions) <= 0.05


def test_locks_keep_meaning_euler_axes():
    obj = empty()
    obj.lock_rotation, obj.lock_rotations_4d = (True, False, True), True
    api.convert([obj])
    assert (obj.lock_rotation[:], obj.lock_rotations_4d) == ((True, False, True), False)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_euler_results_keep_whole_turns(axis):
    obj = empty()
    key(obj, {1: (0, 0, 0), 49: 720 * np.eye(3)[axis]})
    api.convert([obj])
    api.convert([obj], mode="XYZ")
    values = motion.channel_values(obj, np.arange(1, 49.1, 0.25))
    assert values[-1] == pytest.approx(radians(720) * np.eye(3)[axis], abs=1e-4)
    assert np.abs(np.diff(values, axis=0)).max() < 0.2


def test_best_order_looks_at_every_action_and_then_stays():
    bone = rig().pose.bones[0]
    for pose in ((0, 120, 0), (0, 0, 120)):
        bone.id_data.animation_data_create().action = None
        key(bone, {1: (0, 0, 0), 20: pose})
    (row,) = convert_judged([bone], mode="BEST_EULER").targets
    assert row.mode_after[1] == "X"
    assert not api.convert([bone], mode="BEST_EULER").changed


@pytest.mark.parametrize(("keys", "expected"), [("source", list(SWING)), ("every-frame", list(range(1, 49)))])
def test_fixed_key_placements(keys, expected):
    obj = empty()
    key(obj)
    row, error = convert_and_measure(obj, keys=keys)
    assert key_times(obj) == expected
    assert row.error_degrees == pytest.approx(error, rel=0.03, abs=2e-4)


def test_the_reported_frame_is_where_the_error_is():
    obj = empty()
    key(obj)
    frame = api.analyze([obj]).targets[0].worst.error_frame
    row, error = convert_and_measure(obj, [frame])
    assert error == pytest.approx(row.error_degrees, abs=2e-4)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_key_stops_only_its_own_target(value):
    obj = rig()
    for bone in obj.pose.bones:
        key(bone)
    rotation_curves(obj.pose.bones[0])[0].keyframe_points.foreach_set("co", [1, 0, 13, value, 30, 0, 48, 0])
    report = api.convert(obj.pose.bones)
    assert motion.skip_codes(report) == {"Rig / upper": "invalid_values"}
    assert "frame 13" in report.skipped[0].skip.reason
    assert [bone.rotation_mode for bone in obj.pose.bones] == ["XYZ", "QUATERNION"]


def test_too_much_work_is_refused():
    obj = empty()
    key(obj)[0].modifiers.new("NOISE")
    bpy.context.scene.frame_end = 1_000_000
    assert motion.skip_codes(api.convert([obj])) == {"Prop": "too_large"}


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        *(({"tolerance": bad}, ValueError, "positive") for bad in (0, -1, np.nan, np.inf)),
        ({"tolerance": 1e-6}, ValueError, "float32"),
        ({"tolerance": "0.1"}, TypeError, "number"),
        ({"mode": "EULER"}, ValueError, "EULER"),
        ({"keys": "all"}, ValueError, "FITTED"),
    ],
)
def test_bad_options(options, error, cause):
    key(empty())
    before = file_state()
    with pytest.raises(error, match=cause):
        api.convert(api.everything(), **options)
    assert file_state() == before


def test_bad_targets():
    obj, gone = rig(), empty()
    bpy.data.objects.remove(gone)
    for targets, error, cause in (
        ([obj, "Rig"], TypeError, "got str"),
        (obj.data.bones, TypeError, "pose.bones"),
        (None, TypeError, "iterable"),
        ([obj, gone], ValueError, "deleted"),
    ):
        with pytest.raises(error, match=cause):
            api.convert(targets)
    assert obj.rotation_mode == "XYZ"
    assert len(api.convert(iter([obj, obj, obj.evaluated_get(bpy.context.evaluated_depsgraph_get())])).targets) == 1


def test_a_report_survives_json():
    scenes.build("driven_rotation")
    key(empty())
    report = api.convert(api.everything())
    assert Report.from_dict(report.to_dict()) == report
    assert "[driven_rotation]" in str(report)
