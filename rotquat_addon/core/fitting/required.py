"""The keys that a track must have, and what kind of motion lies between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, group_starts, ragged, stored, time_key
from ..curves import DENSE, Curve, Interpolation, KeyType, Mark, resolution
from ..quaternions import angle_between
from .source import Source

# Where channels disagree about a key's type, the first of these wins.
_TYPES = np.array(
    [KeyType.EXTREME, KeyType.MOVE_HOLD, KeyType.JITTER, KeyType.KEYFRAME, KeyType.BREAKDOWN, KeyType.GENERATED]
)
_RANKS = np.argsort(_TYPES)
_REPEAT, _HOLD, _STOP = range(len(_TYPES), len(_TYPES) + 3)

# Blender merges keys less than 0.01 frames apart when a curve is edited, so wider gaps come first.
_GAPS = np.array([2.0**-6, 0.0105, *(2.0 ** -np.arange(7, 13))])[:, None]


@dataclass(frozen=True, eq=False)
class Intervals:
    """What happens after each key; all false after a track's last."""

    dense: Array
    stepped: Array  # Holds its value up to the next key.
    linear: Array
    curved: Array
    still: Array  # Known not to move, so there is nothing to measure.
    hosted: Array


def _by_key(curves: Sequence[Curve], name: str) -> Array:
    """A field of all the curves' keys; zero where a curve lacks it."""
    parts = [np.zeros(len(c.points), np.uint8) if (part := getattr(c, name)) is None else part for c in curves]
    return np.concatenate(parts)


