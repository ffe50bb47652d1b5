"""Turns flipped keys back, in place."""

import numpy as np

from ...blender.journal import Journal
from ...blender.pose import refresh
from ...blender.target import Target
from ...grouping import grouped
from ...index.file import FileIndex
from ...index.flips import Flipped, flips_of
from ...options import Options
from ...report import Report
from ...steps import Steps, stage
from ..common.frames import blend_frames, shown_frames, telling_frames
from ..common.verify import Replay
from .proposal import Repairs
from .write import repair_all


def repair_flips(targets: list[Target], euler: bool, options: Options) -> Steps[Report]:
    index = FileIndex()
    repairs = Repairs(flips_of(targets, index.actions, euler), index, options)
    seen = None
    if options.verify and (active := repairs.targets()):
        replay = Replay(index, repairs.players(active), options.radians, all_lone=False)
        shown = shown_frames(index, [target.obj for target in active])
        blended = [
            user
            for target in repairs.players(active)
            for user in index.actions.of(target)
            if user.in_stack and user.blends
        ]
        frames = np.union1d(telling_frames(index, replay.objects, shown), blend_frames(blended, shown, whole=False))
        seen = yield from stage(replay.verify(repairs, frames), 0.1, 0.9)
    report = Report(tuple(map(repairs.result, targets)), options.tolerance, seen)
    flips = repairs.flips(repairs.targets())
    players = {user for flipped in flips for user in index.references.users[flipped.channelbag.action]}
    with Journal() as journal:
        yield from _write(journal, flips)
    refresh(players)
    return report


def _write(journal: Journal, flips: list[Flipped]) -> Steps[None]:
    for channelbag, own in grouped(flips, lambda flipped: flipped.channelbag).items():
        repair_all(journal, own, channelbag)
    yield 1
