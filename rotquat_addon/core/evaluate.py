"""Evaluation of many curves at once, by the rules of Blender's `FCurve.evaluate`."""

from collections.abc import Sequence

import numpy as np

from . import bezier
from .arrays import Array, group_starts, stored, time_key
from .curves import Curve, Interpolation, Track, resolution

_START, _RATE, _X1, _X2, _X3, _Y0, _Y1, _Y2, _Y3 = range(9)
_UPRIGHT = 0.9


class CurveBank:
    """A table with one cubic for each segment of each curve, the two outer ones included.

    A curve with n keys has n + 1 rows. Times are shaped (..., s), and `curve` (s,) says
    which curve each column belongs to.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = curves
        counts = np.array([len(curve.points) for curve in curves])
        self.owner = np.repeat(np.arange(len(curves)), counts)
        self.times, values = np.concatenate([c.points for c in curves]).T.astype(np.float64)
        self._keys = time_key(self.owner, self.times)
        last = np.cumsum(counts) - 1
        first = last - counts + 1
        kinds = np.concatenate([curve.interpolation for curve in curves])
        kinds[last] = Interpolation.CONSTANT
        width = np.diff(self.times, append=0)
        width[last] = 1
        disordered = np.unique(self.owner[width <= 0])
        if len(disordered):
            self._keys.sort()
            width[width <= 0] = 1

        rows = np.zeros((9, len(values)))
        rows[_START], rows[_RATE], rows[_X1], rows[_Y0] = self.times, 1 / width, 1, values
        rise = np.diff(values, append=0)
        rows[_Y1] = np.where(kinds == Interpolation.CONSTANT, 0, rise)
        hosted = kinds > Interpolation.BEZIER
        curved = np.flatnonzero(kinds == Interpolation.BEZIER)
        self.cusps = np.empty(0, int), np.empty(0)  # The curve and time of each vertical tangent.
        if len(curved):
            hosted[curved] = self._shape(rows, curved, width[curved], rise[curved])
        before = np.zeros((9, len(curves)))
        before[_START], before[_RATE], before[_X1] = self.times[first], 1, 1
        before[_Y0] = values[first]
        for index, curve in enumerate(curves):
            if curve.extends:
                before[_Y1, index] = curve.outer_slope(0)
                rows[_Y1, last[index]] = curve.outer_slope(-1)

        self._table = np.empty((9, len(values) + len(curves)))
        self._table[:, first + np.arange(len(curves))] = before
        places = np.arange(len(values)) + self.owner + 1
        for row, column in zip(self._table, rows, strict=True):
            row[places] = column
        # Outside its keys a curve counts as stepped unless it moves.
        self.kinds = np.insert(kinds, first, Interpolation.CONSTANT)
        self.kinds[(self.kinds == Interpolation.CONSTANT) & (self._table[_Y1] != 0)] = 1
        everywhere = np.array([bool(curve.effects and curve.effects.modified) for curve in curves])
        everywhere[disordered] = True
        self.hosted = np.insert(hosted, first, False) | np.repeat(everywhere, counts + 1)
        self.hosted_curves = np.logical_or.reduceat(self.hosted, first + np.arange(len(curves)))
        # Timing far from even packs a curve's change into a small part of a segment.
        x1, x2, x3 = self._table[_X1 : _X3 + 1]
        uneven = np.maximum(np.abs(x1 - 1) + np.abs(x2) / 3, np.abs(x1 + 2 * x2 + 3 * x3 - 1)) > 0.55
        self.sharp_curves = np.logical_or.reduceat(uneven, first + np.arange(len(curves)))
        # Blender adds up these terms in float32, so its rounding grows with their size.
        terms = np.abs(self._table[_Y0]) + np.abs(self._table[_Y1:]).sum(axis=0)
        self.largest_terms = np.maximum.reduceat(terms, first + np.arange(len(curves)))
        self.moving = self._table[_Y1:].any(axis=0) | self.hosted
        self.has_host = bool(self.hosted.any())

    def _shape(self, rows: Array, at: Array, width: Array, rise: Array) -> Array:
        """Fill in the Bezier segments `at`; returns those that are better left to a host."""
        left = np.concatenate([c.points if c.left is None else c.left for c in self.curves])
        right = np.concatenate([c.points if c.right is None else c.right for c in self.curves])
        lead = right[at].T - rows[[_START, _Y0]][:, at]
        trail = rows[[_START, _Y0]][:, at + 1] - left[at + 1].T
        for handle in (lead, trail):
            handle *= width / np.maximum(np.abs(handle[0]), width)  # None passes the next key.
        rows[_X1 : _X3 + 1, at] = bezier.cubic(lead[0] / width, trail[0] / width, 1)
        rows[_Y1:, at] = bezier.cubic(lead[1], trail[1], rise)
        # Where time all but stops mid-segment, Blender's rounding decides the value.
        upright = np.minimum(lead[0], trail[0]) > _UPRIGHT * width
        x2, x3 = rows[_X2 : _X3 + 1, at[upright]]
        cusp = np.clip(-x2 / (3 * x3), 0, 1)
        share = bezier.value_at((rows[_X1, at[upright]], x2, x3), cusp)
        self.cusps = self.owner[at[upright]], stored(self.times[at[upright]] + share * width[upright])
        has_host = np.array([curve.host is not None for curve in self.curves])[self.owner[at]]
        return np.asarray((lead[0] < 0) | (trail[0] < 0) | (upright & has_host))

    def rows(self, curve: Array, times: Array, left: bool = False) -> Array:
        """The segment at each time; on a key, the one that ends there if `left`."""
        found = np.searchsorted(self._keys, time_key(curve, times), "left" if left else "right")
        return np.asarray(found + curve)

    def values(self, curve: Array, times: Array, left: bool = False) -> Array:
        """Values at `times`, which rise along the first axis; with `left`, limits from the left."""
        rows = self.rows(curve, times if times.ndim == 1 else times[0], left)
        if times.ndim > 1 and (rows != self.rows(curve, times[-1], left)).any():
            rows = self.rows(curve, times, left)
        out = self._values(*self._locate(rows, times))
        if self.has_host:
            self._ask_hosts(out, curve, times, self.hosted[rows])
        return out

    def quick_values(self, curve: Array, start: Array, end: Array, x: Array) -> Array:
        """Values at shares `x` of ranges that lie in one segment each, in the precision of `x`."""
        table = self._table.take(self.rows(curve, start), axis=1)
        offset, scale = (start - table[_START]) * table[_RATE], (end - start) * table[_RATE]
        u = x * scale.astype(x.dtype)
        u += offset.astype(x.dtype)
        return self._values(*self._unwarp(table.astype(x.dtype), u))

    def slopes(self, curve: Array, times: Array, step: Array) -> Array:
        """Slopes on the side that `step` points to, which is also the hosts' difference step."""
        rows = self.rows(curve, times, left=bool((step < 0).any()))
        table, u = self._locate(rows, times)
        x = table[_X1], table[_X2], table[_X3]
        # At a handle of no width the slope is the limit from within the segment.
        u = np.where(bezier.slope_at(x, u) < 1e-6, np.clip(u, 1e-4, 1 - 1e-4), u)
        out = bezier.slope_at((table[_Y1], table[_Y2], table[_Y3]), u) * table[_RATE]
        out /= np.maximum(bezier.slope_at(x, u), 1e-9)
        hosted = self.hosted[rows]
        if hosted.any():
            # The three probes leave out the time itself, where the curve may jump.
            reach = np.maximum(np.abs(step[hosted]), 2 * resolution(times[hosted]))
            offsets = np.array([np.maximum(reach / 20, resolution(times[hosted])), reach, 2 * reach])
            probes = stored(times[hosted] + np.sign(step[hosted]) * offsets)
            y = np.array([self.values(curve[hosted], probe) for probe in probes])
            a, b, c = probes - times[hosted]
            near = (y[1] - y[0]) / np.where(b == a, 1, b - a)
            far = (y[2] - y[1]) / np.where(c == b, 1, c - b)
            out[hosted] = near - (far - near) * (a + b) / np.where(c == a, 1, c - a)
        return np.asarray(out)

    def timing(self, curve: Array, start: Array, end: Array) -> tuple[Array, Array, Array]:
        """Handle widths, as shares of the range, that keep the curve's timing; and its travel."""
        rows = self.rows(curve, start)
        table, u = self._locate(rows, np.array([start, end]))
        reach = (u[1] - u[0]) / 3
        x, y = (table[_X1], table[_X2], table[_X3]), (table[_Y1], table[_Y2], table[_Y3])
        shares = bezier.slope_at(x, u) * reach / (table[_RATE] * (end - start))
        shares[:, self.hosted[rows] | (rows != self.rows(curve, end, left=True))] = 1 / 3
        rise = np.diff(bezier.value_at(y, u), axis=0)[0]
        return shares[0], shares[1], np.abs(rise) + np.abs(bezier.slope_at(y, u) * reach).sum(axis=0)

    def _locate(self, rows: Array, times: Array) -> tuple[Array, Array]:
        table = self._table.take(rows, axis=1)
        return self._unwarp(table, (times - table[_START]) * table[_RATE])

    @staticmethod
    def _unwarp(table: Array, x: Array) -> tuple[Array, Array]:
        """The segments' parameters at shares `x` of their time."""
        warped = table[_X2 : _X3 + 1].any(axis=0)
        if not warped.any():
            return table, x
        u = bezier.solve((table[_X1], table[_X2], table[_X3]), np.clip(x, 0, 1))
        return table, u if warped.all() else np.where(warped, u, x)

    @staticmethod
    def _values(table: Array, u: Array) -> Array:
        out = bezier.value_at((table[_Y1], table[_Y2], table[_Y3]), u)
        out += table[_Y0]
        return out

    def _ask_hosts(self, out: Array, curve: Array, times: Array, hosted: Array) -> None:
        places = np.nonzero(np.broadcast_to(hosted, times.shape))
        owners = curve[places[-1]]
        order = np.argsort(owners, kind="stable")
        for part in np.split(order, group_starts(owners[order]))[1:]:
            host = self.curves[owners[part[0]]].host
            if host is None:
                raise ValueError("a curve with easing or disordered keys needs a host to evaluate it")
            at = tuple(axis[part] for axis in places)
            out[at] = np.fromiter(map(host, times[at].tolist()), np.float64, len(part))


class TrackBank:
    """The curves of many tracks of one mode; results have the channels first."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.channels = [CurveBank(curves) for curves in zip(*(t.curves for t in tracks), strict=True)]

    def values(self, track: Array, times: Array, left: bool = False) -> Array:
        return np.array([channel.values(track, times, left) for channel in self.channels])

    def slopes(self, track: Array, times: Array, step: Array) -> Array:
        return np.array([channel.slopes(track, times, step) for channel in self.channels])


def track_values(track: Track, times: Array) -> Array:
    """The channel values (channels, n) of one track."""
    return TrackBank([track]).values(np.zeros(len(times), int), stored(times))
