"""How far segments stray from the source."""

from dataclasses import dataclass

import numpy as np

from .. import bezier
from ..arrays import Array, group_argmax, stored
from ..curves import Interpolation, resolution
from ..forms import Form
from ..quaternions import dot
from .knots import Knots
from .segments import Segments


def _spread(even: Array) -> Array:
    """Between even spacing and Chebyshev's, since short handles move the error towards the ends."""
    return np.asarray((even + np.sin(even * (np.pi / 2)) ** 2) / 2)


_CHUNK = 4096  # Segments sampled at once; their arrays stay in the processor's cache.
COARSE = _spread((np.arange(8) + 0.75) / 8.5)[:, None]
_STEPS = 16, 32, 64  # Between the first samples, for ever more uneven timing.
_CLOSER_STEPS, _MAX_DEPTH = 4, 6
_BEND_SAFETY = 3  # How much more the error may bend between samples than it does over them.
_SETTLED, _NOISE = 1.001, 3e-7  # A bound this close to its limit is not worth more samples.
_GRID_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class Shape:
    """Segments with time running from 0 to 1: `timing` gives the time and `path` the rise in value."""

    origin: Array
    timing: bezier.Cubic
    path: bezier.Cubic

    def values(self, u: Array) -> Array:
        values = bezier.value_at(self.path, u)
        values += self.origin
        return values


def precision(knots: Knots, segments: Segments) -> type:
    """float32, which is twice as fast, wherever its rounding is far below the budget."""
    return np.float32 if knots.source.forgiving[knots.track[segments.start]].all() else np.float64


def shape_of(knots: Knots, segments: Segments, real: type = np.float64) -> Shape:
    origin, rise = (part[:, None] for part in knots.ends(segments.start, segments.end))
    rise = rise * (segments.kind != Interpolation.CONSTANT)
    width = knots.time[segments.end] - knots.time[segments.start]
    (lead, lead_rise), (trail, trail_rise) = segments.lead[:, :, None], segments.trail[:, :, None]
    if (lead == lead[0]).all() and (trail == trail[0]).all():
        lead, trail = lead[:1], trail[:1]
    timing = bezier.cubic((lead / width).astype(real), (trail / width).astype(real), 1)
    path = bezier.cubic(lead_rise.astype(real), trail_rise.astype(real), rise.astype(real))
    return Shape(origin.astype(real), timing, path)


def sample(knots: Knots, segments: Segments, x: Array) -> tuple[Array, Array]:
    """The source's poses at shares `x` of each segment; also the shares as they were taken."""
    source, track = knots.source, knots.track[segments.start]
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    if x.dtype == np.float32:
        return source.form.to_quaternions(source.bank.quick_values(track, t0, t1, x)), x
    times = t0 + x * (t1 - t0)
    if source.has_host:
        # A host rounds the time, and right beside a key it gives the key's value.
        times = stored(np.maximum(np.minimum(np.maximum(times, t0 + resolution(t0)), t1 - resolution(t1)), t0))
        x = (times - t0) / (t1 - t0)
    return source.poses(track, times), x


def squared_sines(form: Form, values: Array, poses: Array) -> Array:
    """Squared sines of half the error angles, which order errors without the cost of an angle."""
    q = values if form.mode == "QUATERNION" else form.to_quaternions(values)
    across = dot(q, poses) * poses
    across -= q
    return np.asarray((dot(across, across) + 1e-30) / (dot(q, q) + 1e-30))


def to_angle(squared_sine: Array) -> Array:
    return np.asarray(2 * np.arcsin(np.sqrt(np.minimum(squared_sine, 1))))


def verify(knots: Knots, segments: Segments, limit: Array | None = None) -> None:
    """Set each segment's error and bound, sampling until it is clear which side of `limit` it is on.

    Without a limit, that is the track's budget. With one, a segment past it gets its exact peak.
    """
    track = knots.track[segments.start]
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    shares = np.concatenate([segments.lead[0], segments.trail[0]]) / (t1 - t0)
    sharpness = np.digitize(np.abs(shares - 0.42).max(axis=0), (0.26, 0.35))
    sharpness[knots.source.sharp[track]] = 2
    for level, steps in enumerate(_STEPS):
        alike = np.flatnonzero(sharpness == level)
        for first in range(0, len(alike), _CHUNK):
            at = alike[first : first + _CHUNK]
            limits = knots.budget[track[at]] if limit is None else limit[at]
            error, x, bound = _bounded_peak(knots, segments[at], steps, limits, exact=limit is not None)
            segments.error[at], segments.worst[at], segments.bound[at] = error, t0[at] + x * (t1 - t0)[at], bound
    verify_at(knots, segments, *knots.path.spots(track, t0, t1))
    verify_at(knots, segments, *knots.source.grid(track, t0, t1))


