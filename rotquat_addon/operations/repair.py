"""Turns flipped keys back, in place."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from bpy.types import FCurve

from ..blender import compat
from ..blender.channelbag import Channelbag
from ..blender.journal import Journal
from ..blender.marks import keeping_marks
from ..blender.pose import refresh
from ..blender.read import by_channel, pairs
from ..blender.results import result_for
from ..blender.target import Target
from ..blender.write import CurveStyle, Editor, single_channel_keys, unbake
from ..core.arrays import Array
from ..core.flips import Repair
from ..grouping import grouped
from ..index.file import FileIndex
from ..index.flips import Flipped, flips_of
from ..options import Options
from ..reasons import linked_action_skip
from ..replay.recording import Recording, turns
from ..replay.sandbox import Sandbox
from ..report import Report, TargetResult
from ..steps import Steps, stage
from .common.change import Change
from .common.frames import blend_frames, shown_frames, telling_frames
from .common.verify import Movement, Proposal, Replay

_MORE_TRAVEL = math.radians(90)  # Less than any fade that goes the long way round gains.


def repair_flips(targets: list[Target], euler: bool, options: Options) -> Steps[Report]:
    index = FileIndex()
    repairs = _Repairs(flips_of(targets, index.actions, euler), index, options)
    seen = None
    if options.verify and (active := repairs.targets()):
        replay = Replay(index, active, options.radians, all_lone=False)
        shown = shown_frames(index, [target.obj for target in active])
        blended = [user for target in active for user in index.actions.of(target) if user.in_stack and user.blends]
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
        _repair_all(journal, own, channelbag)
    yield 1


class _Repairs(Proposal):
    def __init__(self, found: dict[Target, list[Flipped]], index: FileIndex, options: Options) -> None:
        self._found, self._actions, self.own_limit = found, index.actions, options.radians
        self._changes = {target: Change(target, target.mode, target.mode, []) for target in found}
        self._backwards: set[Target] = set()
        for target, own in found.items():
            for action in (flipped.channelbag.action for flipped in own):
                if not index.rights.to_action(action):
                    self._changes[target].skip = linked_action_skip(action.name)

    def targets(self) -> list[Target]:
        return [target for target, change in self._changes.items() if not change.skip]

    def flips(self, targets: Sequence[Target]) -> list[Flipped]:
        """Each once, and none in curves that a skipped target plays too."""

        def places(some: Sequence[Target]) -> dict[tuple[object, ...], Flipped]:
            return {(f.channelbag, f.prefix, f.property): f for target in some for f in self._found[target]}

        held = places([target for target, change in self._changes.items() if change.skip])
        return [flipped for place, flipped in places(targets).items() if place not in held]

    def result(self, target: Target) -> TargetResult:
        if not (change := self._changes.get(target)):
            return result_for(target, "unchanged")
        flips = tuple(flipped.summary() for flipped in self._found[target])
        return change.result("skipped" if change.skip else "repaired", skip=change.skip, flips=flips)

    def write(self, box: Sandbox, targets: Sequence[Target]) -> None:
        with box.writer() as journal:
            self._write_copies(journal, box, self.flips(targets))

    def _write_copies(self, journal: Journal, box: Sandbox, flips: list[Flipped]) -> None:
        for channelbag, own in grouped(flips, lambda flipped: flipped.channelbag).items():
            action, slot = channelbag.action, channelbag.slot
            users = [user for user in self._actions.by_channelbag[channelbag] if user.plays]
            if players := [player for user in users if (player := box.twin(user.struct)) is not None]:
                copy = box.copy_of(action)
                for player in players:
                    compat.assign(player, copy, compat.same_slot(copy, slot))
                _repair_all(journal, own, Channelbag(copy, compat.same_slot(copy, slot), users[0].obj))

    def excused(self, before: Recording, after: Recording) -> dict[Target, Array]:
        """Between keys the motion is meant to change, unless some stretch of it comes to travel further."""
        masks = {}
        for target in (target for target in self.targets() if target.place in before.columns):
            mask = np.zeros(len(before.frames), bool)
            for flipped in self._found[target]:
                for user in self._actions.by_channelbag[flipped.channelbag]:
                    if user.obj == target.obj and user.plays:
                        mask |= user.kind == "constraint" or _is_between_keys(flipped, user.action_times(before.frames))
            gained = np.cumsum(np.append(0, turns(after, target.place) - turns(before, target.place)))
            if (gained - np.minimum.accumulate(gained)).max() < _MORE_TRAVEL:
                masks[target] = mask
        return masks

    def take_back(self, target: Target, movement: Movement) -> None:
        # A blend may need the last keys as they are, rather than the first.
        if target not in self._backwards:
            self._backwards.add(target)
            self._found[target] = [replace(f, repair=f.repair.from_the_end()) for f in self._found[target]]
        elif movement.is_own:
            self._changes[target].refuse(
                "nla_blending", f"Repaired, its strips would blend differently, {movement.amount}."
            )
        else:
            code = "driver_reads_rotation" if movement.drivers else "scene_differs"
            self._changes[target].refuse(code, f"Repaired, {movement}")

    def warn(self, target: Target, code: str, cause: str) -> None:
        self._changes[target].warn(code, cause)


def _is_between_keys(flipped: Flipped, times: Array) -> Array:
    """Between any two, since smoothing carries a change of automatic handles along the curve."""
    keys = flipped.repair.times
    loops = any(len(curve.modifiers) or curve.extrapolation == "LINEAR" for curve in flipped.curves.values())
    return np.asarray(~np.isin(times, keys) & (loops | ((times > keys[0]) & (times < keys[-1]))))


def _repair_all(journal: Journal, flips: list[Flipped], channelbag: Channelbag) -> None:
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
