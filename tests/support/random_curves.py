"""Seeded random animation, built in Blender."""

import numpy as np

from . import scenes
from .judge import channel
from .motion import rotation_curves

MODES = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "AXIS_ANGLE", "QUATERNION")
EASINGS = ("SINE", "QUAD", "CUBIC", "QUART", "QUINT", "EXPO", "CIRC", "BACK", "BOUNCE", "ELASTIC")
HANDLES = ("AUTO_CLAMPED", "AUTO", "VECTOR", "FREE", "ALIGNED")


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_times(rng):
    times = rng.integers(-40, 40) + np.cumsum(rng.choice([1, 2, 3, 7, 12, 30], rng.integers(1, 7)))
    return times + pick(rng, (0, 0, 0.5, rng.random()))


def random_object(rng, modes=MODES, easings=EASINGS):
    obj = scenes.empty("Random", pick(rng, modes))
    name = channel(obj)
    size = len(getattr(obj, name))
    setattr(obj, name, rng.uniform(-1, 1, size))
    shared, reach = random_times(rng), pick(rng, (0.05, 0.5, 1.5, 7))
    for axis in sorted({rng.integers(size), *np.flatnonzero(rng.random(size) < 0.8)}):
        is_angle = size == 3 or (axis == 0 and name == "rotation_axis_angle")
        for time in shared if rng.random() < 0.7 else random_times(rng):
            if rng.random() < 0.8:  # Otherwise the value stays, which makes a hold.
                getattr(obj, name)[axis] = rng.uniform(-1, 1) * (reach if is_angle else 1)
            obj.keyframe_insert(name, index=int(axis), frame=time)
    kinds = pick(rng, (("BEZIER",), ("BEZIER",), ("LINEAR",), ("BEZIER", "LINEAR", "CONSTANT"), ("BEZIER", *easings)))
    handles = pick(rng, (HANDLES[:1], HANDLES))
    for curve in rotation_curves(obj):
        for point in curve.keyframe_points:
            point.interpolation = pick(rng, kinds)
            point.easing = pick(rng, ("AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT"))
            point.handle_left_type = point.handle_right_type = kind = pick(rng, handles)
            if kind in ("FREE", "ALIGNED"):
                point.handle_left = np.add(point.co, (-rng.uniform(0.05, 12), rng.uniform(-0.5, 0.5)))
                point.handle_right = np.add(point.co, (rng.uniform(0.05, 12), rng.uniform(-0.5, 0.5)))
        curve.update()
    return obj
