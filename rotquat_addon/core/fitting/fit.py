"""The fit from end to end, in batches of tracks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, group_starts
from ..curves import MERGE_DISTANCE, Interpolation, Keys, Track
from ..forms import Form, form_of
from .assemble import KeyTable
from .automatic import AutomaticHandles, automate
from .key_range import KeyRange, key_range_of
from .knots import Knots
from .limits import Refusal, require_finite
from .measure import find_peaks, verify
from .required import Intervals, RequiredKeys
from .search import Search
from .segments import Segments, hermite, keep_short, straight
from .source import Source, detail_of
from .unwrap import UnwrappedPath

_BATCH_KEYS = 16_000
_AIM = 0.985  # Of the tolerance; the rest is room for Blender's own rounding.
_AIM_AGAIN = 0.992  # A little more, since the way there may have used all of its aim.
_FLOAT32_NOISE = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, eq=False)
class Fit:
    keys: Keys
    keys_before: int
    error: float  # Radians.
    error_frame: float
    kept: tuple[float | None, float | None]  # The frames that keep their motion; None is endless.

    @property
    def crowded(self) -> float | None:
        """The first time at which keys are close enough for Blender to merge them."""
        times = self.keys.times
        close = times[1:] - times[:-1] <= MERGE_DISTANCE if len(times) > self.keys_before else np.empty(0, bool)
        return float(times[1 + close.argmax()]) if close.any() else None


def fit_tracks(
    tracks: Sequence[Track],
    mode: str,
    tolerance: float,
    placement: str = "FITTED",
    handles: AutomaticHandles | None = None,
) -> list[Fit | Refusal]:
    """Each track as curves of `mode` within `tolerance` radians, or why it cannot be.

    Only the "FITTED" placement holds the tolerance; the others fix the key times and measure the
    error. With `handles`, "FITTED" keys are automatic where that holds it, and "POSES" keys all are.
    """
    results: dict[int, Fit | Refusal] = {}
    if placement == "FITTED" and handles:
        # On the way back from an earlier fit, the animator's own keys and automatic handles are the best answer.
        refitted = [
            i for i, track in enumerate(tracks) if any(c.spare is not None and c.spare.any() for c in track.curves)
        ]
        posed = zip(
            refitted, fit_tracks([tracks[index] for index in refitted], mode, tolerance, "POSES", handles), strict=True
        )
        results = {index: fit for index, fit in posed if isinstance(fit, Fit) and fit.error <= _AIM_AGAIN * tolerance}
    key_ranges: dict[int, KeyRange] = {}
    for index, track in ((index, track) for index, track in enumerate(tracks) if index not in results):
        try:
            require_finite(track)
            key_ranges[index] = key_range_of(track, tolerance)
        except Refusal as refusal:
            results[index] = refusal
    for batch in _batches(key_ranges, placement):
        while batch:
            outcome = _fit_batch([key_ranges[index] for index in batch], mode, tolerance, placement, handles)
            results.update((batch[place], result) for place, result in outcome.items())
            batch = [index for index in batch if index not in results]
    return [results[index] for index in range(len(tracks))]


def _batches(key_ranges: dict[int, KeyRange], placement: str) -> Iterator[list[int]]:
    alike = defaultdict(list)
    for index, key_range in key_ranges.items():
        track = key_range.track
        alike[track.mode, any(curve.effects for curve in track.curves)].append(index)
    for (_, hosted), indices in alike.items():
        batch: list[int] = []
        size = 0.0
        for index in indices:
            key_range, track = key_ranges[index], key_ranges[index].track
            batch.append(index)
            size += max(len(curve.points) for curve in track.curves) + len(key_range.repeated_keys)
            if hosted or placement == "EVERY_FRAME":
                size += np.ptp(np.concatenate([track.key_times(), key_range.ends])) / min(detail_of(key_range), 1)
            if size >= _BATCH_KEYS or index == indices[-1]:
                yield batch
                batch, size = [], 0


def _fit_batch(
    key_ranges: list[KeyRange], mode: str, tolerance: float, placement: str, handles: AutomaticHandles | None
) -> dict[int, Fit | Refusal]:
    """A result for every track, or else refusals for those that stand in the way."""
    source = Source(key_ranges)
    required = RequiredKeys(source, keep_spare=placement == "SOURCE")
    budget = _budgets(source, required, tolerance)
    open_frames = np.diff(required.time, append=0) * (required.continues & ~required.dense())
    spacing = np.minimum(source.detail, 1 if placement == "EVERY_FRAME" else np.inf)
    source.limit_work(np.bincount(required.track, open_frames) / spacing)
    if source.refusals:
        return dict(source.refusals)
    required.find_corners()
    if source.has_host and placement != "SOURCE":
        required.add_host_jumps(budget)
    if placement == "EVERY_FRAME":
        required.add_whole_frames()
    elif placement != "SOURCE":
        required.add_step_guards(budget)

    form = form_of(mode, slack=tolerance / 20)
    intervals, path = _unwrap(source, required, form, add_turns=placement == "POSES" and mode == "QUATERNION")
    if source.refusals:
        return dict(source.refusals)
    # The new angles may be the large ones, as when a long spin becomes Euler.
    noise = _FLOAT32_NOISE * _largest(path.key_values[form.angles], required)
    source.forgiving &= noise < tolerance / 300
    budget = np.maximum(budget - noise, 0.1 * tolerance)
    knots = Knots(source, required, path, budget)
    by_hand = placement == "POSES" and handles is not None
    segments = _unshaped(knots, intervals) if by_hand else _fill(knots, required, intervals, placement == "FITTED")
    if source.refusals:
        return dict(source.refusals)

    table = KeyTable(knots, required, intervals, segments)
    if handles and placement in ("FITTED", "POSES"):
        automate(table, segments, intervals.dense, handles, always=by_hand)
    find_peaks(knots, segments)
    results: dict[int, Fit | Refusal] = {}
    for index, (keys, error, frame) in enumerate(zip(table.all_keys(), *table.worst(segments), strict=True)):
        key_range = key_ranges[index]
        error += key_range.drift
        if placement == "FITTED" and error > tolerance:
            cause = f"the best fit is {np.degrees(error):.3g}° off at frame {frame:g}"
            results[index] = Refusal("tolerance_not_met", cause)
        else:
            results[index] = Fit(keys, int(required.source_keys[index]), error, frame, key_range.kept)
    return results


def _unwrap(source: Source, required: RequiredKeys, form: Form, add_turns: bool) -> tuple[Intervals, UnwrappedPath]:
    while True:
        intervals = required.intervals()
        moving = (intervals.linear | intervals.curved) & ~intervals.dense & ~intervals.still
        path, count = UnwrappedPath(source, form, required, moving), len(required.time)
        if add_turns and not source.refusals:
            required.add_keys(*path.turn_keys())
        if len(required.time) == count:
            return intervals, path


def _budgets(source: Source, required: RequiredKeys, tolerance: float) -> Array:
    """The error that each track's segments may have. Refuses the tracks that leave too little."""
    starts = group_starts(required.track)
    ends = np.concatenate([starts, np.flatnonzero(~required.continues)])
    angles = np.abs(source.values(required.track[ends], required.time[ends])[source.form.angles])
    largest = angles.max(axis=0, initial=0).reshape(2, -1).max(axis=0)
    terms = source.bank.largest_terms()[source.form.angles] / 2
    noise = _FLOAT32_NOISE * (np.max([largest, *terms], axis=0) + 8)
    budget = _AIM * tolerance - noise - np.array([key_range.drift for key_range in source.key_ranges])
    source.forgiving = ~source.sharp & (noise < tolerance / 300)
    source.forgiving[required.left_out[0]] = False
    for index in np.flatnonzero(budget < 0.1 * tolerance):
        cause = f"the angles are so large that float32 curves only hold them to {np.degrees(noise[index]):.2g}°"
        source.refuse(np.array([index]), Refusal("tolerance_not_met", cause))
    return np.asarray(budget)


