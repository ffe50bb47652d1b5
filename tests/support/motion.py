"""Motion as Blender evaluates it, compared in float64 by scipy. None of the add-on's maths is used."""

from itertools import pairwise

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

from rotquat_addon import api

from . import judge


def path_of(holder, name=None):
    prefix = "" if isinstance(holder, bpy.types.Object) else holder.path_from_id() + "."
    return prefix + (name or judge.channel(holder))


def all_curves(action):
    if not hasattr(action, "slots"):
        return list(action.fcurves)
    return [curve for slot in action.slots for curve in judge.fcurves(action, slot)]


def rotation_curves(holder, name=None):
    """The curves of the holder's current mode in its active action."""
    data = holder.id_data.animation_data
    curves = judge.fcurves(data.action, getattr(data, "action_slot", None))
    return sorted((c for c in curves if c.data_path == path_of(holder, name)), key=lambda c: c.array_index)


def key_times(holder):
    return sorted({point.co[0] for curve in rotation_curves(holder) for point in curve.keyframe_points})


def channel_values(holder, times):
    values = np.tile(np.array(getattr(holder, judge.channel(holder)), float), (len(times), 1))
    for curve in rotation_curves(holder):
        if not curve.mute:
            values[:, curve.array_index] = [curve.evaluate(time) for time in np.asarray(times).tolist()]
    return values


def as_rotation(values, mode):
    if mode == "QUATERNION":
        return Rotation.from_quat(values[:, [1, 2, 3, 0]])
    if mode == "AXIS_ANGLE":
        axes = values[:, 1:] / np.maximum(np.linalg.norm(values[:, 1:], axis=1, keepdims=True), 1e-30)
        return Rotation.from_rotvec(axes * values[:, :1])
    return Rotation.from_euler(mode.lower(), values[:, ["XYZ".index(axis) for axis in mode]])


def played(holder, times):
    return as_rotation(channel_values(holder, times), holder.rotation_mode)


def degrees_between(a, b):
    return np.degrees((a.inv() * b).magnitude())


def promised_times(keys, per_gap=97):
    """The keys, and many times between those that are more than a frame apart."""
    between = [np.linspace(a + 0.002, b - 0.002, per_gap) for a, b in pairwise(keys) if b - a > 1.001]
    return np.unique(np.concatenate([keys, *between]))


def convert_and_measure(holder, times=None, **options):
    """The report row, and the worst error in degrees."""
    times = promised_times(key_times(holder)) if times is None else times
    before = played(holder, times)
    (row,) = api.convert([holder], **options).targets
    return row, degrees_between(before, played(holder, times)).max()


def judged(run):
    """The report of `run()`, once the judge has found the motion held."""
    before = judge.snapshot()
    report = run()
    verdict = judge.compare(before, judge.snapshot(before))
    assert verdict["held"], verdict
    return report


def convert_judged(targets=None, **options):
    return judged(lambda: api.convert(api.everything() if targets is None else targets, **options))


def skip_codes(report):
    return {row.name: row.skip.code for row in report.skipped}
