"""The repairs, as the replay tries them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.journal import Journal
from ...blender.results import result_for
from ...blender.target import Target
from ...core.arrays import Array
from ...grouping import grouped
from ...index.actions import ActionIndex, ActionUser
from ...index.file import FileIndex
from ...index.flips import Flipped
from ...options import Options
from ...reasons import linked_action_skip, skip
from ...replay.recording import Recording, turns
from ...replay.sandbox import Sandbox
from ...report import Skip, TargetResult
from ..common.change import Change
from ..common.verify import Movement, Proposal
from .write import repair_all

_MORE_TRAVEL = math.radians(90)  # Less than any fade that goes the long way round gains.


class Repairs(Proposal):
    def __init__(self, found: dict[Target, list[Flipped]], index: FileIndex, options: Options) -> None:
        self._found, self._actions, self.own_limit = found, index.actions, options.radians
        self._changes = {target: Change(target, target.mode, target.mode, []) for target in found}
        self._backwards: set[Target] = set()
        for target, own in found.items():
            obstacles = (_obstacle(target, flipped, index) for flipped in own)
            self._changes[target].skip = next(filter(None, obstacles), None)

    def targets(self) -> list[Target]:
        return [target for target, change in self._changes.items() if not change.skip]

    def players(self, targets: Sequence[Target]) -> list[Target]:
        """The targets, and all others that play their flipped curves."""
        others = (player for t in targets for f in self._found[t] for _, player in _players(f, self._actions))
        return list(dict.fromkeys([*targets, *others]))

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
                repair_all(journal, own, Channelbag(copy, compat.same_slot(copy, slot), users[0].obj))

    def excused(self, before: Recording, after: Recording) -> dict[Target, Array]:
        """Between keys the motion is meant to change, unless some stretch of it comes to travel further."""
        masks: dict[Target, Array] = defaultdict(lambda: np.zeros(len(before.frames), bool))
        for flipped in self.flips(self.targets()):
            for user, player in _players(flipped, self._actions):
                if user.plays and player.place in before.columns:
                    masks[player] |= user.kind == "constraint" or _is_between_keys(
                        flipped, user.action_times(before.frames)
                    )

        def most_gained(target: Target) -> float:
            gained = np.cumsum(np.append(0, turns(after, target.place) - turns(before, target.place)))
            return float((gained - np.minimum.accumulate(gained)).max())

        return {target: mask for target, mask in masks.items() if most_gained(target) < _MORE_TRAVEL}

    def take_back(self, target: Target, movement: Movement) -> None:
        # A blend may need the last keys as they are, rather than the first.
        if target not in self._backwards:
            self._backwards.add(target)
            self._found[target] = [replace(f, repair=f.repair.from_the_end()) for f in self._found[target]]
        elif movement.is_own and any(user.blends for user in self._actions.of(target)):
            self._changes[target].refuse(
                "nla_blending", f"Repaired, its strips would blend differently, {movement.amount}."
            )
        else:
            code = "driver_reads_rotation" if movement.drivers else "scene_differs"
            self._changes[target].refuse(code, f"Repaired, {movement}")

    def warn(self, target: Target, code: str, cause: str) -> None:
        self._changes[target].warn(code, cause)


def _players(flipped: Flipped, actions: ActionIndex) -> Iterator[tuple[ActionUser, Target]]:
    for user in actions.by_channelbag[flipped.channelbag]:
        player = actions.targets(user.obj).get(flipped.prefix) if user.prefixes([flipped.prefix]) else None
        if player and flipped.property in player.properties(player.mode):
            yield user, player


def _obstacle(target: Target, flipped: Flipped, index: FileIndex) -> Skip | None:
    """What no replay would show."""
    action, name = flipped.channelbag.action.name, flipped.property
    if not index.rights.to_action(flipped.channelbag.action):
        return linked_action_skip(action)
    for user, player in _players(flipped, index.actions):
        if player.mode != target.mode and (flipped.repair.signs < 0).any():
            return skip(
                "shared_action", f'{player.place} plays "{action}" in another order, and would turn differently.'
            )
        if shader := next((shader for read, shader in index.shader_reads.get(player, ()) if read == name), None):
            return skip("shader_reads_rotation", f'Its {name} is read by an Attribute node in "{shader}".')
        readers = (ref for ref in index.drivers.reading.get(player, ()) if ref.property == name and not ref.curve.mute)
        if not user.plays and (ref := next(readers, None)):
            return skip("driver_reads_rotation", f'Its {name} in "{action}" is read by {ref}.')
    return None


def _is_between_keys(flipped: Flipped, times: Array) -> Array:
    """Between any two, since smoothing carries a change of automatic handles along the curve."""
    keys = flipped.repair.times
    loops = any(len(curve.modifiers) or curve.extrapolation == "LINEAR" for curve in flipped.curves.values())
    return np.asarray(~np.isin(times, keys) & (loops | ((times > keys[0]) & (times < keys[-1]))))
