"""A batch of tracks as the motion to follow."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, ragged, stored
from ..evaluate import TrackBank
from ..forms import form_of
from .span import Span


class Source:
    def __init__(self, spans: Sequence[Span]) -> None:
        self.spans = spans
        tracks = [span.track for span in spans]
        self.form = form_of(tracks[0].mode)
        self.bank = TrackBank(tracks)
        self.hosted = np.array([any(curve.host for curve in track.curves) for track in tracks])
        self.has_host = any(channel.has_host for channel in self.bank.channels)
        self.sampled = np.array([track.sampled for track in tracks])
        self.detail = np.array([detail_of(span) for span in spans])
        self.invalid = np.zeros(len(spans), bool)  # A host gave NaN or infinity.

    def values(self, track: Array, times: Array, left: bool = False) -> Array:
        values = self.bank.values(track, times, left)
        if self.has_host and not np.isfinite(values).all():
            self.invalid[track[np.nonzero(~np.isfinite(values))[-1]]] = True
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


def detail_of(span: Span) -> float:
    """A power of two, so that the grid holds every whole frame."""
    finest = min((c.host.detail for c in span.track.curves if c.host), default=np.inf)
    return 1.0 if span.track.sampled else float(2 ** np.floor(np.log2(finest)))
