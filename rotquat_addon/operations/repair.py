"""Turns flipped quaternion keys back, in place."""

from functools import partial

import numpy as np
from bpy.types import FCurve

from ..blender import compat
from ..blender.journal import Journal
from ..blender.read import by_channel, pairs
from ..blender.results import result_for
from ..blender.target import Target
from ..blender.write import CurveStyle, Editor, single_channel_keys
from ..core.arrays import Array
from ..index.actions import ActionIndex
from ..index.flips import Flipped, find_flips
from ..reasons import skip
from ..report import TargetResult


def repair_flips(targets: list[Target]) -> list[TargetResult]:
    found = find_flips(targets, ActionIndex())
    results, repairs = [], {}
    for target in targets:
        own = found.get(target, [])
        flips = tuple(flipped.summary() for flipped in own)
        if linked := next((flipped.channelbag.action for flipped in own if not flipped.channelbag.is_editable), None):
            reason = skip("linked_action", f'The action "{linked.name}" is linked from another file.')
            results.append(result_for(target, "skipped", skip=reason, flips=flips))
        else:
            results.append(result_for(target, "repaired" if own else "unchanged", flips=flips))
            repairs.update({(flipped.channelbag, flipped.prefix, flipped.property): flipped for flipped in own})
    with Journal() as journal:
        for flipped in repairs.values():
            _repair(journal, flipped)
    return results


def _repair(journal: Journal, flipped: Flipped) -> None:
    action = flipped.channelbag.action
    editor = Editor(journal, action, flipped.channelbag.slot)
    group = next(iter(flipped.curves.values())).group
    muted = by_channel(flipped.channelbag.curves(flipped.prefix, flipped.property), 4)
    for channel, values in enumerate(flipped.values):
        if channel in flipped.curves:
            journal.finish_with(action, partial(_negate, flipped.curves[channel], flipped, values))
        elif values.any():  # A channel without keys has to change sign along with the others.
            if channel in muted:
                editor.remove(muted[channel], free_path=True)
            keys = single_channel_keys(flipped.times, values)
            editor.add(flipped.prefix + flipped.property, keys, CurveStyle(group.name if group else None), channel)


def _negate(curve: FCurve, flipped: Flipped, values: Array) -> None:
    sampled = pairs(curve.sampled_points, "co")
    if len(sampled):
        curve.convert_to_keyframes(int(sampled[0, 0]), int(sampled[-1, 0]) + 1)
    keys = curve.keyframe_points
    signs: Array = np.where(flipped.negated, -1, 1).astype(np.float32)
    lacking = ~np.isin(flipped.times, pairs(keys, "co")[:, 0])
    if values.any():
        # Keys on the other channels mark poses too, which the new neighbours would move.
        for time, value in zip(flipped.times[lacking], (values * signs)[lacking], strict=True):
            keys.insert(time, value, options={"FAST"})
    own = signs.take(np.searchsorted(flipped.times, pairs(keys, "co")[:, 0]), mode="clip")
    for name in ("co", "handle_left", "handle_right"):
        points = pairs(keys, name)
        points[:, 1] *= own
        keys.foreach_set(name, points.ravel())
    compat.recalculate_handles(curve)
