"""Evaluation of many curves at once, by the rules of Blender's `FCurve.evaluate`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from . import bezier
from .arrays import Array, group_starts, stored, time_key
from .curves import Interpolation, Track, resolution

_START, _RATE, _X1, _X2, _X3, _Y0, _Y1, _Y2, _Y3 = range(9)
_UPRIGHT = 0.9


class TrackBank:
    """A table with one cubic for each segment of each curve, for many tracks of one mode.

    A curve with n keys has n + 1 rows: one for the time before them, and one from each key on.
    Times are shaped (..., s), and `track` (s,) says which track each column belongs to.
    Results have the channels first.
    """

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.curves = [curve for channel in zip(*(track.curves for track in tracks), strict=True) for curve in channel]
        self._track_count, counts = len(tracks), np.array([len(curve.points) for curve in self.curves])
        self._owner = np.repeat(np.arange(len(counts)), counts + 1)  # The curve of each row.
        last = np.cumsum(counts + 1) - 1
        self._first = first = last - counts
        self._key = np.arange(len(self._owner)) - self._owner - 1  # Where each row starts, among all the keys.
        self._key[first] += 1

        self._table = table = np.zeros((9, len(self._owner)))
        table[_START], table[_Y0] = self._by_row([curve.points for curve in self.curves]).T
        self.kinds = self._by_row([curve.interpolation for curve in self.curves])
        width, rise = np.diff(table[_START], append=0), np.diff(table[_Y0], append=0)
        for outer in (first, last):
            self.kinds[outer], width[outer] = Interpolation.CONSTANT, 1
        disordered = np.flatnonzero(width <= 0)
        width[disordered] = 1
        table[_RATE], table[_X1], table[_Y1] = 1 / width, 1, np.where(self.kinds == Interpolation.CONSTANT, 0, rise)

        self.hosted: Array = self.kinds > Interpolation.BEZIER
        self.cusps = np.empty(0, int), np.empty(0)  # The track and time of each vertical tangent.
        self.sharp_tracks = np.zeros(len(tracks), bool)
        if len(curved := np.flatnonzero(self.kinds == Interpolation.BEZIER)):
            self._shape(curved, width[curved], rise[curved])
        for index, curve in enumerate(self.curves):
            for row, side in ((first[index], 0), (last[index], -1)) if curve.extends else ():
                # Outside its keys a curve counts as stepped unless it moves.
                table[_Y1, row] = slope = curve.outer_slope(side)
                self.kinds[row] = Interpolation.LINEAR if slope else Interpolation.CONSTANT
        everywhere = np.array([bool(curve.effects and curve.effects.modified) for curve in self.curves])
        everywhere[self._owner[disordered]] = True
        self.hosted |= np.repeat(everywhere, counts + 1)
        self.hosted_tracks = np.asarray(self._by_curve(np.logical_or, self.hosted).any(axis=0))
        self.has_host = bool(self.hosted_tracks.any())
        self._index(counts)

    def _by_row(self, of_keys: list[Array]) -> Array:
        return np.concatenate(of_keys).take(self._key, axis=0)

    def _by_curve(self, reduction: np.ufunc, of_rows: Array) -> Array:
        return np.asarray(reduction.reduceat(of_rows, self._first).reshape(-1, self._track_count))

    def _shape(self, at: Array, width: Array, rise: Array) -> None:
        """Fill in the Bezier segments `at`."""
        table, key = self._table, self._key[at]
        left = np.concatenate([c.points if c.left is None else c.left for c in self.curves])
        right = np.concatenate([c.points if c.right is None else c.right for c in self.curves])
        starts = np.array([table[_START].take(at), table[_Y0].take(at)])
        ends = np.array([table[_START].take(at + 1), table[_Y0].take(at + 1)])
        lead, trail = np.subtract(right.take(key, 0).T, starts, out=starts), ends
        trail -= left.take(key + 1, 0).T
        for handle in (lead, trail):
            handle *= width / np.maximum(np.abs(handle[0]), width)  # None passes the next key.
        x1, x2, x3 = bezier.cubic(lead[0] / width, trail[0] / width, 1)
        terms = (x1, x2, x3, *bezier.cubic(lead[1], trail[1], rise))
        for row, term in zip((_X1, _X2, _X3, _Y1, _Y2, _Y3), terms, strict=True):
            table[row][at] = term
        # Timing far from even packs a curve's change into a small part of a segment.
        uneven = np.maximum(np.abs(x1 - 1) + np.abs(x2) / 3, np.abs(x1 + 2 * x2 + 3 * x3 - 1)) > 0.55
        self.sharp_tracks[self._owner[at[uneven]] % self._track_count] = True
        # Where time all but stops mid-segment, Blender's rounding decides the value.
        upright = np.flatnonzero(np.minimum(lead[0], trail[0]) > _UPRIGHT * width)
        timing, rows = (x1[upright], x2[upright], x3[upright]), at[upright]
        share = bezier.value_at(timing, np.clip(-timing[1] / (3 * timing[2]), 0, 1))
        self.cusps = self._owner[rows] % self._track_count, stored(table[_START, rows] + share * width[upright])
        self.hosted[at] = (lead[0] < 0) | (trail[0] < 0)
        self.hosted[rows] |= np.array([self.curves[curve].host is not None for curve in self._owner[rows]], bool)

    def _index(self, counts: Array) -> None:
        """The key times of all channels as one list, so that one search finds a time's row in each."""
        is_key = np.ones(len(self._owner), bool)
        is_key[self._first] = False
        tracks = np.arange(self._track_count)
        self.key_tracks = np.repeat(np.tile(tracks, len(counts) // len(tracks)), counts)
        self.key_times = self._table[_START][is_key]
        sizes = counts.reshape(-1, len(tracks)).sum(axis=1)
        channels = np.split(time_key(self.key_tracks, self.key_times), np.cumsum(sizes)[:-1])
        offsets = self._first[:: len(tracks), None]
        if not self.has_host and all(np.array_equal(channels[0], other) for other in channels[1:]):
            self._keys, self._rows = channels[0], offsets + np.arange(sizes[0] + len(tracks))
            return
        floors = time_key(tracks, np.full(len(tracks), -np.inf))  # These stand for the rows before the keys.
        self._keys = np.unique(np.concatenate(channels))
        starts = np.sort(np.concatenate([floors, self._keys]))
        found = [np.searchsorted(np.sort(np.concatenate([floors, own])), starts, "right") - 1 for own in channels]
        self._rows = offsets + found

    @cached_property
    def moving(self) -> Array:
        """By row."""
        return np.asarray(self._table[_Y1:].any(axis=0) | self.hosted)

    def largest_terms(self) -> Array:
        """By channel and track. Blender adds up these terms in float32, so its rounding grows with their size."""
        return self._by_curve(np.maximum, sum(np.abs(term) for term in self._table[_Y0:]))  # type: ignore[arg-type]

    def rows(self, track: Array, times: Array, left: bool = False) -> Array:
        """Each channel's segment at each time; on a key, the one that ends there if `left`."""
        found = np.searchsorted(self._keys, time_key(track, times), "left" if left else "right")
        return np.asarray(self._rows.take(found + track, axis=1))

    def values(self, track: Array, times: Array, left: bool = False) -> Array:
        """Values at `times`, which rise along the first axis; with `left`, limits from the left."""
        rows = self.rows(track, times if times.ndim == 1 else times[:1], left)
        if times.ndim > 1 and (rows != self.rows(track, times[-1:], left)).any():
            rows = self.rows(track, times, left)
        if times.ndim == 1 and (self._table[_START].take(rows) == times).all():  # On keys, as samples are.
            out: Array = self._table[_Y0].take(rows)
        else:
            out = self._values(*self._locate(rows, times))
        if self.has_host:
            self._ask_hosts(out, track, times, self.hosted[rows])
        return out

    def quick_values(self, track: Array, start: Array, end: Array, x: Array) -> Array:
        """Values at shares `x` (samples, s) of ranges that lie in one segment each, in the precision of `x`."""
        table = self._table.take(self.rows(track, start[None]), axis=1)
        offset, scale = (start - table[_START]) * table[_RATE], (end - start) * table[_RATE]
        if (table[: _X3 + 1] == table[: _X3 + 1, :1]).all():  # The channels are timed alike.
            offset, scale = offset[:1], scale[:1]
        u = x * scale.astype(x.dtype)
        u += offset.astype(x.dtype)
        table = table.astype(x.dtype)
        return self._values(table, self._unwarp(table[:, : len(u)], u))

    def slopes(self, track: Array, times: Array, step: Array) -> Array:
        """Slopes on the side that `step` points to, which is also the hosts' difference step."""
        rows = self.rows(track, times, left=bool((step < 0).any()))
        table, u = self._locate(rows, times)
        x = table[_X1], table[_X2], table[_X3]
        # At a handle of no width the slope is the limit from within the segment.
        u = np.where(bezier.slope_at(x, u) < 1e-6, np.clip(u, 1e-4, 1 - 1e-4), u)
        out = bezier.slope_at((table[_Y1], table[_Y2], table[_Y3]), u) * table[_RATE]
        out /= np.maximum(bezier.slope_at(x, u), 1e-9)
        if self.has_host and len(at := np.flatnonzero((hosted := self.hosted[rows]).any(axis=0))):
            out[:, at] = np.where(hosted[:, at], self._differences(track[at], times[at], step[at]), out[:, at])
        return np.asarray(out)

    def _differences(self, track: Array, times: Array, step: Array) -> Array:
        """Slopes from three probes. They leave out the time itself, where the curve may jump."""
        reach = np.maximum(np.abs(step), 2 * resolution(times))
        probes = stored(times + np.sign(step) * np.array([np.maximum(reach / 20, resolution(times)), reach, 2 * reach]))
        y = np.array([self.values(track, probe) for probe in probes])
        a, b, c = probes - times
        near = (y[1] - y[0]) / np.where(b == a, 1, b - a)
        far = (y[2] - y[1]) / np.where(c == b, 1, c - b)
        return np.asarray(near - (far - near) * (a + b) / np.where(c == a, 1, c - a))

    def timing(self, track: Array, start: Array, end: Array) -> Array:
        """(2, s): handle widths, as shares of each range, that keep the timing of its most active channel."""
        rows = self.rows(track, start)
        table, u = self._locate(rows, np.array([start, end])[:, None])
        reach = (u[1] - u[0]) / 3
        x, y = (table[_X1], table[_X2], table[_X3]), (table[_Y1], table[_Y2], table[_Y3])
        shares = bezier.slope_at(x, u) * reach / (table[_RATE] * (end - start))
        np.copyto(shares, 1 / 3, where=self.hosted[rows] | (rows != self.rows(track, end, left=True)))
        travel = np.abs(np.subtract(*bezier.value_at(y, u))) + np.abs(bezier.slope_at(y, u) * reach).sum(axis=0)
        return np.take_along_axis(shares, travel.argmax(axis=0)[None, None], axis=1)[:, 0]

    def _locate(self, rows: Array, times: Array) -> tuple[Array, Array]:
        table = self._table.take(rows, axis=1)
        return table, self._unwarp(table, (times - table[_START]) * table[_RATE])

    @staticmethod
    def _unwarp(table: Array, x: Array) -> Array:
        """The segments' parameters at shares `x` of their time."""
        warped = table[_X2 : _X3 + 1].any(axis=0)
        if not warped.any():
            return x
        u = bezier.solve((table[_X1], table[_X2], table[_X3]), np.clip(x, 0, 1))
        return u if warped.all() else np.where(warped, u, x)

    @staticmethod
    def _values(table: Array, u: Array) -> Array:
        out = bezier.value_at((table[_Y1], table[_Y2], table[_Y3]), u)
        out += table[_Y0]
        return out

    def _ask_hosts(self, out: Array, track: Array, times: Array, hosted: Array) -> None:
        places = np.nonzero(np.broadcast_to(hosted, out.shape))
        owners = places[0] * self._track_count + track[places[-1]]
        order = np.argsort(owners, kind="stable")
        for part in np.split(order, group_starts(owners[order]))[1:]:
            host = self.curves[owners[part[0]]].host
            if host is None:
                raise ValueError("a curve with easing or disordered keys needs a host to evaluate it")
            at = tuple(axis[part] for axis in places)
            out[at] = np.fromiter(map(host, times[at[1:]].tolist()), np.float64, len(part))


def track_values(track: Track, times: Array) -> Array:
    """The channel values (channels, n) of one track."""
    return TrackBank([track]).values(np.zeros(len(times), int), stored(times))
