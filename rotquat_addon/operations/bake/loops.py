"""Keeps the bake of a looping action a loop."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ...blender.channelbag import Channelbag
from ...blender.effects import cycle_of
from ...blender.target import prefix_of
from ...core.curves import Cycle
from ...core.fitting import Samples
from ...core.forms import form_of
from ...core.quaternions import angle_between
from .model import BakeTarget, Clip

_CLOSED = 1e-4  # How far apart the two ends of a loop may be, in radians or scene units.


class Loops:
    """The Cycles modifiers that repeat the whole of a clip's action."""

    def __init__(self, clip: Clip) -> None:
        self._of = {obj: _cycles(found, tuple(clip.times[[0, -1]])) for obj, found in clip.channelbags.items()}

    def cycle_for(self, baked: BakeTarget, samples: Samples) -> Cycle | None:
        """Its own curves decide. What only follows other bones repeats as most of them do."""
        by_prefix = self._of.get(baked.target.obj, {})
        cycles = by_prefix.get(baked.target.prefix) or [cycle for own in by_prefix.values() for cycle in own]
        counts = Counter(filter(None, cycles))
        if not counts:
            return None
        offset = next((cycle for cycle in counts if "OFFSET" in cycle.before + cycle.after), None)
        if not offset or is_closed(samples):
            usual = counts.most_common(1)[0][0]
            return replace(
                usual, before=usual.before.removesuffix("_OFFSET"), after=usual.after.removesuffix("_OFFSET")
            )
        return None if samples.mode else offset  # Turns do not add up channel by channel.


def is_closed(samples: Samples) -> bool:
    ends = samples.values[:, [0, -1]]
    if samples.mode:
        return bool(angle_between(*form_of(samples.mode).to_quaternions(ends).T) < _CLOSED)
    return bool(np.ptp(ends, axis=1).max() < _CLOSED)


def _cycles(channelbag: Channelbag, ends: tuple[float, ...]) -> dict[str, list[Cycle | None]]:
    found = defaultdict(list)
    for curve in (curve for curve in channelbag.channels.fcurves if len(curve.keyframe_points) > 1):
        cycle = cycle_of(curve)
        found[prefix_of(curve.data_path)].append(cycle if cycle and curve.range()[:] == ends else None)
    return dict(found) if any(map(any, found.values())) else {}