class RequiredKeys:
    """Keys (track, time), sorted. `corners` are further times at which the motion may kink, and
    `left_out` are the source's spare keys."""

    def __init__(self, source: Source, keep_spare: bool) -> None:
        self.source = source
        self._set(np.empty(0, int), np.empty(0), np.empty(0, int))
        self.corners = self.left_out = np.empty(0, int), np.empty(0)
        self._marked, self._marks = np.empty(0, int), np.empty(0, np.uint8)
        bank = source.bank
        keyed = np.repeat([curve.keyed for curve in bank.curves], [len(curve.points) for curve in bank.curves])
        track, time = bank.key_tracks[keyed], bank.key_times[keyed]
        if any(curve.marks is not None for curve in bank.curves):
            spare = (_by_key(bank.curves, "spare")[keyed] > 0) & (not keep_spare)
            self._read_marks(track, time, _by_key(bank.curves, "marks")[keyed], spare)
        self._add(track, time, _RANKS.take(_by_key(bank.curves, "key_types")[keyed], mode="clip"))
        self.source_keys = np.bincount(self.track[self._rank < _REPEAT], minlength=len(source.key_ranges))
        if len(self.left_out[0]):
            needed = ~np.isin(time_key(self.track, self.time), time_key(*self.left_out))
            self._set(self.track[needed], self.time[needed], self._rank[needed])
        self._add_ranges()

    def _add_ranges(self) -> None:
        """Keys for the ends of each range, for stops, and for the repeats of unrolled loops."""
        source, parts = self.source, []
        self._stops = stored(np.array([key_range.track.stops or (0, 0) for key_range in source.key_ranges]).T)
        self._dense_repeats = np.zeros(len(source.key_ranges), bool)
        for index, key_range in enumerate(source.key_ranges):
            if len(key_range.repeated_keys):
                # Repeats of sparse keys may fall a frame apart by chance; that does not make them samples.
                loops = (curve.points[:, 0] for curve in key_range.track.curves if curve.cycle)
                self._dense_repeats[index] = any(np.median(np.diff(times)) <= DENSE for times in loops)
            for times, rank in ((key_range.repeated_keys, _REPEAT), (key_range.ends + key_range.track.stops, _STOP)):
                if len(times):
                    parts.append((np.full(len(times), index), np.array(times), np.full(len(times), rank)))
        if parts:
            self._add(*map(np.concatenate, zip(*parts, strict=True)))

    def _read_marks(self, track: Array, time: Array, marks: Array, spare: Array) -> None:
        """A key time has the marks that all its channels have."""
        self._marked, first, place = np.unique(time_key(track, time), return_index=True, return_inverse=True)
        self._marks = np.full(len(first), 255, np.uint8)
        np.bitwise_and.at(self._marks, place, marks)
        needless = first[np.bincount(place, ~spare) == 0]
        self.left_out = track[needless], time[needless]

    @property
    def marks(self) -> Array:
        marks = np.where(self._rank < _REPEAT, 0, Mark.ADDED).astype(np.uint8)
        if len(self._marked):
            _, here, there = np.intersect1d(time_key(self.track, self.time), self._marked, True, return_indices=True)
            marks[here] |= self._marks[there]
        return marks

    @property
    def key_types(self) -> Array:
        return np.where(self._rank < _REPEAT, _TYPES.take(self._rank, mode="clip"), KeyType.BREAKDOWN)

    def dense(self) -> Array:
        anchored = self._rank < _REPEAT + self._dense_repeats[self.track]
        close = np.diff(self.time, append=0) <= DENSE
        start, end = self._stops[:, self.track]
        replaced = (self.time >= start) & (self.time < end)
        return np.asarray(self.continues & ((close & anchored & np.roll(anchored, -1)) | replaced))

    def add_whole_frames(self) -> None:
        at = np.flatnonzero(self.continues & ~self.dense())
        lowest = np.floor(self.time[at]) + 1
        which, position = ragged((np.ceil(self.time[at + 1]) - lowest).astype(int))
        self._add(self.track[at][which], lowest[which] + position, _STOP)

    def add_keys(self, track: Array, time: Array) -> None:
        self._add(track, time, _STOP)

    def find_corners(self) -> None:
        parts = [self.source.bank.cusps]
        firsts, lasts = self.time[group_starts(self.track)], self.time[~self.continues]
        for index in np.flatnonzero(self.source.hosted).tolist():
            for curve in self.source.key_ranges[index].track.curves:
                if curve.effects and curve.effects.breaks:
                    times = stored(curve.effects.breaks(firsts[index], lasts[index]))
                    parts.append((np.full(len(times), index), times))
        track, time = map(np.concatenate, zip(*parts, strict=True))
        if len(track):
            keys, at = np.unique(time_key(track, time), return_index=True)
            within = np.searchsorted(time_key(self.track, self.time), keys, side="right") - 1
            at = at[(self.continues & ~self.dense())[within]]
            self.corners = track[at], time[at]

    def add_host_jumps(self, budget: Array) -> None:
        """Give a key to each jump that a modifier makes, and to the instant after it."""
        track, time = self.corners
        jumps = self._jumps(track, time, -1, budget) | self._jumps(track, time, 1, budget)
        self._add(track[jumps], time[jumps], _STOP)
        at = np.flatnonzero(self.continues & ~self.dense() & self._segments()[2])
        at = at[self._jumps(self.track[at], self.time[at], 1, budget)]
        self._add(self.track[at], self.time[at] + resolution(self.time[at]), _STOP)

    def add_step_guards(self, budget: Array) -> None:
        """Where some channels step and others move, end the move just before the step."""
        if self.dense()[self.continues].all():
            return
        intervals = self.intervals()
        at = np.flatnonzero((intervals.linear | intervals.curved) & ~intervals.dense & ~intervals.still)
        hosted = intervals.hosted[at]
        track, end = self.track[at], self.time[at + 1]
        before = self.source.values(track, end, left=True)
        jumps = np.abs(before - self.source.values(track, end)).sum(axis=0) > budget[track] / 4
        jumps[hosted] = self._jumps(track[hosted], end[hosted], -1, budget)
        if not jumps.any():
            return
        at, track, end = at[jumps], track[jumps], end[jumps]
        gaps = np.maximum(np.minimum(_GAPS, (end - self.time[at]) / 2), resolution(end))
        times = stored(end - gaps)
        poses = self.source.poses(track, times)
        close_enough = angle_between(poses, poses[:, -1:]) < 0.9 * budget[track]
        chosen = times[np.argmax(close_enough, axis=0), np.arange(len(at))]
        room = chosen > self.time[at]
        self._add(track[room], chosen[room], _HOLD)

    def intervals(self) -> Intervals:
        moving, kinds, hosted = self._segments()
        continues, dense = self.continues, self.dense()
        still = continues & ~moving.any(axis=0)
        stepped = still & (kinds == Interpolation.CONSTANT).all(axis=0)
        at = np.flatnonzero(still & ~stepped)
        track = self.track[at]
        ends = (self.source.values(track, self.time[at + step]) for step in (0, 1))
        stepped[at] = np.not_equal(*ends).any(axis=0)
        stepped |= self._rank == _HOLD
        stepped |= continues & (np.diff(self.time, append=0) <= 1.5 * resolution(self.time)) & ~dense

        at = np.flatnonzero(continues & hosted & ~stepped)
        start, end = self.time[at], self.time[at + 1]
        probes = stored(start + (end - start - resolution(end)) * np.linspace(0, 1, 7)[:, None])
        values = self.source.values(self.track[at], np.concatenate([probes, end[None]]))
        level = (values == values[:, :1]).all(axis=0)
        stepped[at] = level[:-1].all(axis=0) & ~level[-1]

        deciding = np.where(still, True, moving)
        straight = ((kinds <= Interpolation.LINEAR) | ~deciding).all(axis=0)
        linear = continues & ~stepped & straight & (dense | ~hosted)
        if len(self._marked):
            linear |= continues & ~stepped & ~hosted & (self.marks & Mark.WAS_LINEAR > 0)
        return Intervals(dense, stepped, linear, continues & ~stepped & ~linear, still, hosted)

    def _segments(self) -> tuple[Array, Array, Array]:
        """After each key: which channels move, their interpolation, and whether a host plays one."""
        bank = self.source.bank
        rows = bank.rows(self.track, self.time)
        moving = bank.moving[rows]
        if len(self.left_out[0]):
            moving[:, np.searchsorted(time_key(self.track, self.time), time_key(*self.left_out)) - 1] = True
        return moving, bank.kinds[rows], np.asarray(bank.hosted[rows].any(axis=0))

    def _jumps(self, track: Array, time: Array, side: int, budget: Array) -> Array:
        """Whether the first instant on one side moves far more than the next."""
        step = side * resolution(time)
        here, near, far = (self.source.poses(track, stored(time + n * step)) for n in range(3))
        return np.asarray(angle_between(here, near) > budget[track] / 4 + 4 * angle_between(near, far))

    def _add(self, track: Array, time: Array, rank: Array | int) -> None:
        if not len(track):
            return
        rank = np.concatenate([self._rank, np.broadcast_to(rank, track.shape)])
        track, time = np.concatenate([self.track, track]), np.concatenate([self.time, stored(time)])
        keys = time_key(track, time)
        order = np.argsort(keys << 4 | rank, kind="stable")
        order = order[np.diff(keys[order], prepend=keys.min() - 1) > 0]
        self._set(track[order], time[order], rank[order])

    def _set(self, track: Array, time: Array, rank: Array) -> None:
        self.track, self.time, self._rank = track, time, rank
        self.continues = np.diff(track, append=-1) == 0
