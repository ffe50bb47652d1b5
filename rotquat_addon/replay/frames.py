"""A few frames out of many, chosen by how much they are likely to show."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array

MAX_FRAMES = 64
MAX_BLEND_FRAMES = 192  # More, where the NLA blends a target's rotation.


def spread(times: Array, count: int) -> Array:
    """At most `count` of the distinct times, evenly, with the first and the last."""
    times = np.unique(times)
    return times if len(times) <= count else times[np.linspace(0, len(times) - 1, max(count, 0)).round().astype(int)]


def choose(kinds: Sequence[tuple[Array, float]], count: int) -> Array:
    """At most `count` times. Each kind has a share of them, and what it leaves goes to those after it."""
    chosen, share_so_far = np.empty(0), 0.0
    for times, share in kinds:
        share_so_far += share
        room = round(count * min(share_so_far, 1)) - len(chosen)
        chosen = np.union1d(chosen, spread(np.setdiff1d(times[np.isfinite(times)], chosen), room))
    return chosen
