"""Sign flips: neighbouring quaternion keys of opposite sign, between which a curve whips round."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .curves import Interpolation, Track
from .evaluate import TrackBank
from .quaternions import dot

_SLACK = 1e-5  # Keys exactly half a turn apart go equally far either way.


def sign_flips(tracks: Sequence[Track]) -> list[tuple[Array, Array, Array, Array] | None]:
    """For each track that flips: its key times, the repaired values there, which of those
    changed sign, and the times of the keys that flip."""
    if not tracks:
        return []
    times = [track.key_times() for track in tracks]
    owner, time = np.repeat(np.arange(len(tracks)), [len(part) for part in times]), np.concatenate(times)
    bank = TrackBank([track.without_modifiers() for track in tracks])
    with np.errstate(invalid="ignore"):
        values = bank.values(owner, time)
        size = np.sqrt(dot(values, values))
        opposed = dot(values, np.roll(values, 1, axis=1)) < -_SLACK * size * np.roll(size, 1)
    opposed &= np.diff(owner, prepend=-1) == 0
    # A step shows nothing in between, so its sign only matters for the keys after it.
    kinds = np.array([channel.kinds[channel.rows(owner, time, left=True)] for channel in bank.channels])
    whips = opposed & (kinds != Interpolation.CONSTANT).any(axis=0)

    found: list[tuple[Array, Array, Array, Array] | None] = [None] * len(tracks)
    for index in np.unique(owner[whips]).tolist():
        part = slice(*np.searchsorted(owner, [index, index + 1]))
        negated = np.logical_xor.accumulate(opposed[part])
        found[index] = (
            time[part],
            np.where(negated, -values[:, part], values[:, part]),
            negated,
            time[part][whips[part]],
        )
    return found
