"""A quick look over a track's motion, and the Euler order that suits it."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array, ragged
from .curves import Track
from .evaluate import track_values
from .forms import EulerForm, form_of
from .matrices import EULER_ORDERS

_STEP = 0.05  # Radians between samples, roughly.
_MAX_SAMPLES = 100_000
_WORTH_CHANGING = np.radians(1)


def survey_values(track: Track) -> Array:
    """Channel values (channels, n) at the keys, between them, and over the frames that play."""
    times = np.unique(np.concatenate([track.key_times(), track.plays or ()]))
    times = times[np.isfinite(times)]
    with np.errstate(invalid="ignore"):
        travel = np.nan_to_num(np.abs(np.diff(track_values(track, times))).sum(axis=0), posinf=0)
        gaps = np.diff(times)
        hosted = any(curve.effects for curve in track.curves)
        counts = np.where(gaps > 1.001, 8 + travel / _STEP + 2 * hosted * gaps, 1)
        counts = np.ceil(counts * min(1, _MAX_SAMPLES / max(counts.sum(), 1))).astype(int)
        gap, position = ragged(counts)
        values = track_values(track, np.append(times[gap] + gaps[gap] * position / counts[gap], times[-1:]))
    return values[:, np.isfinite(values).all(axis=0)]


def gimbal_distances(mode: str, values: Sequence[Array]) -> dict[str, float]:
    """For each Euler order, how close runs of values in `mode` come to gimbal lock."""
    poses = form_of(mode).to_quaternions(np.concatenate(values, axis=1))
    return {order: float(EulerForm(order, 0).gimbal_distance(poses).min(initial=np.pi / 2)) for order in EULER_ORDERS}


def best_euler_order(mode: str, values: Sequence[Array]) -> str:
    room = gimbal_distances(mode, values)
    best = max(room, key=lambda order: round(room[order], 6))
    # A near tie keeps the current order, so that a second run changes nothing.
    return mode if room.get(mode, -1) > room[best] - _WORTH_CHANGING else best
