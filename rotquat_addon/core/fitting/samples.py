"""Fits few smooth keys to samples. The curve may leave them by as much as each allows.

Segments that miss are halved until all hold. Then runs of segments are tried with one fewer,
spread by where the error was.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..arrays import Array, group_argmax, ragged, stored, time_key
from ..curves import Interpolation, Keys, KeyType, Track
from ..evaluate import track_values
from ..forms import Form, form_of
from ..quaternions import dot
from .fit import Fit
from .measure import squared_sines, to_angle
from .sample_shape import cuts, holds, levelled, slopes_of
from .spline import PINNED, Data, solve

_BATCH_SAMPLES = 30_000
_FIRST_SPACING = 256  # Samples.
_SLOPE_PULL = 0.02
_NOISE, _NOISE_SHARE = (
    (2e-6, 1e-4),
    1e-3,
)  # What bakes and exports leave in a hold: of the values, and of the allowance.
_ORDER = 3.5  # On real motion, the error grows with about this power of a segment's length.
_RUNS = (2, 3, 4, 2, 3, 5, 4, 3, 6, 2, 5, 3, 4, 7)  # The lengths of the runs to try, in turn.
FULL_EFFORT = len(_RUNS)


@dataclass(frozen=True, eq=False)
class Samples:
    times: Array
    values: Array  # (channels, n), continuous.
    mode: str | None  # None for a location or a scale, whose error is a distance.
    allowed: Array | float  # By sample. With zero, that sample gets a key.
    stops: Array = field(default_factory=lambda: np.empty(0))  # Times whose samples are poses that must stay.
    steps: Array | None = None  # Samples whose value holds until the next.
    loops: bool = False
    start: Array | None = None  # The key times of an earlier fit, to add to.


def fit_samples(tracks: Sequence[Samples], effort: int = FULL_EFFORT) -> list[Fit]:
    """`effort` is how many times to try for fewer keys."""
    alike = defaultdict(list)
    for index, track in enumerate(tracks):
        alike[track.mode, len(track.values)].append(index)
    fits: dict[int, Fit] = {}
    for indices in alike.values():
        batches = np.cumsum([len(tracks[index].times) for index in indices]) // _BATCH_SAMPLES
        for batch in np.split(np.array(indices), np.flatnonzero(np.diff(batches)) + 1):
            search = _Search([tracks[index] for index in batch])
            search.grow()
            search.prune(_RUNS[:effort])
            fits.update(zip(batch.tolist(), search.fits(), strict=True))
    return [fits[index] for index in range(len(tracks))]


def continuous(poses: Array, mode: str, near: Array | None = None) -> Array:
    """Values in `mode` that go the short way from each of the quaternions (4, n) to the next. Angles start `near`."""
    if mode != "QUATERNION":
        form = form_of(mode)
        return form.chain(
            poses, np.zeros(poses.shape[1], int), np.array(form.identity)[:, None] if near is None else near
        )
    values = poses.copy()
    values[:, 1:] *= np.where(np.logical_xor.accumulate(dot(poses[:, 1:], poses[:, :-1]) < 0), -1, 1)
    return -values if values[0, np.abs(values[0]).round(5).argmax()] < 0 else values  # As in `rest_signs`.


def values_of(samples: Samples, keys: Keys) -> Array:
    """What the keys give at the times of the samples."""
    return track_values(Track(samples.mode or "XYZ", keys.curves()), samples.times)


def errors_of(samples: Samples, values: Array) -> Array:
    """How far the values are from each sample."""
    form = form_of(samples.mode) if samples.mode else None
    return _errors(form, values, form.to_quaternions(samples.values) if form else samples.values)


def _errors(form: Form | None, values: Array, poses: Array) -> Array:
    return to_angle(squared_sines(form, values, poses)) if form else np.asarray(np.linalg.norm(values - poses, axis=0))


class _Search:
    def __init__(self, tracks: list[Samples]) -> None:
        self._form = form_of(tracks[0].mode) if tracks[0].mode else None
        counts = np.array([len(track.times) for track in tracks])
        self._track, position = ragged(counts)
        self._first, last = position == 0, position == counts[self._track] - 1
        times, values = (
            stored(np.concatenate([t.times for t in tracks])),
            np.concatenate([t.values for t in tracks], axis=1),
        )
        self._poses = self._form.to_quaternions(values) if self._form else values
        allowed = np.concatenate([np.full(len(t.times), t.allowed) for t in tracks])
        # float32 keys cannot do better than this.
        self._allowed = np.maximum(allowed, 5e-7 * np.maximum(np.abs(values).max(axis=0), 1e-3))
        self._steps = (
            np.concatenate([np.zeros(len(t.times), bool) if t.steps is None else t.steps for t in tracks]) & ~last
        )

        firsts, loops = np.flatnonzero(self._first), [track.loops for track in tracks]
        typical, size = (np.maximum.reduceat(p, firsts)[self._track] for p in (self._allowed, np.abs(values).max(0)))
        noise = np.minimum(np.clip(_NOISE_SHARE * typical, *np.outer(_NOISE, size)), self._allowed / 10)
        by_channel = holds(values, noise, last, self._steps, by_axis=not self._form)
        values, held = levelled(values, by_channel), by_channel.all(axis=0)
        hold_ends = (by_channel != np.roll(by_channel, 1, axis=1)).any(axis=0)
        flat, jumps = by_channel | np.roll(by_channel, 1, axis=1), self._steps & ~held

        self._stops = self._first | last | self._among(times, [track.stops for track in tracks])
        leaps = jumps | cuts(values, self._allowed, last)
        self._required = self._stops | hold_ends | leaps | np.roll(leaps, 1) | (allowed == 0)
        self._inside_hold = held & np.roll(held, 1)
        slopes, gaps = slopes_of(times, values, last | jumps, loops, self._first, last)
        is_set = flat.all(axis=0) | ((self._first | last) & np.array(loops)[self._track])
        weights = np.minimum(typical / self._allowed, 30) ** 2
        pull = np.where(is_set, PINNED, _SLOPE_PULL * weights * gaps**2)
        self._data = Data(times, values, weights, slopes * ~flat, pull, self._required.copy(), flat, last | jumps)
        starts = [track.times[::_FIRST_SPACING] if track.start is None else track.start for track in tracks]
        self._solve(self._required | (self._among(times, starts) & ~self._inside_hold))

    def _among(self, times: Array, by_track: list[Array]) -> Array:
        """Which samples lie on the times given for their track."""
        owner, wanted = np.repeat(np.arange(len(by_track)), list(map(len, by_track))), np.concatenate(by_track)
        at = np.searchsorted(time_key(self._track, times), time_key(owner, wanted)).clip(max=len(times) - 1)
        found = np.zeros(len(times), bool)
        found[at[(self._track[at] == owner) & (np.abs(times[at] - wanted) < 1e-3)]] = True
        return found

    def _solve(self, is_knot: Array) -> None:
        self._is_knot, self._knots = is_knot, np.flatnonzero(is_knot)
        self._values, self._slopes, self._errors = self._measure(self._knots)

    def _measure(self, knots: Array) -> tuple[Array, Array, Array]:
        values, slopes, curve = solve(self._data, knots)
        return values, slopes, _errors(self._form, curve, self._poses)

    def _worst(self, errors: Array, knots: Array) -> Array:
        """Each segment's error as a share of what is allowed, both its ends included."""
        ratio = errors / self._allowed
        at_end = np.roll(ratio[knots], -1) * ~self._data.breaks[knots]
        return np.asarray(np.maximum(np.maximum.reduceat(ratio, knots), at_end))

    def grow(self) -> None:
        while (misses := self._worst(self._errors, self._knots) > 1).any():
            counts = np.diff(self._knots, append=len(self._track))
            is_knot, tight = self._is_knot.copy(), self._knots[misses & (counts == 1)]
            is_knot[(self._knots + counts // 2)[misses]] = True
            ends = np.union1d(tight, np.minimum(tight + 1, len(is_knot) - 1))
            loose = ends[~self._data.pins[ends] & (self._errors > self._allowed)[ends]]
            if not len(loose) and is_knot.sum() == len(self._knots):
                return
            self._data.pins[loose] = True
            self._solve(is_knot)

    def prune(self, lengths: Sequence[int]) -> None:
        count = len(self._knots)
        for turn, length in enumerate(lengths):
            self._prune_runs(length, turn)
        if len(self._knots) < count:
            self._solve(self._is_knot)
            self.grow()

    def _prune_runs(self, length: int, turn: int) -> None:
        """Leaves the errors as estimates, since a run's new knots move its neighbours a little."""
        knots = self._knots
        starts = np.flatnonzero(self._required[knots] | ((np.arange(len(knots)) + turn) % length == 0))
        counts = np.diff(starts, append=len(knots))
        if counts.max() < 2:
            return
        need = np.maximum(self._worst(self._errors, knots), 0.01) ** (1 / _ORDER)
        total, reached = np.add.reduceat(need, starts), np.cumsum(need) - need
        hopeful = (counts > 1) & (total < 1.15 * (counts - 1))
        kept = np.where(hopeful, np.clip(np.ceil(total * 1.3), 1, counts - 1), 1).astype(int)
        run, position = ragged(kept)
        goal = reached[starts][run] + total[run] * position / kept[run]
        run_of_sample = np.repeat(np.arange(len(starts)), np.diff(knots[starts], append=len(self._track)))
        trial = self._is_knot & ~hopeful[run_of_sample]
        trial[np.rint(np.interp(goal, reached, knots)).astype(int)] = True
        errors = self._measure(np.flatnonzero(trial))[2]
        suffices = (hopeful & (np.maximum.reduceat(errors / self._allowed, knots[starts]) <= 0.97))[run_of_sample]
        self._is_knot, self._errors = np.where(suffices, trial, self._is_knot), np.where(suffices, errors, self._errors)
        self._knots = np.flatnonzero(self._is_knot)

    def fits(self) -> list[Fit]:
        knots, times = self._knots, self._data.times[self._knots]
        first = self._first[knots]
        last = np.roll(first, -1)
        ahead = np.where(last, np.nan, np.roll(times, -1) - times)
        behind = np.roll(ahead, 1)
        reach = np.nan_to_num([np.where(first, ahead, behind), np.where(last, behind, ahead)], nan=1) / 3
        points = np.stack(np.broadcast_arrays(times, self._values), axis=-1)
        tangent = np.stack(np.broadcast_arrays(1.0, self._slopes), axis=-1)
        left, right = points - tangent * reach[0, :, None], points + tangent * reach[1, :, None]
        kinds = np.where(self._steps[knots], Interpolation.CONSTANT, Interpolation.BEZIER).astype(np.uint8)
        types = np.where(self._stops[knots], KeyType.KEYFRAME, KeyType.BREAKDOWN).astype(np.uint8)
        keys = Keys(
            points.astype(np.float32),
            kinds,
            types,
            left.astype(np.float32),
            right.astype(np.float32),
            np.ones(len(knots), bool),
        )
        # A step holds by itself, so the end of a stepped hold needs no key.
        idle = self._steps[knots] & np.roll(
            self._steps[knots] & (self._values == np.roll(self._values, -1, axis=1)).all(axis=0), 1
        )
        needed = np.flatnonzero(~idle | self._stops[knots])
        bounds = np.append(np.flatnonzero(first[needed]), len(needed)).tolist()
        worst, counts = group_argmax(self._errors, self._track), np.bincount(self._track).tolist()
        errors, frames = self._errors[worst].tolist(), self._data.times[worst].tolist()
        return [
            Fit(keys.select(needed[start:end]), count, error, frame, (None, None))
            for (start, end), count, error, frame in zip(pairwise(bounds), counts, errors, frames, strict=True)
        ]