def find_peaks(knots: Knots, segments: Segments) -> None:
    """Measure closely wherever a track's worst error may still hide, so that the report is true."""
    track = knots.track[segments.start]
    worst = np.zeros(len(knots.budget))
    np.maximum.at(worst, track, segments.error)
    at = np.flatnonzero(segments.bound > worst[track] * _SETTLED + _NOISE)
    if len(at):
        unclear = segments[at]
        verify(knots, unclear, worst[track[at]])
        segments[at] = unclear


def errors_at(knots: Knots, segments: Segments, x: Array) -> tuple[Array, Array]:
    """The errors at shares `x` (samples, segments) of the segments' time, and the shares as taken."""
    real = precision(knots, segments)
    shape = shape_of(knots, segments, real)
    if real is np.float64:  # On its last key, the source is already in its next segment.
        ends = knots.time[segments.end]
        x = np.minimum(x, np.maximum(1 - resolution(ends) / (ends - knots.time[segments.start]), 0))
    poses, x = sample(knots, segments, x.astype(real))
    errors = to_angle(squared_sines(knots.path.form, shape.values(bezier.solve(shape.timing, x)), poses))
    return errors, np.broadcast_to(x, errors.shape)


def _bounded_peak(knots: Knots, segments: Segments, steps: int, limit: Array, exact: bool) -> tuple[Array, ...]:
    """Branch and bound. Between two samples, a smooth error passes the higher one by at most an
    eighth of its second difference; a step where that could matter is sampled again, more finely."""
    error, where, bound = np.zeros((3, len(segments)))
    owner, low, width, part = np.arange(len(segments)), np.zeros(1), 1.0, segments
    for depth in range(_MAX_DEPTH + 1):
        width /= steps
        errors, x = errors_at(knots, part, _spread(low + width * np.arange(steps + 1)[:, None]))
        row, columns = errors.argmax(axis=0), np.arange(len(owner))
        top = group_argmax(errors[row, columns], owner) if depth else columns
        top = top[errors[row[top], top] >= error[owner[top]]]
        error[owner[top]], where[owner[top]] = errors[row[top], top], x[row[top], top]

        bend = np.maximum(-np.diff(errors, 2, axis=0), 0)
        bend = np.concatenate([bend[:1], np.maximum(bend[1:], bend[:-1]), bend[-1:]])
        bounds = np.maximum(errors[1:], errors[:-1]) + bend * (_BEND_SAFETY / 8)
        enough = np.maximum(limit, error) if exact else np.where(error > limit, np.inf, limit)
        unclear = (bounds > (enough * _SETTLED + _NOISE)[owner]) & (depth < _MAX_DEPTH)
        np.maximum.at(bound, owner, np.where(unclear, 0, bounds).max(axis=0))
        column, step = np.nonzero(unclear.T)
        if not len(column):
            break
        owner, low = owner[column], np.broadcast_to(low, len(owner))[column] + width * step
        part, steps = segments[owner], _CLOSER_STEPS
    return error, where, bound


def verify_at(knots: Knots, segments: Segments, owners: Array, times: Array) -> None:
    """Raise the errors of the segments `owners` to the worst at the given times."""
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    for first in range(0, len(times), _GRID_CHUNK):
        which, time = owners[first : first + _GRID_CHUNK], times[first : first + _GRID_CHUNK]
        shape = shape_of(knots, segments[which])
        values = shape.values(bezier.solve(shape.timing, ((time - t0[which]) / (t1 - t0)[which])[None]))
        poses = knots.source.poses(knots.track[segments.start[which]], time)
        errors = to_angle(squared_sines(knots.path.form, values[:, 0], poses))
        top = group_argmax(errors, which)
        top = top[errors[top] > segments.error[which[top]]]
        segments.error[which[top]], segments.worst[which[top]] = errors[top], time[top]
