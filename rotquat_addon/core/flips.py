"""Flips: neighbouring keys whose poses are close, while the curve between them goes the long way round."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .curves import DENSE, Curve, Interpolation, Track
from .evaluate import TrackBank
from .forms import TURN, form_of
from .matrices import euler_axes
from .quaternions import angle_between, dot

_SLACK = 1e-5  # Keys exactly half a turn apart go equally far either way.
_CLOSE = np.pi / 2  # Poses further apart than this may be meant to be reached the long way.
_SUDDEN = np.radians(50)  # A frame.
_TYPED = np.radians(0.01)


@dataclass(frozen=True, eq=False)
class Repair:
    """At each key time, `values * signs + offsets` is the same pose, the short way from the last."""

    times: Array
    values: Array
    signs: Array
    offsets: Array
    frames: Array  # The keys that flip.

    def from_the_end(self) -> "Repair":
        """The same motion, with the last key left as it is instead of the first."""
        signs, offsets = self.signs[:, -1:], self.offsets[:, -1:]
        return replace(self, signs=self.signs * signs, offsets=(self.offsets - offsets) * signs)


def find_flips(tracks: Sequence[Track]) -> list[Repair | None]:
    """For quaternion and Euler tracks, the repair of each that flips."""
    found: list[Repair | None] = [None] * len(tracks)
    for mode in {track.mode for track in tracks} - {"AXIS_ANGLE"}:
        alike = [index for index, track in enumerate(tracks) if track.mode == mode]
        if mode != "QUATERNION":
            alike = [alike[place] for place in _with_large_steps([tracks[index] for index in alike])]
        if alike:
            repairs = (_sign_flips if mode == "QUATERNION" else _euler_flips)([tracks[index] for index in alike])
            for index, repair in zip(alike, repairs, strict=True):
                found[index] = repair
    return found


def _at_keys(tracks: Sequence[Track]) -> tuple[Array, Array, Array, Array]:
    """At all key times: the track, the time, the values, and which channels move on the way there."""
    times = [track.key_times() for track in tracks]
    owner, time = np.repeat(np.arange(len(tracks)), [len(part) for part in times]), np.concatenate(times)
    with np.errstate(invalid="ignore"):
        bank = TrackBank([track.without_modifiers() for track in tracks])
        kinds = bank.kinds[bank.rows(owner, time, left=True)]
        return owner, time, bank.values(owner, time), kinds != Interpolation.CONSTANT


def _sign_flips(tracks: Sequence[Track]) -> list[Repair | None]:
    owner, time, values, moving = _at_keys(tracks)
    with np.errstate(invalid="ignore"):
        size = np.sqrt(dot(values, values))
        opposed = dot(values, np.roll(values, 1, axis=1)) < -_SLACK * size * np.roll(size, 1)
    opposed &= np.diff(owner, prepend=-1) == 0
    # A step shows nothing in between, so its sign only matters for the keys after it.
    whips = opposed & moving.any(axis=0)
    found: list[Repair | None] = [None] * len(tracks)
    for index in np.unique(owner[whips]).tolist():
        part = slice(*np.searchsorted(owner, [index, index + 1]))
        signs = np.tile(np.where(np.logical_xor.accumulate(opposed[part]), -1.0, 1.0), (4, 1))
        found[index] = Repair(time[part], values[:, part], signs, 0 * signs, time[part][whips[part]])
    return found


def _with_large_steps(tracks: Sequence[Track]) -> list[int]:
    """A quick first look: every Euler flip moves some angle by more than a quarter turn."""
    values = [curve.points[:, 1] for track in tracks for curve in track.curves]
    curve = np.repeat(np.arange(len(values)), [len(part) for part in values])
    with np.errstate(invalid="ignore"):
        large = (np.abs(np.diff(np.concatenate(values))) > np.pi / 2) & (np.diff(curve) == 0)
    return np.unique(curve[1:][large] // 3).tolist()  # type: ignore[no-any-return]


def _euler_flips(tracks: Sequence[Track]) -> list[Repair | None]:
    owner, time, values, moving = _at_keys(tracks)
    parts = (slice(*np.searchsorted(owner, [index, index + 1])) for index in range(len(tracks)))
    return [
        _euler_repair(track, time[part], values[:, part], moving[:, part][:, 1:])
        for track, part in zip(tracks, parts, strict=True)
    ]


def _euler_repair(track: Track, times: Array, values: Array, moving: Array) -> Repair | None:
    if not np.isfinite(values).all():
        return None
    keyed = np.array([np.isin(times, curve.points[:, 0]) & curve.keyed for curve in track.curves])
    spans = keyed[:, 1:] & keyed[:, :-1] & moving
    # The mirror twin has half a turn more on the outer axes, and the middle one reflected.
    twin_signs = np.where(np.arange(3) == euler_axes(track.mode)[1], -1.0, 1.0)[:, None]
    own, mirrored = (
        np.abs(_short(v[:, 1:] - values[:, :-1])).sum(axis=0) for v in (values, values * twin_signs + np.pi)
    )
    poses = form_of(track.mode).to_quaternions(values)
    gimbal = (own > np.pi) & (mirrored < own / 2) & (angle_between(poses[:, 1:], poses[:, :-1]) < _CLOSE)
    gimbal &= (keyed[:, 1:] & keyed[:, :-1]).all(axis=0) & moving.any(axis=0)
    wraps = spans & [_wraps(curve, times, own) for curve, own in zip(track.curves, values, strict=True)]
    flips = gimbal | wraps.any(axis=0)
    if not flips.any():
        return None
    is_twin = np.append(False, np.logical_xor.accumulate(gimbal))
    signs, offsets = np.where(is_twin, twin_signs, 1.0), np.pi * is_twin * np.ones((3, 1))
    turns = np.rint(np.diff(values * signs + offsets) / TURN) * (wraps | gimbal)
    offsets[:, 1:] -= TURN * np.cumsum(turns, axis=1)
    return Repair(times, values, signs, offsets, times[1:][flips])


def _wraps(curve: Curve, times: Array, angles: Array) -> Array:
    """Which steps gain a turn that nobody meant. A spin looks much the same, so it takes evidence:
    a curve that was cut to ±180°, or a sudden turn beside calm keys that does not end on a typed value."""
    steps, gaps = np.diff(angles), np.diff(times)
    short, turning = np.abs(_short(steps)), np.abs(steps) > np.pi + _TYPED
    if not len(steps) or curve.extends or (curve.cycle and "OFFSET" in curve.cycle.after):
        return np.zeros(len(steps), bool)
    is_cut = np.abs(angles).max() <= np.pi + _TYPED
    whole_spin = (len(steps) == 1) & (short < _TYPED)
    cut = is_cut & ~whole_spin & ((short <= _CLOSE) | (gaps <= DENSE))
    before, after = np.append(0, steps[:-1]), np.append(steps[1:], 0)
    goes_on = (before * np.sign(steps) > np.pi / 2) | (after * np.sign(steps) > np.pi / 2)
    sudden = (np.abs(steps) >= _SUDDEN * gaps) & (short < _CLOSE) & ~goes_on & (len(steps) > 1)
    return np.asarray(turning & (cut | (sudden & ((short > _TYPED) | (gaps <= DENSE)))))


def _short(angles: Array) -> Array:
    return np.asarray(angles - TURN * np.rint(angles / TURN))
