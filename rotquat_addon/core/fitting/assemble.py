"""From knots and segments to keys with handles."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, group_argmax, group_starts, time_key
from ..curves import MERGE_DISTANCE, Cycle, Interpolation, Keys, KeyType, Mark
from ..forms import TURN, Form
from .knots import Knots
from .required import Intervals, RequiredKeys
from .segments import Segments


class KeyTable:
    """The keys of all tracks, end to end. `at` is the row on which each segment starts."""

    def __init__(self, knots: Knots, required: RequiredKeys, intervals: Intervals, segments: Segments) -> None:
        count = len(required.time)
        used = np.concatenate([np.arange(count), segments.start[segments.start >= count]])
        used = used[np.argsort(time_key(knots.track[used], knots.time[used]), kind="stable")]
        place = np.empty(len(knots.time), int)
        place[used] = np.arange(len(used))
        self.knots, self.track, self.at = knots, knots.track[used], place[segments.start]
        is_required = used < count
        interval = np.cumsum(is_required) - 1
        starts = group_starts(self.track)
        ends = np.append(starts[1:], len(used))
        self._rows = list(map(slice, starts.tolist(), ends.tolist()))

        kinds = np.where(intervals.stepped, 0, np.where(intervals.linear, 1, Interpolation.BEZIER))
        kinds = kinds[interval].astype(np.uint8)
        kinds[self.at] = segments.kind
        kinds[ends - 1] = np.where(ends - starts > 1, kinds[ends - 2], kinds[ends - 1])
        types = np.where(is_required, required.key_types[interval], KeyType.BREAKDOWN).astype(np.uint8)
        marks = np.where(is_required, required.marks[interval] & Mark.ADDED, Mark.ADDED)
        marks = marks | Mark.FITTED | Mark.WAS_LINEAR * (intervals.linear[interval] & (kinds == Interpolation.BEZIER))
        self._key_errors = knots.error[interval] * is_required
        self._is_curved = np.logical_or.reduceat(kinds == Interpolation.BEZIER, starts)
        self._has_added = np.logical_or.reduceat(marks & Mark.ADDED > 0, starts)

        points = np.empty((len(knots.values), len(used), 2), np.float32)
        points[:, :, 0], points[:, :, 1] = knots.time[used], knots.values.take(used, axis=1)
        self.keys = Keys(points, kinds, types, marks=marks.astype(np.uint8))
        if self._is_curved.any():
            left, right, aligned = _handles(points, (starts, ends), self.at, segments, knots.smooth[used])
            self.keys = replace(self.keys, left=left, right=right, aligned=aligned, automatic=np.zeros_like(aligned))
        key_ranges, form = knots.source.key_ranges, knots.path.form
        self.cycles = [
            own.cycle and _keeping_turns(own.cycle, points[:, rows], form)
            for own, rows in zip(key_ranges, self._rows, strict=True)
        ]
        self.smoothing = [own.track.smoothing for own in key_ranges]

    def all_keys(self) -> Iterator[Keys]:
        keys: Any = self.keys  # It has handles if any track is curved.
        for track, rows in enumerate(self._rows):
            left = right = aligned = automatic = marks = None
            if self._is_curved[track]:
                left, right = keys.left[:, rows], keys.right[:, rows]
                aligned, automatic = keys.aligned[rows], keys.automatic[rows]
            if self._is_curved[track] or self._has_added[track]:
                marks = keys.marks[rows]
            shape = left, right, aligned, self.cycles[track], automatic, marks, self.smoothing[track]
            yield Keys(keys.points[:, rows], keys.interpolation[rows], keys.key_types[rows], *shape)

    def worst(self, segments: Segments) -> tuple[list[float], list[float]]:
        """Each track's worst error, and its time."""
        error, time = self._key_errors.copy(), self.keys.times.astype(np.float64)
        larger = segments.error > error[self.at]
        error[self.at[larger]], time[self.at[larger]] = segments.error[larger], segments.worst[larger]
        top = group_argmax(error, self.track)
        return error[top].tolist(), time[top].tolist()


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


def _keeping_turns(cycle: Cycle, points: Array, form: Form) -> Cycle:
    """Angles that gain whole turns in a loop go on gaining them, not snap back."""
    rise = points[:, -1, 1].astype(np.float64) - points[:, 0, 1]
    turns = np.zeros_like(rise)
    turns[form.angles] = np.rint(rise[form.angles] / TURN)
    # An offset adds up for ever, so it must be a whole turn to the last bit or two.
    if not turns.any() or (np.abs(rise - TURN * turns) > 5e-7 * np.abs(turns)).any():
        return cycle
    before, after = (f"{mode}_OFFSET" if mode == "REPEAT" else mode for mode in (cycle.before, cycle.after))
    return replace(cycle, before=before, after=after)
