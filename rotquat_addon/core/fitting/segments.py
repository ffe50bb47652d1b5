"""Segments of the new curves, each between two knots."""

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array
from ..curves import Interpolation
from .knots import Knots

MIN_HANDLE = 0.0011  # Frames. Blender widens a narrower handle when the curve is next edited.


@dataclass(eq=False)
class Segments:
    """The last axis runs over segments. Handles are (2, channels, n): time and value, from their
    key towards the inside of the segment."""

    start: Array
    end: Array
    kind: Array
    lead: Array
    trail: Array
    error: Array
    worst: Array  # The time of the error.
    bound: Array  # What the error cannot exceed between the times that were sampled.

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Array) -> "Segments":
        # Plain indexing would put the last axis first in memory, and slow down all that follows.
        index = np.flatnonzero(which) if which.dtype == bool else which
        return Segments(*(getattr(self, field.name).take(index, axis=-1) for field in fields(self)))

    def __setitem__(self, index: Array | slice, other: "Segments") -> None:
        for field in fields(self):
            getattr(self, field.name)[..., index] = getattr(other, field.name)

    @classmethod
    def join(cls, parts: list["Segments"]) -> "Segments":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts], axis=-1) for f in fields(cls)))


def straight(knots: Knots, start: Array, end: Array, kind: int) -> Segments:
    """Linear or stepped segments, with the handles that give the same line."""
    rise = knots.ends(start, end)[1] * (kind == Interpolation.LINEAR)
    handle = np.array([np.broadcast_to(knots.time[end] - knots.time[start], rise.shape), rise]) / 3
    return _segments(knots, start, end, kind, handle, handle.copy())


def hermite(knots: Knots, start: Array, end: Array) -> Segments:
    """Bezier segments with the source's slopes, timed like its most active channel."""
    track, t0, t1 = knots.track[start], knots.time[start], knots.time[end]
    shares = knots.source.bank.timing(track, t0, t1)
    upright = knots.upright_ends(start, end)
    widths = runs = storable(t0, t1, shares * (t1 - t0), upright)
    if upright.any():
        # From a handle of no width, a cubic's time grows with the square of its parameter.
        runs = np.where(upright, np.sqrt((t1 - t0 - widths[::-1]) / 3), widths)
    lead = np.array(np.broadcast_arrays(widths[0], knots.slopes[1][:, start] * runs[0]))
    trail = np.array(np.broadcast_arrays(widths[1], knots.slopes[0][:, end] * runs[1]))
    return _segments(knots, start, end, Interpolation.BEZIER, lead, trail)


def keep_short(knots: Knots, segments: Segments) -> None:
    """Shorten handles that reach further than the next key, so that the segment goes the short way."""
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    chord = np.linalg.norm(knots.ends(segments.start, segments.end)[1], axis=0)
    limit = chord + knots.budget[knots.track[segments.start]]
    handles = segments.lead, segments.trail
    scales = [limit / np.maximum(np.linalg.norm(handle[1], axis=0), limit) for handle in handles]
    widths = storable(t0, t1, np.array([segments.lead[0] * scales[0], segments.trail[0] * scales[1]]))
    for handle, width in zip(handles, widths, strict=True):
        handle *= width / handle[0]


def storable(t0: Array, t1: Array, widths: Array, upright: Array | bool = False) -> Array:
    """The nearest handle widths (2, ...) that Blender stores and evaluates faithfully; `upright` ones get none."""
    width = t1 - t0
    step = np.spacing(np.maximum(np.abs(t0), np.abs(t1)).astype(np.float32)).astype(np.float64)
    least = np.maximum(np.minimum(MIN_HANDLE, width / 3), step)
    lead, trail = np.where(upright, step, np.minimum(np.maximum(widths, least), width))
    # Blender's cubic solver loses its precision where the timing is almost a parabola.
    fragile = (np.abs(3 * (lead + trail) - 2 * width) < 2e-4 * width) & (np.abs(lead - trail) > 1e-3 * width)
    if fragile.any():
        lead, trail = (handle * (1 + 1e-3 * fragile) for handle in (lead, trail))
    # It also fails on a handle a hair off frame zero, so both keep to the coarser key's precision.
    return np.array([np.rint((t0 + lead) / step) * step - t0, t1 - np.rint((t1 - trail) / step) * step])


def _segments(knots: Knots, start: Array, end: Array, kind: int, lead: Array, trail: Array) -> Segments:
    error, bound = np.zeros((2, len(start)))
    return Segments(start, end, np.full(len(start), kind), lead, trail, error, knots.time[start], bound)
