"""Which frames of a track get keys, and how the result goes on beyond them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, stored
from ..curves import LAST_FRAME, Curve, Cycle, Interpolation, Track
from ..evaluate import track_values
from ..forms import TURN, form_of
from ..quaternions import angle_between
from .limits import MAX_HOSTED, require_size

BEFORE, AFTER = 0, -1
_MAX_REPEATS = 720  # Enough for any offset of whole or half degrees to come round.
_MAX_LOOP_KEYS = 20_000
_ROUNDING = 4e-7  # Relative float32 error that may keep a period from closing exactly.
_DRIFT_SHARE = 0.1  # Of the tolerance.


@dataclass(frozen=True, eq=False)
class KeyRange:
    track: Track
    ends: tuple[float, ...] = ()  # Empty when the source keys mark the ends.
    repeated_keys: Array = field(default_factory=lambda: np.empty(0))  # Source keys in later cycles.
    cycle: Cycle | None = None
    kept: tuple[float | None, float | None] = (None, None)  # None: for ever on that side.
    drift: float = 0.0  # The error that looping adds over the frames that play.


def key_range_of(track: Track, tolerance: float) -> KeyRange:
    if not any(c.cycle or c.extends or c.is_reshaped for c in track.curves):
        return KeyRange(track)
    track = replace(track, curves=tuple(map(_without_idle_cycle, track.curves)))
    times = track.key_times()
    first, last = (times[0], times[-1]) if len(times) else track.plays or (0.0, 0.0)
    plays = track.plays or (first, last)
    moves = [any(_moves(curve, side) for curve in track.curves) for side in (BEFORE, AFTER)]
    found = None if track.stops else _same_loop(track, first, last, plays, tolerance)
    for side in (AFTER, BEFORE):
        if not found and moves[side] and not track.stops:
            found = _endless(track, side, (first, last), plays, moves[~side], tolerance)
    if found:
        return found
    start = float(min(first, plays[0]) if moves[BEFORE] else first)
    end = float(max(last, plays[1]) if moves[AFTER] else last)
    kept = (start if moves[BEFORE] else None, end if moves[AFTER] else None)
    return KeyRange(track, (start, end), _repeated_keys(track, start, end), kept=kept)


def _without_idle_cycle(curve: Curve) -> Curve:
    return replace(curve, cycle=None) if curve.cycle and not _length(curve) else curve


def _length(curve: Curve) -> float:
    return float(curve.points[-1, 0]) - float(curve.points[0, 0])


def _rise(curve: Curve) -> float:
    return float(curve.points[-1, 1]) - float(curve.points[0, 1])


def _repeat(curve: Curve, side: int) -> tuple[str, int]:
    """The Cycles mode and count on one side."""
    if curve.cycle is None:
        return "NONE", 0
    cycle = curve.cycle
    return (cycle.after, cycle.count_after) if side else (cycle.before, cycle.count_before)


def _moves(curve: Curve, side: int) -> bool:
    loops = _repeat(curve, side)[0] != "NONE" and not curve.is_flat()
    return loops or curve.is_reshaped or curve.outer_slope(side) != 0


def _is_steady(curve: Curve) -> bool:
    """Whether the keys and handles lie on one straight line."""
    if not np.isin(curve.interpolation[:-1], (Interpolation.LINEAR, Interpolation.BEZIER)).all():
        return False
    parts = [curve.points]
    if curve.left is not None and curve.right is not None:
        curved = curve.interpolation[:-1] == Interpolation.BEZIER
        parts += [curve.right[:-1][curved], curve.left[1:][curved]]
    x, y = (np.concatenate(parts).astype(np.float64) - curve.points[0]).T
    return bool(np.abs(y - x * _rise(curve) / _length(curve)).max() < 1e-5)


def _same_loop(
    track: Track, first: float, last: float, plays: tuple[float, float], tolerance: float
) -> KeyRange | None:
    """The common case: every moving channel loops alike over all the keys."""
    moving = [c for c in track.curves if not c.is_flat() or _moves(c, BEFORE) or _moves(c, AFTER)]
    looping = moving or [curve for curve in track.curves if curve.cycle]
    cycles, drift = set(), 0.0
    for curve in looping:
        cycle = curve.cycle
        if cycle is None or curve.is_reshaped or _length(curve) != last - first:
            return None
        for side in (BEFORE, AFTER):
            mode, count = _repeat(curve, side)
            if (mode == "NONE" or count or cycle.frames) and curve.outer_slope(side):
                return None
        if "REPEAT_OFFSET" in (cycle.before, cycle.after):
            turns = round(_rise(curve) / TURN) if _is_angle(track, curve) else 0
            miss = abs(_rise(curve) - turns * TURN)
            if miss > 1e-5 * max(1, abs(turns)):
                return None
            drift += miss * _repeats_seen(plays, (first, last))
        before, after = (mode.removesuffix("_OFFSET") for mode in (cycle.before, cycle.after))
        cycles.add(replace(cycle, before=before, after=after))
    if len(cycles) != 1 or drift > _DRIFT_SHARE * tolerance:
        return None
    # Between its own keys a looping curve is an ordinary one.
    return KeyRange(track.without_modifiers(), cycle=cycles.pop(), drift=drift)


def _is_angle(track: Track, curve: Curve) -> bool:
    return curve in track.curves[form_of(track.mode).angles]


def _repeats_seen(plays: tuple[float, float], ends: tuple[float, float]) -> float:
    return float(np.ceil(max(plays[1] - ends[1], ends[0] - plays[0], 0) / (ends[1] - ends[0])))


def _endless(
    track: Track,
    side: int,
    keyed: tuple[float, float],
    plays: tuple[float, float],
    other_side_moves: bool,
    tolerance: float,
) -> KeyRange | None:
    """One whole period of a motion that never ends, as a loop."""
    found = _period(track, side, keyed[1] - keyed[0])
    if found is None:
        return None
    period, miss = found
    start, end = (keyed[0], keyed[0] + period) if side else (keyed[1] - period, keyed[1])
    start, end = _on_frames(np.array([start, end])).tolist()
    start, end = min(start, keyed[0]), max(end, keyed[1])
    drift = (miss + _top_speed(track, side) * abs(end - start - period)) * _repeats_seen(plays, (start, end))
    if drift > _DRIFT_SHARE * tolerance:
        return None
    repeated_keys = _repeated_keys(track, start, end)
    marks = np.unique(np.concatenate([track.key_times(), repeated_keys, np.linspace(start, end, 64)]))
    probes = marks[:-1] + np.diff(marks) * np.array([[0.382], [0.854]])
    probes = probes[:, np.diff(marks) > 0.01].ravel()
    form = form_of(track.mode)

    def pose(times: Array) -> Array:
        return form.to_quaternions(track_values(track, times))

    def repeats(towards: int) -> bool:
        step = period if towards else -period
        # On the very frame where a channel's own loop jumps, its first cycle differs from the rest.
        times = np.concatenate([probes, marks[(marks % 1 == 0) & (marks != (start if towards else end))]])
        first = pose(times)
        worst = max(angle_between(first, pose(times + n * step)).max(initial=0) for n in (1, 2))
        return _period(track, towards, 0) is not None and worst < 2 * _DRIFT_SHARE * tolerance

    if not repeats(side):
        return None
    other = "REPEAT" if other_side_moves else "NONE"
    kept: tuple[float | None, float | None] = (None, None)
    if other_side_moves and not repeats(~side):
        # One modifier cannot do two things; that is harmless on a side that never plays.
        if plays[0] < start if side else plays[1] > end:
            return None
        kept = (start, None) if side else (None, end)
    cycle = Cycle(other, "REPEAT") if side else Cycle("REPEAT", other)
    return KeyRange(track, (start, end), repeated_keys, cycle, kept, drift)


def _rhythm(curve: Curve, side: int) -> tuple[float, float] | None:
    """Beyond the keys: the length of a repeat (0 for a steady spin) and the change per frame."""
    mode, count = _repeat(curve, side)
    if curve.is_reshaped or count or (curve.cycle and curve.cycle.frames):
        return None
    if mode == "NONE":
        return 0.0, curve.outer_slope(side)
    if mode == "REPEAT_OFFSET":
        return 0.0 if _is_steady(curve) else _length(curve), _rise(curve) / _length(curve)
    return _length(curve) * (2 if mode == "MIRROR" else 1), 0.0


def _top_speed(track: Track, side: int) -> float:
    return sum(abs(rhythm[1]) for c in track.curves if (rhythm := _rhythm(c, side)))


def _period(track: Track, side: int, at_least: float) -> tuple[float, float] | None:
    """The shortest time in which all channels come round, and the angle by which they miss."""
    lengths, speeds, key_rate = [], [], 0.0
    for curve in (curve for curve in track.curves if _moves(curve, side)):
        rhythm = _rhythm(curve, side)
        if rhythm is None or (abs(rhythm[1] * _length(curve)) > 1e-6 and not _is_angle(track, curve)):
            return None
        if rhythm[0]:
            lengths.append(rhythm[0])
            key_rate += len(curve.points) / _length(curve)
        if rhythm[1]:
            speeds.append(abs(rhythm[1]))
    if not lengths and not speeds:
        return None
    base = max(lengths) if lengths else TURN / min(speeds)
    periods = base * (np.arange(_MAX_REPEATS) + max(np.ceil(at_least / base - 1e-5), 1))
    closes = (periods * key_rate <= _MAX_LOOP_KEYS) | (periods == base)
    closes &= periods < LAST_FRAME
    miss = np.zeros(len(periods))
    for length in lengths:
        closes &= np.abs(periods / length - np.rint(periods / length)) < 1e-9
    for speed in speeds:
        angles = periods * speed
        miss += np.abs(angles - TURN * np.rint(angles / TURN))
    closes &= miss <= 1e-5 + 4 * _ROUNDING * periods * sum(speeds)
    best = int(np.argmax(closes))
    return (float(periods[best]), float(miss[best])) if closes[best] else None


def _repeated_keys(track: Track, start: float, end: float) -> Array:
    found = [np.empty(0)]
    for curve in track.curves:
        first, length = float(curve.points[0, 0]), _length(curve)
        for side, room in ((BEFORE, first - start), (AFTER, end - first - length)):
            mode, count = _repeat(curve, side)
            if mode == "NONE" or curve.is_flat():
                continue
            repeats = np.ceil(max(room, 0) / length)
            repeats = min(repeats, count) if count else repeats
            if mode == "REPEAT_OFFSET" and _is_steady(curve):
                found.append(np.array([first + length * (1 + count if side else -count)]))
                continue
            require_size(repeats * len(curve.points), MAX_HOSTED)
            number = np.arange(1, repeats + 1)[:, None]
            phase = curve.points[:, 0].astype(np.float64) - first
            phases = np.where((mode == "MIRROR") & (number % 2 == 1), length - phase, phase)
            found.append((first + length * (number if side else -number) + phases).ravel())
    times = _on_frames(np.concatenate(found))
    return np.unique(times[(times >= start) & (times <= end)])


def _on_frames(times: Array) -> Array:
    """Rounding must not turn a whole frame into a subframe."""
    return stored(np.where(np.abs(times - np.rint(times)) < 1e-4, np.rint(times), times))
