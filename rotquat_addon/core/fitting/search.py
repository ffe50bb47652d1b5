"""The search for the fewest added keys.

A segment that misses is cut anew as a whole, with its keys spread by where the error was,
and with one more segment each time. What still misses after a few tries is cut locally.
"""

import numpy as np

from .. import bezier
from ..arrays import Array, group_starts, ragged, stored, time_key
from ..curves import Interpolation, resolution
from ..quaternions import dot
from .knots import Knots
from .measure import COARSE, precision, sample, shape_of, squared_sines, to_angle, verify
from .polish import polish
from .segments import MIN_HANDLE, Segments, hermite, straight

_CHUNK = 8192  # Segments tried at once.
_HOPELESS = 60  # Times the budget; polishing seldom gains more.
_TYPICAL_GAIN = 25  # What polishing divides an error by.
_OPTIMISM = 0.75  # Too few segments cost another try; too many would stay.
_RECUTS = 3
_MAX_RECUT_PIECES = 12
_ORDER = 4  # A cubic's error grows with this power of its length.


class Search:
    def __init__(self, knots: Knots, corners: tuple[Array, Array], seams: Array) -> None:
        """`seams` are the knots at the ends of loops: neighbours, whose handles must not turn."""
        self.knots, self._seams = knots, seams
        self._corner_keys, self._corner_times = time_key(*corners), corners[1]

    def fit(self, start: Array, end: Array) -> Segments:
        """Segments within the budget that fill the ranges between the given knots."""
        knots, done = self.knots, []
        group, tries = np.arange(len(start)), np.zeros(len(start), int)
        while True:
            segments = self.attempt(start, end, group)
            ratio = segments.error / knots.budget[knots.track[start]]
            misses = (ratio > 1) & self._divisible(start, end)
            again = ~_whole_groups(~misses, group)
            done.append(segments[~again])
            assert not np.isnan(done[-1].worst).any(), "only measured segments may be kept"
            if not again.any():
                return Segments.join(done)
            start, end, group, tries = self._recut(segments[again], ratio[again], group[again], tries[again])

    def attempt(self, start: Array, end: Array, group: Array, always: bool = False) -> Segments:
        """The best single segment for each range.

        Where a segment is hopeless its whole group is, and errors are estimates with `worst` NaN.
        """
        cuts = np.unique(np.searchsorted(group, group[::_CHUNK]))
        parts = zip(*(np.split(column, cuts[1:]) for column in (start, end, group)), strict=True)
        return Segments.join([self._attempt(starts, ends, groups, always) for starts, ends, groups in parts])

    def _attempt(self, start: Array, end: Array, group: Array, always: bool) -> Segments:
        knots = self.knots
        segments = hermite(knots, start, end)
        real = precision(knots, segments)
        shape = shape_of(knots, segments, real)
        nodes: Array = COARSE.astype(real)
        poses, x = sample(knots, segments, bezier.value_at(shape.timing, nodes)[0])
        u = bezier.solve(shape.timing, x, nodes)
        segments.error[:] = to_angle(squared_sines(knots.path.form, shape.values(u), poses).max(axis=0))
        budget = knots.budget[knots.track[start]]

        narrow = knots.time[end] - knots.time[start] < 4 * MIN_HANDLE
        final = always | narrow | ~self._divisible(start, end)
        hopeful = _whole_groups((segments.error < _HOPELESS * budget) | final, group)
        segments.error[~hopeful] /= _TYPICAL_GAIN
        wanting = hopeful & (segments.error > 0.95 * budget) & ~narrow
        ends = np.array([start, end])
        free = ~knots.smooth[ends] & ~np.isin(ends, self._seams)
        for at in map(np.flatnonzero, (wanting & free.any(axis=0), wanting & ~free.any(axis=0))):
            if len(at):
                samples = (part.take(at, axis=-1) for part in (x, u, poses, free))
                segments[at] = polish(knots, segments[at], *samples)
        if narrow.any():
            segments[narrow] = straight(knots, start[narrow], end[narrow], Interpolation.LINEAR)
        segments.worst[:] = np.nan
        self._finish(segments, (hopeful & _whole_groups((segments.error <= budget) | final, group)) | final)
        return segments

    def _finish(self, segments: Segments, which: Array) -> None:
        """Replace estimated errors with measured ones."""
        knots = self.knots
        if not len(at := np.flatnonzero(which & np.isnan(segments.worst))):
            return
        part = segments[at]
        whole = knots.time[part.end] - knots.time[part.start] >= 2 * resolution(knots.time[part.end])
        instant = ~whole
        if instant.any():
            part[instant] = straight(knots, part.start[instant], part.end[instant], Interpolation.CONSTANT)
        verify(knots, part)
        part.error[instant] = part.bound[instant] = 0
        if knots.path.form.mode == "QUATERNION":
            # Keys over a half turn apart would look like a sign flip to people and tools.
            far = whole & (dot(*(knots.values.take(ends, axis=1) for ends in (part.start, part.end))) < 0)
            part.error[far] = np.maximum(part.error, 2 * knots.budget[knots.track[part.start]])[far]
        segments[at] = part

    def _divisible(self, start: Array, end: Array) -> Array:
        t0, t1 = self.knots.time[start], self.knots.time[end]
        return np.asarray((t1 - t0 >= 2 * resolution(t1)) & ~self.knots.source.refused[self.knots.track[start]])

    def _recut(self, segments: Segments, ratio: Array, group: Array, tries: Array) -> tuple[Array, ...]:
        """New segments for each group of old ones: their knots, groups and tries."""
        knots = self.knots
        starts = group_starts(group)
        counts = np.diff(starts, append=len(group))
        first, last = segments.start[starts], segments.end[starts + counts - 1]
        track, t0, t1 = knots.track[first], knots.time[first], knots.time[last]

        need = np.maximum(ratio, 0.02) ** (1 / _ORDER)
        total = np.add.reduceat(need, starts)
        wanted = np.clip(np.ceil(total * _OPTIMISM), counts + 1, 4 * counts + 4).astype(int)
        owner, position = ragged(wanted - 1)
        reached = np.cumsum(need) - need
        goal = reached[starts][owner] + total[owner] * (position + 1) / wanted[owner]
        old = np.searchsorted(reached, goal, side="right") - 1
        old_start, old_end = knots.time[segments.start[old]], knots.time[segments.end[old]]
        times = old_start + (old_end - old_start) * (goal - reached[old]) / need[old]

        lowest, highest = np.floor(t0 + 0.02) + 1, np.ceil(t1 - 0.02) - 1
        on_frames = lowest <= highest
        margin = resolution(t1)[owner]
        times = np.where(
            on_frames[owner],
            np.clip(np.rint(times), lowest[owner], highest[owner]),
            stored(np.clip(times, t0[owner] + margin, t1[owner] - margin)),
        )
        low = np.searchsorted(self._corner_keys, time_key(track, t0 + 0.002), side="right")
        corners = np.maximum(np.searchsorted(self._corner_keys, time_key(track, t1 - 0.002)) - low, 0)
        # A corner that is in the way gets a key; they are tried one at a time, the middle one first.
        times = np.where(corners[owner] > 0, np.append(self._corner_times, 0)[(low + corners // 2)[owner]], times)
        distinct = (np.diff(times, prepend=np.nan) != 0) | (position == 0)
        owner, times = owner[distinct], times[distinct]

        added = np.bincount(owner, minlength=len(starts))
        group, position = ragged(added + 1)
        inner_start, inner_end = position > 0, position < added[group]
        start_times, end_times = t0[group], t1[group]
        start_times[inner_start] = end_times[inner_end] = times
        widths = end_times - start_times
        new = knots.add(track[owner], times, np.array([widths[inner_end], widths[inner_start]]))
        start, end = first[group], last[group]
        start[inner_start] = end[inner_end] = new
        tries = tries[starts] + 1
        settled = (corners > 0) | (on_frames & (added > highest - lowest))
        local = (settled | (tries >= _RECUTS) | (added >= _MAX_RECUT_PIECES))[group]
        return start, end, np.cumsum(local | (position == 0)), np.where(local, 0, tries[group])


def _whole_groups(good: Array, group: Array) -> Array:
    """Where all of a group is good."""
    starts = group_starts(group)
    return np.repeat(np.logical_and.reduceat(good, starts), np.diff(starts, append=len(group)))
