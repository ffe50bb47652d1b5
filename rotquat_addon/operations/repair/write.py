"""Moves flipped keys to their other sign or turn."""

from functools import partial

import numpy as np
from bpy.types import FCurve

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.journal import Journal
from ...blender.marks import keeping_marks
from ...blender.read import by_channel, pairs
from ...blender.write import CurveStyle, Editor, single_channel_keys, unbake
from ...core.flips import Repair
from ...index.flips import Flipped


def repair_all(journal: Journal, flips: list[Flipped], channelbag: Channelbag) -> None:
    """`channelbag` has the flipped curves, or copies of them. Its index and editor take a pass over all its curves."""
    editor = Editor(journal, channelbag.action, channelbag.slot)
    for flipped in flips:
        _repair(journal, editor, flipped, channelbag)


def _repair(journal: Journal, editor: Editor, flipped: Flipped, channelbag: Channelbag) -> None:
    repair = flipped.repair
    playing = by_channel(channelbag.playing(flipped.prefix, flipped.property), len(repair.values))
    muted = by_channel(channelbag.curves(flipped.prefix, flipped.property), len(repair.values))
    group = next(iter(playing.values())).group
    for channel, values in enumerate(repair.values * repair.signs + repair.offsets):
        changes = (values != repair.values[channel]).any()
        if channel in playing and (changes or (repair.signs[channel] < 0).any()):
            journal.finish_with(partial(_move_keys, playing[channel], repair, channel, changes))
        elif changes:  # A channel without keys has to change along with the others.
            if channel in muted:
                editor.remove(muted[channel], free_path=True)
            keys = single_channel_keys(repair.times, values)
            editor.add(flipped.prefix + flipped.property, keys, CurveStyle(group.name if group else None), channel)


def _move_keys(curve: FCurve, repair: Repair, channel: int, fill_in: bool) -> None:
    unbake(curve)
    keys = curve.keyframe_points
    # Keys on the other channels mark poses too, which the new neighbours would move.
    lacking = ~np.isin(repair.times, pairs(keys, "co")[:, 0]) & fill_in
    for time, value in zip(repair.times[lacking], repair.values[channel, lacking], strict=True):
        keys.insert(time, value, options={"FAST"})
    own = np.searchsorted(repair.times, pairs(keys, "co")[:, 0])
    signs, offsets = (part[channel].take(own, mode="clip") for part in (repair.signs, repair.offsets))
    with keeping_marks(keys):
        for name in ("co", "handle_left", "handle_right"):
            points = pairs(keys, name)
            points[:, 1] = points[:, 1] * signs + offsets
            keys.foreach_set(name, points.ravel())
    compat.recalculate_handles(curve)