def _largest(angles: Array, required: RequiredKeys) -> Array:
    return np.maximum.reduceat(np.abs(angles).max(axis=0, initial=0), group_starts(required.track))


def _fill(knots: Knots, required: RequiredKeys, intervals: Intervals, may_add_keys: bool) -> Segments:
    """Segments for every interval that needs handles or measuring."""
    exempt = intervals.dense | intervals.still
    tried = _straight_segments(knots, intervals)
    misses = tried.error > knots.budget[knots.track[tried.start]]
    parts = [tried[~misses]]

    curved = intervals.curved.copy()
    curved[tried.start[misses]] = True
    if not curved.any():
        return parts[0]
    gaps = np.where(required.continues, np.diff(required.time, append=0), np.nan)
    reach = np.array([np.roll(gaps, 1), gaps])
    at = np.flatnonzero(curved | np.roll(curved, 1))
    knots.find_slopes(at, np.where(np.isnan(reach), reach[::-1], reach)[:, at])

    at = np.flatnonzero(curved & exempt)
    parts.append(hermite(knots, at, at + 1))
    keep_short(knots, parts[-1])
    at = np.flatnonzero(curved & ~exempt)
    if len(at):
        loops = np.array([key_range.cycle is not None for key_range in knots.source.key_ranges])
        search = Search(knots, required.corners, np.flatnonzero(loops[required.track] & np.isnan(reach).any(axis=0)))
        parts.append(search.fit(at, at + 1) if may_add_keys else search.attempt(at, at + 1, at, always=True))
    return Segments.join(parts)


def _straight_segments(knots: Knots, intervals: Intervals) -> Segments:
    """The stepped and linear intervals that need measuring, measured."""
    parts = []
    for kind, which in ((Interpolation.CONSTANT, intervals.stepped), (Interpolation.LINEAR, intervals.linear)):
        at = np.flatnonzero(which & ~intervals.dense & ~intervals.still)
        parts.append(straight(knots, at, at + 1, kind))
    segments = Segments.join(parts)
    if len(segments):
        verify(knots, segments)
    return segments


def _unshaped(knots: Knots, intervals: Intervals) -> Segments:
    """Segments that keep their kind, the curved ones waiting for automatic handles."""
    at = np.flatnonzero(intervals.curved)
    return Segments.join([_straight_segments(knots, intervals), straight(knots, at, at + 1, Interpolation.BEZIER)])
