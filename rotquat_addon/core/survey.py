"""A quick look over a track's motion, and the Euler order that suits it."""

from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Array, ragged
from .curves import DENSE, Track
from .evaluate import track_values
from .forms import EulerForm, form_of
from .matrices import EULER_ORDERS

_STEP = 0.05  # Radians between samples, roughly.
_MAX_SAMPLES = 100_000
_FRAME_STEP, _BETWEEN_KEYS = 0.25, (8, 400)
_WORTH_CHANGING = np.radians(1)


def survey_values(track: Track) -> Array:
    """Channel values (channels, n) at the keys, between them, and over the frames that play."""
    times = np.unique(np.concatenate([track.key_times(), track.plays or ()]))
    times = times[np.isfinite(times)]
    with np.errstate(invalid="ignore"):
        travel = np.nan_to_num(np.abs(np.diff(track_values(track, times))).sum(axis=0), posinf=0)
        gaps = np.diff(times)
        hosted = any(curve.effects for curve in track.curves)
        counts = np.where(gaps > DENSE, 8 + travel / _STEP + 2 * hosted * gaps, 1)
        counts = np.ceil(counts * min(1, _MAX_SAMPLES / max(counts.sum(), 1))).astype(int)
        gap, position = ragged(counts)
        values = track_values(track, np.append(times[gap] + gaps[gap] * position / counts[gap], times[-1:]))
    return values[:, np.isfinite(values).all(axis=0)]


def promised_times(track: Track, other_keys: Array) -> Array:
    """Times that show a track's motion and that of one with the other keys, less what is not promised."""
    times = np.unique(np.concatenate([track.key_times(), other_keys, track.plays or ()]))
    times = times[np.isfinite(times)]
    gaps = np.diff(times)
    counts = np.clip(gaps / _FRAME_STEP, *_BETWEEN_KEYS).astype(int)
    counts[gaps <= DENSE] = 2  # These are mostly samples, and one look between them is enough.
    gap, position = ragged(counts)
    times = np.append(times[gap] + gaps[gap] * position / counts[gap], times[-1:]) if len(times) else np.zeros(1)
    return np.asarray(times[~track.is_dense_at(times)])


def gimbal_distances(mode: str, values: Sequence[Array]) -> dict[str, float]:
    """For each Euler order, how close runs of values in `mode` come to gimbal lock."""
    poses = form_of(mode).to_quaternions(np.concatenate(values, axis=1))
    return {order: float(EulerForm(order, 0).gimbal_distance(poses).min(initial=np.pi / 2)) for order in EULER_ORDERS}


def best_euler_order(mode: str, room: Mapping[str, float]) -> str:
    """The order with the most `room` from gimbal lock, for a rotation that is in `mode` now."""
    best = max(room, key=lambda order: round(room[order], 6))
    # A near tie keeps the current order, so that a second run changes nothing.
    return mode if room.get(mode, -1) > room[best] - _WORTH_CHANGING else best


def least_room(rooms: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """For rotations that must share one order."""
    return {order: min(room[order] for room in rooms) for order in EULER_ORDERS}


def wrapping_axes(angles: Array, order: str) -> Array:
    """Per axis: whether the angles that Blender reads from the matrix are ever half a turn from the stored ones."""
    form = form_of(order)
    # Of a matrix's two sets of angles, Blender takes that with the smaller sum of sizes.
    one = form.nearest(form.to_quaternions(angles), np.zeros_like(angles))
    other = form.twin(one)
    read = np.where(np.abs(one).sum(axis=0) <= np.abs(other).sum(axis=0), one, other)
    return np.asarray((np.abs(read - angles) > np.pi - 1e-3).any(axis=1))
