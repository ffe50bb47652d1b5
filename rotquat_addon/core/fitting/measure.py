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


def _nodes(count: int) -> Array:
    """Between even spacing and Chebyshev's, since short handles move the error towards the ends."""
    even = (np.arange(count) + 0.5 + 0.25) / (count + 0.5)
    return np.asarray((even + np.sin(even * np.pi / 2) ** 2) / 2)[:, None]


COARSE = _nodes(8)
_FINE = _nodes(19), _nodes(37), _nodes(71)  # For ever more uneven timing.
_ZOOM = np.array([-0.7, -0.35, 0.35, 0.7])[:, None]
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
        values = np.array([channel.quick_values(track, t0, t1, x) for channel in source.bank.channels])
        return source.form.to_quaternions(values), x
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


def verify(knots: Knots, segments: Segments) -> None:
    """Set the error of each segment: sampled finely, then more finely around its peak."""
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    shares = np.concatenate([segments.lead[0], segments.trail[0]]) / (t1 - t0)
    sharpness = np.digitize(np.abs(shares - 0.42).max(axis=0), (0.26, 0.35))
    sharpness[knots.source.sharp[knots.track[segments.start]]] = 2
    for level, nodes in enumerate(_FINE):
        if len(at := np.flatnonzero(sharpness == level)):
            error, x = _peak(knots, segments[at], nodes)
            segments.error[at], segments.worst[at] = error, t0[at] + x * (t1 - t0)[at]
    verify_at(knots, segments, *knots.path.spots(knots.track[segments.start], t0, t1))
    verify_grid(knots, segments)


def _peak(knots: Knots, segments: Segments, nodes: Array) -> tuple[Array, Array]:
    real = precision(knots, segments)
    shape, columns = shape_of(knots, segments, real), np.arange(len(segments))

    def highest(x: Array) -> tuple[Array, Array, Array]:
        poses, x = sample(knots, segments, x.astype(real))
        errors = squared_sines(knots.path.form, shape.values(bezier.solve(shape.timing, x)), poses)
        row = errors.argmax(axis=0)
        return errors[row, columns], np.broadcast_to(x, errors.shape)[row, columns], row

    error, x, row = highest(nodes)
    spacing = np.diff(nodes[:, 0], prepend=0, append=1)
    closer, closer_x, _ = highest(x + _ZOOM * np.where(_ZOOM < 0, spacing[row], spacing[row + 1]))
    return to_angle(np.maximum(error, closer)), np.where(closer > error, closer_x, x)


def verify_grid(knots: Knots, segments: Segments) -> None:
    """Check the segments on their source's grid of detail, if it has one."""
    ends = knots.time[segments.start], knots.time[segments.end]
    verify_at(knots, segments, *knots.source.grid(knots.track[segments.start], *ends))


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
