"""From knots and segments to keys with handles."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, group_argmax, group_starts, time_key
from ..curves import MERGE_DISTANCE, Cycle, Interpolation, Keys, KeyType
from ..forms import TURN, Form
from .knots import Knots
from .segments import Segments


def assemble(knots: Knots, kinds: Array, types: Array, segments: Segments) -> list[tuple[Keys, float, float]]:
    """Each track's keys, worst error and its time. `kinds` and `types` are those of the marks."""
    marks = len(kinds)
    used = np.concatenate([np.arange(marks), segments.start[segments.start >= marks]])
    used = used[np.argsort(time_key(knots.track[used], knots.time[used]), kind="stable")]
    place = np.empty(len(knots.time), int)
    place[used] = np.arange(len(used))
    track, time, at = knots.track[used], knots.time[used], place[segments.start]
    starts = group_starts(track)
    ends = np.append(starts[1:], len(used))

    kinds = kinds.take(used, mode="clip").astype(np.uint8)
    kinds[at] = segments.kind
    kinds[ends - 1] = np.where(ends - starts > 1, kinds[ends - 2], kinds[ends - 1])
    types = np.where(used < marks, types.take(used, mode="clip"), KeyType.BREAKDOWN).astype(np.uint8)
    error, worst = np.where(used < marks, knots.error.take(used, mode="clip"), 0), time.copy()
    larger = segments.error > error[at]
    error[at[larger]], worst[at[larger]] = segments.error[larger], segments.worst[larger]
    top = group_argmax(error, track)

    points = np.empty((len(knots.values), len(used), 2), np.float32)
    points[:, :, 0], points[:, :, 1] = time, knots.values[:, used]
    curved = np.logical_or.reduceat(kinds == Interpolation.BEZIER, starts)
    if curved.any():
        left, right, aligned = _handles(points, (starts, ends), at, segments, knots.smooth[used])
    results = []
    for index, part in enumerate(map(slice, starts.tolist(), ends.tolist())):
        handles = (left[:, part], right[:, part], aligned[part]) if curved[index] else (None, None, None)
        keys = Keys(points[:, part], kinds[part], types[part], *handles)
        if cycle := knots.source.key_ranges[index].cycle:
            keys = replace(keys, cycle=_keeping_turns(cycle, keys, knots.path.form))
        results.append((keys, float(error[top[index]]), float(worst[top[index]])))
    return results


def _handles(
    points: Array, bounds: tuple[Array, Array], at: Array, segments: Segments, smooth: Array
) -> tuple[Array, Array, Array]:
    bezier = segments.kind == Interpolation.BEZIER
    at = at[bezier]
    count = points.shape[1]
    gaps = np.diff(points[0, :, 0], append=np.float32(0)).astype(np.float64)
    gaps[bounds[1] - 1] = np.where(bounds[1] - bounds[0] > 1, gaps[bounds[1] - 2], 3)
    before = np.roll(gaps, 1)
    before[bounds[0]] = gaps[bounds[0]]

    out, back = np.zeros((2, 2, len(points), count))
    out[0], back[0] = gaps / 3, before / 3
    out[..., at], back[..., at + 1] = segments.lead[..., bezier], segments.trail[..., bezier]
    leaves, arrives = np.zeros((2, count), bool)
    leaves[at] = arrives[at + 1] = True
    # Of two keys that it merges, Blender keeps the later, so that one carries the earlier's handle too.
    heirs = np.flatnonzero(~arrives & np.roll(arrives & (gaps <= MERGE_DISTANCE), 1))
    heirs = np.setdiff1d(heirs, bounds[0])
    back[..., heirs], arrives[heirs], smooth[heirs] = back[..., heirs - 1], True, False
    # A handle that shapes no segment lines up with the one that does.
    back[1] = np.where(arrives, back[1], out[1] / out[0] * back[0])
    out[1] = np.where(leaves, out[1], back[1] / back[0] * out[0])
    left, right = points - np.moveaxis(back, 0, -1), points + np.moveaxis(out, 0, -1)
    return left.astype(np.float32), right.astype(np.float32), smooth | ~(leaves & arrives)


def _keeping_turns(cycle: Cycle, keys: Keys, form: Form) -> Cycle:
    """Angles that gain whole turns in a loop go on gaining them, not snap back."""
    rise = keys.points[:, -1, 1].astype(np.float64) - keys.points[:, 0, 1]
    turns = np.zeros_like(rise)
    turns[form.angles] = np.rint(rise[form.angles] / TURN)
    # An offset adds up for ever, so it must be a whole turn to the last bit or two.
    if not turns.any() or (np.abs(rise - TURN * turns) > 5e-7 * np.abs(turns)).any():
        return cycle
    before, after = (f"{mode}_OFFSET" if mode == "REPEAT" else mode for mode in (cycle.before, cycle.after))
    return replace(cycle, before=before, after=after)
