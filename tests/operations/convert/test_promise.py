"""The promise, on the catalogue of hard scenes and on random curves."""

import bpy
import numpy as np
import pytest

from rotquat_addon import api
from rotquat_addon.blender.read import by_channel, read_channels
from rotquat_addon.core.curves import Track
from rotquat_addon.core.evaluate import track_values
from support import judge, motion, scenes
from support.random_curves import MODES, pick, random_object
from support.state import file_state

CONVERTIBLE = [name for name in scenes.SCENES if name not in scenes.MAY_SKIP]
CODES = {
    "nla_add": "nla_blending",
    "nla_crossfade": "nla_blending",
    "driver_reads_euler": "driver_reads_rotation",
    "driven_rotation": "driven_rotation",
    "keyed_mode": "keyed_mode",
}


@pytest.mark.parametrize("name", scenes.SCENES)
def test_scene_holds_after_save_and_reload(name, tmp_path):
    scenes.build(name)
    before, untouched = judge.snapshot(), file_state()
    preview = api.analyze(api.everything())
    assert file_state() == untouched
    report = api.convert(api.everything())
    assert report == preview
    assert [row.skip.code for row in report.skipped] == ([CODES[name]] if name in CODES else [])
    assert all(row.skip.reason and row.skip.remedy for row in report.skipped)

    converted = file_state()
    assert converted["context"] == untouched["context"]
    assert all(converted[row.object, ""] == untouched[row.object, ""] for row in report.skipped)
    assert not api.convert(api.everything()).changed
    assert file_state() == converted

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "after.blend"))
    judge.load(tmp_path / "after.blend")
    verdict = judge.compare(before, judge.snapshot(before))
    assert verdict["held"], verdict
    assert len(verdict["not_quaternion"]) == len(report.skipped)
    assert verdict["clip"] <= report.error_degrees * 1.02 + 2e-4


@pytest.mark.parametrize("name", CONVERTIBLE)
def test_the_way_back(name):
    scenes.build(name)
    for mode in ("XYZ", "ZXY", "AXIS_ANGLE", "BEST_EULER"):
        motion.convert_judged()
        report = motion.convert_judged(mode=mode)
        refused = {"delta_rotation"} if (name, mode) == ("delta_rotation", "AXIS_ANGLE") else set()
        assert set(motion.skip_codes(report).values()) == refused
        assert mode == "BEST_EULER" or all(row.mode_after == mode for row in report.changed)


@pytest.mark.parametrize("seed", range(120))
def test_random_curves_keep_the_promise(seed):
    rng = np.random.default_rng(seed)
    obj = random_object(rng)
    others = [mode for mode in MODES if mode != obj.rotation_mode]
    mode = "QUATERNION" if seed % 2 and "QUATERNION" in others else pick(rng, others)
    tolerance, keys = pick(rng, (0.05, 0.05, 0.5, 0.01)), motion.key_times(obj)
    times = motion.promised_times(keys, 301)
    before = motion.played(obj, times)

    (row,) = api.convert([obj], mode=mode, tolerance=tolerance).targets

    assert (row.status, obj.rotation_mode) == ("converted", mode)
    new_keys = motion.key_times(obj)
    assert set(keys) <= set(new_keys)
    assert (row.keys_before, row.keys_after) == (len(keys), len(new_keys))
    # Within 0.0001 frames of a key, Blender shows the key's value and not the curve's.
    gap = np.abs(times[:, None] - new_keys).min(axis=1)
    errors = motion.degrees_between(before, motion.played(obj, times))[(gap == 0) | (gap > 2e-4)]
    assert errors.max() <= tolerance
    assert errors.max() <= row.error_degrees * 1.05 + 3e-4


@pytest.mark.parametrize("seed", range(40))
def test_our_evaluator_agrees_with_blenders(seed):
    rng = np.random.default_rng(1000 + seed)
    obj = random_object(rng, easings=())
    curves, rest = motion.rotation_curves(obj), getattr(obj, judge.channel(obj))
    for curve in curves:
        curve.extrapolation = pick(rng, ("CONSTANT", "LINEAR"))
    keys = motion.key_times(obj)
    times = np.concatenate([keys, rng.uniform(keys[0] - 9, keys[-1] + 9, 500)]).astype(np.float32)
    ours = track_values(Track(obj.rotation_mode, read_channels(by_channel(curves, len(rest)), rest)), times).T
    theirs = motion.channel_values(obj, times)
    assert np.abs(ours - theirs).max() < 1e-5 * max(1, np.abs(theirs).max())
