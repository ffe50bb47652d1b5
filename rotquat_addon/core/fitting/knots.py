"""Candidate keys: their values in the target mode, and the source's slopes on both sides."""

import numpy as np

from ..arrays import Array, stored
from ..curves import resolution
from ..quaternions import angle_between, dot
from .required import RequiredKeys
from .source import Source
from .unwrap import UnwrappedPath

_KINK = 0.02  # A smaller relative change of slope counts as smooth.
_HOSTED_KINK = 0.1  # A host's slopes are differences of float32 values.
_NUDGE = 1e-6
_MAX_GAIN = 300  # Beyond this many times the source's speed, a slope is the singularity's.


class Knots:
    """A growing table. It starts with the required keys, in their order."""

    def __init__(self, source: Source, required: RequiredKeys, path: UnwrappedPath, budget: Array) -> None:
        self.source, self.path, self.budget = source, path, budget
        self.track, self.time = required.track, required.time
        self.values = stored(path.key_values)
        self.error = angle_between(path.form.to_quaternions(self.values), path.key_poses)
        self.slopes = np.zeros((2, *self.values.shape))  # Arriving, leaving.
        self.smooth = np.zeros(len(self.time), bool)
        self.upright = np.zeros((2, len(self.time)), bool)  # There, slopes are per square root of time.

    def find_slopes(self, at: Array, reach: Array) -> None:
        """Set the slopes of the required keys `at`; `reach` (2, n) is the distance to their neighbours."""
        track, time = self.track[at], self.time[at]
        raw = self.source.values(track, time)
        found = self._slopes(track, time, raw, self.path.key_values[:, at], reach)
        self.slopes[:, :, at], self.smooth[at], self.upright[:, at] = found

    def ends(self, start: Array, end: Array) -> tuple[Array, Array]:
        """The values at `start`, and their rise up to `end`."""
        origin = self.values.take(start, axis=1)  # Unlike indexing, this keeps the last axis contiguous.
        return origin, self.values.take(end, axis=1) - origin

    def upright_ends(self, start: Array, end: Array) -> Array:
        """(2, n): whether the source leaves `start`, and reaches `end`, with a vertical tangent."""
        return np.array([self.upright[1, start], self.upright[0, end]])

    def add(self, track: Array, time: Array, reach: Array) -> Array:
        """Append knots and return their indices."""
        raw = self.source.values(track, time)
        values = self.path.lift(track, time, self.source.form.to_quaternions(raw))
        slopes, smooth, upright = self._slopes(track, time, raw, values, reach)
        self.track, self.time = np.concatenate([self.track, track]), np.concatenate([self.time, time])
        self.values = np.concatenate([self.values, stored(values)], axis=1)
        self.slopes = np.concatenate([self.slopes, slopes], axis=2)
        self.smooth = np.concatenate([self.smooth, smooth])
        self.upright = np.concatenate([self.upright, upright], axis=1)
        return np.arange(len(self.time) - len(time), len(self.time))

    def _slopes(self, track: Array, time: Array, raw: Array, values: Array, reach: Array) -> tuple[Array, ...]:
        source = self.source
        step = np.minimum(reach / 48, source.detail[track] / 4)
        sides = np.array([source.bank.slopes(track, time, s) for s in (-step[0], step[1])])
        sides = np.nan_to_num(sides, posinf=0, neginf=0) if source.has_host else sides
        upright = np.zeros(reach.shape, bool)
        if len(at := np.flatnonzero(source.sharp[track])):
            for side, sign in enumerate((-1, 1)):
                found, rates = self._upright(track[at], time[at], sign * reach[side, at])
                upright[side, at[found]], sides[side][:, at[found]] = True, rates[:, found]
        speed = np.sqrt((sides * sides).sum(axis=1))
        change = np.sqrt(dot(sides[1] - sides[0], sides[1] - sides[0]))
        kink = np.where(source.hosted[track], _HOSTED_KINK, _KINK)
        smooth = (change <= kink * speed.max(axis=0)) | (change * reach.max(axis=0) < self.budget[track] / 2)
        smooth &= ~upright.any(axis=0)
        # A slope of zero wins, so that a hold stays flat up to its last key.
        shared = sides.mean(axis=0) * speed.all(axis=0)
        slopes = np.empty((2, *values.shape))
        slopes[:] = self._in_target(raw, values, np.where(smooth, shared, sides[0]))
        slopes[1][:, ~smooth] = self._in_target(raw[:, ~smooth], values[:, ~smooth], sides[1][:, ~smooth])
        return slopes, smooth, upright

    def _upright(self, track: Array, time: Array, reach: Array) -> tuple[Array, Array]:
        """Where the source moves like the square root of time on that side, and at what rate."""
        step = np.maximum(np.abs(reach) / 4096, 4 * resolution(time))
        near, middle, far = (self.source.values(track, stored(time + np.sign(reach) * step * n)) for n in (1, 4, 16))
        first, second = (np.abs(part).max(axis=0) for part in (middle - near, far - middle))
        # The second stretch goes twice as far as the first, where an even motion goes four times as far.
        found = (
            (np.abs(second - 2.2 * first) < 0.4 * first) & (first > self.budget[track]) & (np.abs(reach) > 64 * step)
        )
        return found, np.sign(reach) * (middle - near) / np.sqrt(step)

    def _in_target(self, raw: Array, values: Array, slope: Array) -> Array:
        speed = np.sqrt(dot(slope, slope))
        pose = self.source.form.to_quaternions(raw + slope * (_NUDGE / np.where(speed > 0, speed, 1)))
        gain = (self.path.form.nearest(pose, values) - values) / _NUDGE
        gain[np.abs(gain) < 1e-8] = 0
        return np.asarray(gain * speed * (dot(gain, gain) < _MAX_GAIN**2))
