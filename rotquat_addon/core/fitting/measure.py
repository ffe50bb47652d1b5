"""How far pieces stray from the source."""

from dataclasses import dataclass

import numpy as np

from .. import bezier
from ..arrays import Array, group_argmax, stored
from ..curves import Interpolation, resolution
from ..forms import Form
from ..quaternions import dot
from .knots import Knots
from .pieces import Pieces


def _nodes(count: int) -> Array:
    """Between even spacing and Chebyshev's, since short handles move the error towards the ends."""
    even = (np.arange(count) + 0.5 + 0.25) / (count + 0.5)
    return np.asarray((even + np.sin(even * np.pi / 2) ** 2) / 2)[:, None]


COARSE, _FINE = _nodes(8), _nodes(23)
_ZOOM = np.array([-0.7, -0.35, 0.35, 0.7])[:, None]
_GRID_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class Shape:
    """Pieces with time running from 0 to 1: `timing` gives the time and `path` the rise in value."""

    origin: Array
    timing: bezier.Cubic
    path: bezier.Cubic

    def values(self, u: Array) -> Array:
        values = bezier.value_at(self.path, u)
        values += self.origin
        return values


def shape_of(knots: Knots, pieces: Pieces) -> Shape:
    origin = knots.values[:, None, pieces.start]
    rise = (knots.values[:, None, pieces.end] - origin) * (pieces.kind != Interpolation.CONSTANT)
    width = knots.time[pieces.end] - knots.time[pieces.start]
    (lead, lead_rise), (trail, trail_rise) = pieces.lead[:, :, None], pieces.trail[:, :, None]
    if (lead == lead[0]).all() and (trail == trail[0]).all():
        lead, trail = lead[:1], trail[:1]
    return Shape(origin, bezier.cubic(lead / width, trail / width, 1), bezier.cubic(lead_rise, trail_rise, rise))


def sample(knots: Knots, pieces: Pieces, x: Array) -> tuple[Array, Array]:
    """The source's poses at shares `x` of each piece; also the shares as they were taken."""
    t0, t1 = knots.time[pieces.start], knots.time[pieces.end]
    times = t0 + x * (t1 - t0)
    if knots.source.has_host:
        # A host rounds the time, and right beside a key it gives the key's value.
        times = stored(np.maximum(np.minimum(np.maximum(times, t0 + resolution(t0)), t1 - resolution(t1)), t0))
        x = (times - t0) / (t1 - t0)
    return knots.source.poses(knots.track[pieces.start], times), x


def squared_sines(form: Form, values: Array, poses: Array) -> Array:
    """Squared sines of half the error angles, which order errors without the cost of an angle."""
    q = values if form.mode == "QUATERNION" else form.to_quaternions(values)
    across = dot(q, poses) * poses
    across -= q
    return np.asarray((dot(across, across) + 1e-30) / (dot(q, q) + 1e-30))


def to_angle(squared_sine: Array) -> Array:
    return np.asarray(2 * np.arcsin(np.sqrt(np.minimum(squared_sine, 1))))


def verify(knots: Knots, pieces: Pieces) -> None:
    """Set the error of each piece: sampled finely, then more finely around its peak."""
    shape, columns = shape_of(knots, pieces), np.arange(len(pieces))

    def peak(x: Array) -> tuple[Array, Array, Array]:
        poses, x = sample(knots, pieces, x)
        errors = squared_sines(knots.guide.form, shape.values(bezier.solve(shape.timing, x)), poses)
        row = errors.argmax(axis=0)
        return errors[row, columns], np.broadcast_to(x, errors.shape)[row, columns], row

    error, x, row = peak(_FINE)
    spacing = np.diff(_FINE[:, 0], prepend=0, append=1)
    closer, closer_x, _ = peak(x + _ZOOM * np.where(_ZOOM < 0, spacing[row], spacing[row + 1]))
    t0, t1 = knots.time[pieces.start], knots.time[pieces.end]
    pieces.error[:] = to_angle(np.maximum(error, closer))
    pieces.worst[:] = t0 + np.where(closer > error, closer_x, x) * (t1 - t0)
    verify_grid(knots, pieces)


def verify_grid(knots: Knots, pieces: Pieces) -> None:
    """Raise each piece's error to the worst on its source's grid of detail, if it has one."""
    t0, t1 = knots.time[pieces.start], knots.time[pieces.end]
    owners, times = knots.source.grid(knots.track[pieces.start], t0, t1)
    for first in range(0, len(times), _GRID_CHUNK):
        which, time = owners[first : first + _GRID_CHUNK], times[first : first + _GRID_CHUNK]
        shape = shape_of(knots, pieces[which])
        values = shape.values(bezier.solve(shape.timing, ((time - t0[which]) / (t1 - t0)[which])[None]))
        poses = knots.source.poses(knots.track[pieces.start[which]], time)
        errors = to_angle(squared_sines(knots.guide.form, values[:, 0], poses))
        top = group_argmax(errors, which)
        top = top[errors[top] > pieces.error[which[top]]]
        pieces.error[which[top]], pieces.worst[which[top]] = errors[top], time[top]
