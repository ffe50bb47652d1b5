"""A path through the source's motion, sampled finely enough that no turn goes missing.

A pose alone does not say which sign or how many whole turns its key needs. The path
carries that choice from key to key, and any key added later takes the value nearest to it.
"""

import numpy as np

from ..arrays import Array, group_starts, ragged, stored, time_key
from ..curves import resolution
from ..forms import Form
from ..quaternions import angle_between, dot, rest_signs
from .required import RequiredKeys
from .source import Source

_MAX_SOURCE_STEP = 1.5  # Summed over the channels; well under the half turn that would mislead.
_MAX_TARGET_STEP = 0.6
_MAX_DIRECTION_STEP = 0.25
_HALF_TURN_SLACK = 1e-4
_MAX_POSE_TURN = np.radians(150)  # Leaves room to round a key to a whole frame.
_MAX_ROUNDED_SPEED = np.radians(30)  # A frame.


class UnwrappedPath:
    def __init__(self, source: Source, form: Form, required: RequiredKeys, moving: Array) -> None:
        at = np.flatnonzero(moving)
        track, start, end = required.track[at], required.time[at], required.time[at + 1]
        which, fine = source.grid(track, start, end)
        thirds = stored(start + (end - start) * np.array([[0.3], [0.7]]))
        track = np.concatenate([required.track, track, track, track[which], required.left_out[0]])
        time = np.concatenate([required.time, *thirds, fine, required.left_out[1]])
        follow = np.concatenate([moving, np.ones(len(time) - len(moving), bool)])
        order = np.argsort(time_key(track, time), kind="stable")
        track, time, follow = track[order], time[order], follow[order]
        raw = source.values(track, time)
        poses = source.form.to_quaternions(raw)
        parts = _refine(source, form, (track, time, raw, poses), np.flatnonzero(follow))
        # Where the path had to look closer, or the motion may kink, errors may hide too.
        places = required.corners, required.left_out, *(part[:2] for part in parts)
        spots = [np.concatenate(column) for column in zip(*places, strict=True)]
        self._spot_keys, first = np.unique(time_key(*spots), return_index=True)
        self._spot_times = spots[1][first]
        if parts:
            track, time, raw, poses = _merged([(track, time, raw, poses), *parts])

        self.form, self.time, self._keys = form, time, time_key(track, time)
        self.values = form.chain(poses, track, seeds_for(source.form, form, raw[:, group_starts(track)]))
        self._track, self._at_keys = track, np.searchsorted(self._keys, time_key(required.track, required.time))
        if form.mode == "QUATERNION":
            self.values *= rest_signs(self.values[0, self._at_keys], required.track)[track]
        self.key_values, self.key_poses = self.values.take(self._at_keys, axis=1), poses.take(self._at_keys, axis=1)

    def turn_keys(self) -> tuple[Array, Array]:
        """(track, time) of the keys that quaternion curves need to keep their whole turns."""
        interval = np.searchsorted(self._at_keys, np.arange(len(self.time)) - 1, side="right") - 1
        away = dot(self.values, self.key_values[:, interval]) < -_HALF_TURN_SLACK
        away &= np.diff(self._track, prepend=-1) == 0
        tracks, times = [np.empty(0, int)], [np.empty(0)]
        for index in np.unique(interval[away]).tolist():
            part = slice(self._at_keys[index], self._at_keys[index + 1] + 1)
            poses, time = self.values[:, part], self.time[part]
            steps = angle_between(poses[:, 1:], poses[:, :-1])
            travel = np.append(0, np.cumsum(steps))
            count = int(np.ceil(travel[-1] / _MAX_POSE_TURN))
            found = np.interp(travel[-1] * np.arange(1, count) / count, travel, time)
            slow = (steps <= _MAX_ROUNDED_SPEED * np.diff(time)).all()
            times.append(np.rint(found) if slow else found)
            tracks.append(np.full(len(found), self._track[part.start]))
        return np.concatenate(tracks), np.concatenate(times)

    def spots(self, track: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """(range, time) of the places within the ranges that deserve a look of their own."""
        low = np.searchsorted(self._spot_keys, time_key(track, start + resolution(start)))
        high = np.searchsorted(self._spot_keys, time_key(track, end - resolution(end)), side="right")
        which, position = ragged(np.maximum(high - low, 0))
        return which, self._spot_times[low[which] + position]

    def lift(self, track: Array, time: Array, poses: Array) -> Array:
        """The values that carry on the path at times strictly inside their tracks."""
        after = np.searchsorted(self._keys, time_key(track, time))
        share = (time - self.time[after - 1]) / (self.time[after] - self.time[after - 1])
        reference = self.values[:, after - 1] * (1 - share) + self.values[:, after] * share
        return self.form.nearest(poses, reference)


def seeds_for(source: Form, target: Form, values: Array) -> Array:
    """What converted values should be near: the old ones where comparable, to keep whole turns."""
    if type(source) is type(target):
        return values
    return np.repeat(np.array(target.identity)[:, None], values.shape[1], axis=1)


def _refine(source: Source, form: Form, samples: tuple[Array, ...], at: Array) -> list[tuple[Array, ...]]:
    """Halve the steps after the samples `at` until each is small; returns the new samples."""
    parts: list[tuple[Array, ...]] = []
    low, high = (
        [part.take(index, axis=-1) for part in samples] for index in (at, np.minimum(at + 1, len(samples[0]) - 1))
    )
    counts = np.zeros(len(source.key_ranges), int)
    while True:
        (track, start, raw0, pose0), (_, end, raw1, pose1) = low, high
        wide = np.abs(raw1 - raw0).sum(axis=0) > _MAX_SOURCE_STEP
        if part := source.form.direction:
            # Near zero length, a small change of a quaternion or an axis is a large turn.
            lengths = [np.linalg.norm(vector[part], axis=0) for vector in (raw1 - raw0, raw0, raw1)]
            wide |= lengths[0] > _MAX_DIRECTION_STEP * np.minimum(*lengths[1:])
        if form.mode != "QUATERNION" or source.form.mode == "AXIS_ANGLE":
            here = form.nearest(pose0, seeds_for(source.form, form, raw0))
            wide |= np.abs(form.nearest(pose1, here) - here).max(axis=0) > _MAX_TARGET_STEP
        wide &= end - start >= 2 * resolution(np.maximum(np.abs(start), np.abs(end)))
        counts += np.bincount(track[wide], minlength=len(counts))
        source.limit_work(counts)
        wide &= ~source.refused[track]
        if not wide.any():
            return parts
        track, time = track[wide], stored((start + end)[wide] / 2)
        raw = source.values(track, time)
        middle = track, time, raw, source.form.to_quaternions(raw)
        parts.append(middle)
        low = [np.concatenate([old[..., wide], new], axis=-1) for old, new in zip(low, middle, strict=True)]
        high = [np.concatenate([new, old[..., wide]], axis=-1) for old, new in zip(high, middle, strict=True)]


def _merged(parts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    joined = [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]
    order = np.argsort(time_key(joined[0], joined[1]), kind="stable")
    return tuple(column.take(order, axis=-1) for column in joined)
