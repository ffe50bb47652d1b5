"""Easing and F-curve modifiers. Blender evaluates them; this tells the fit where to look."""

import math
from typing import Any

import numpy as np
from bpy.types import FCurve

from ..core.arrays import Array
from ..core.curves import Cycle, Effects, Interpolation

_DETAIL, _FINEST_DETAIL = 0.25, 1 / 64  # Frames.
_BOUNCES = np.array([1, 2, 2.5]) / 2.75  # Where a bouncing ease-out hits the ground.


def cycle_of(fcurve: FCurve) -> Cycle | None:
    """Cycles only works as the first modifier."""
    first: Any = fcurve.modifiers[0] if len(fcurve.modifiers) else None
    if first is None or first.type != "CYCLES" or first.mute:
        return None
    frames = (first.frame_start, first.frame_end) if first.use_restricted_range else None
    return Cycle(first.mode_before, first.mode_after, first.cycles_before, first.cycles_after, frames)


def effects_of(fcurve: FCurve, kinds: Array) -> Effects | None:
    """`kinds` are the interpolations of its keys."""
    active: list[Any] = [m for m in fcurve.modifiers if not m.mute and m.is_valid]
    eased = np.flatnonzero(kinds[:-1] > Interpolation.BEZIER).tolist()
    if not active and not eased:
        return None
    reshaping = [m for m in active if m.type != "CYCLES" or _fades(m)]
    keys = fcurve.keyframe_points
    segments = [(keys[index], keys[index + 1].co[0] - keys[index].co[0]) for index in eased]
    details = [_modifier_detail(modifier) for modifier in reshaping]
    details += [(abs(key.period) or 0.3 * width) / 8 for key, width in segments if key.interpolation == "ELASTIC"]

    def breaks(start: float, end: float) -> Array:
        found = [key.co[0] + width * _easing_breaks(key) for key, width in segments]
        return np.concatenate([[], *found, *(_modifier_breaks(m, start, end) for m in active)])

    detail = max(min(details, default=math.inf), _FINEST_DETAIL)
    return Effects(bool(active), bool(reshaping), detail, breaks)


def _fades(modifier: Any) -> bool:
    blends = modifier.use_restricted_range and (modifier.blend_in or modifier.blend_out)
    return bool(blends or (modifier.use_influence and modifier.influence != 1))


def _modifier_detail(modifier: Any) -> float:
    if modifier.type == "NOISE":
        lacunarity = max(getattr(modifier, "lacunarity", 2.0), 1)
        return float(min(_DETAIL, abs(modifier.scale) / lacunarity ** min(modifier.depth, 8) / 16))
    if modifier.type == "STEPPED":
        return float(min(_DETAIL, abs(modifier.frame_step)))
    if modifier.type == "FNGENERATOR" and modifier.phase_multiplier:
        return float(min(_DETAIL, 0.25 / abs(modifier.phase_multiplier)))
    return _DETAIL


def _easing_breaks(key: Any) -> Array:
    shares = _BOUNCES if key.interpolation == "BOUNCE" else np.empty(0)
    if key.easing == "EASE_IN_OUT" and key.interpolation in ("BOUNCE", "CIRC", "ELASTIC", "EXPO"):
        return np.concatenate([(1 - shares) / 2, [0.5], (1 + shares) / 2])
    return 1 - shares if key.easing == "EASE_IN" else shares


def _modifier_breaks(modifier: Any, start: float, end: float) -> list[float]:
    found = []
    if modifier.type == "STEPPED" and (step := abs(modifier.frame_step)) >= _FINEST_DETAIL:
        first, last = ((time - modifier.frame_offset) / step for time in (start, end))
        found += (modifier.frame_offset + step * np.arange(math.floor(first), last + 1)).tolist()
        found += [modifier.frame_start, modifier.frame_end]
    elif modifier.type == "ENVELOPE":
        found += [point.frame for point in modifier.control_points]
    elif modifier.type == "LIMITS":
        found += [modifier.min_x] * modifier.use_min_x + [modifier.max_x] * modifier.use_max_x
    if modifier.use_restricted_range:
        first, last = modifier.frame_start, modifier.frame_end
        found += [first, first + modifier.blend_in, last - modifier.blend_out, last]
    return found
