"""A batch of tracks as the motion to follow."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, ragged, stored
from ..evaluate import TrackBank
from ..forms import form_of
from .key_range import KeyRange
from .limits import MAX_HOSTED, MAX_KEYS, Refusal, too_large


class Source:
    def __init__(self, key_ranges: Sequence[KeyRange]) -> None:
        self.key_ranges = key_ranges
        tracks = [key_range.track for key_range in key_ranges]
        self.form = form_of(tracks[0].mode)
        self.bank = TrackBank(tracks)
        self.hosted, self.has_host = self.bank.hosted_tracks, self.bank.has_host
        self.sharp = self.hosted | self.bank.sharp_tracks
        self.detail = np.array([detail_of(key_range) for key_range in key_ranges])
        self.forgiving = np.zeros(len(key_ranges), bool)  # May be sampled in float32, a segment at a time.
        self.refusals: dict[int, Refusal] = {}
        self.refused = np.zeros(len(key_ranges), bool)

    def refuse(self, tracks: Array, refusal: Refusal) -> None:
        """No more work goes into these tracks."""
        self.refused[tracks] = True
        self.refusals = {**dict.fromkeys(np.unique(tracks).tolist(), refusal), **self.refusals}

    def limit_work(self, counts: Array) -> None:
        """Refuse the tracks whose count of keys or samples is past their limit."""
        self.refuse(np.flatnonzero(self.hosted & (counts > MAX_HOSTED)), too_large(MAX_HOSTED))
        self.refuse(np.flatnonzero(counts > MAX_KEYS), too_large(MAX_KEYS))

    def values(self, track: Array, times: Array, left: bool = False) -> Array:
        values = self.bank.values(track, times, left)
        if self.has_host and not np.isfinite(values).all():
            cause = "a modifier or an easing gives NaN or infinite values"
            self.refuse(track[np.nonzero(~np.isfinite(values))[-1]], Refusal("invalid_values", cause))
            values = np.nan_to_num(values, posinf=0, neginf=0)
        return values

    def poses(self, track: Array, times: Array, left: bool = False) -> Array:
        return self.form.to_quaternions(self.values(track, times, left))

    def grid(self, track: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """For ranges on tracks with fine detail: (range, time) of evenly spaced times within."""
        detail = self.detail[track]
        lowest = np.floor(start / detail) + 1
        counts = np.where(np.isfinite(detail), np.ceil(end / detail) - lowest, 0)
        which, position = ragged(np.maximum(counts, 0).astype(int))
        return which, stored((lowest[which] + position) * detail[which])


def detail_of(key_range: KeyRange) -> float:
    """A power of two, so that the grid holds every whole frame."""
    finest = min((c.effects.detail for c in key_range.track.curves if c.effects), default=np.inf)
    return float(2 ** np.floor(np.log2(finest)))
