"""Which actions a bake of all actions takes, and who plays along in each."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from bpy.types import Action, Object

from ...blender import history
from ...blender.channelbag import Channelbag
from ...index.file import FileIndex
from ...index.silent import silent_curves
from ...report import some_names
from ..common.copies import source_name
from .model import SUFFIX, BakeTarget

Cast = dict[Object, Channelbag]  # What each object plays of one action.


def playable(obj: Object, index: FileIndex) -> list[Channelbag]:
    """The object's actions, less those that are a part of the rig."""
    users = index.actions.by_object.get(obj, ())
    rigging = {user.channelbag for user in users if user.kind == "constraint"}
    own = (user for user in users if user.kind in ("active", "strip") or user.channelbag not in rigging)
    found = dict.fromkeys(user.channelbag for user in own)
    return [channelbag for channelbag in found if channelbag.channels and len(channelbag.channels.fcurves)]


def actions_to_bake(
    by_object: dict[Object, list[BakeTarget]], index: FileIndex
) -> Iterator[tuple[Action, Cast, list[Object]]]:
    """Each action with all that play it, and the objects to bake in it. An object's second slot takes a second turn."""
    casts: dict[tuple[Action, int], Cast] = defaultdict(dict)
    baked: dict[tuple[Action, int], list[Object]] = defaultdict(list)
    for obj, targets in by_object.items():
        turns: Counter[Action] = Counter()
        for player, channelbag in _own(obj, targets, index) or _followed(obj, targets, index):
            turn = channelbag.action, turns[channelbag.action]
            turns[channelbag.action] += player == obj
            casts[turn].setdefault(player, channelbag)
            baked[turn] += [] if obj in baked[turn][-1:] else [obj]
    for obj in filter(_can_switch, index.actions.by_object):  # Such as an IK target with a slot of its own.
        for channelbag in playable(obj, index):
            if (cast := casts.get((channelbag.action, 0))) and channelbag not in cast.values():
                cast.setdefault(obj, channelbag)
    return ((action, cast, baked[action, turn]) for (action, turn), cast in casts.items())


def _can_switch(obj: Object) -> bool:
    return not (obj.animation_data and obj.animation_data.use_tweak_mode)


def _own(obj: Object, targets: list[BakeTarget], index: FileIndex) -> list[tuple[Object, Channelbag]]:
    """Once a bake has muted something or changed a mode, an action's latest bake stands for it."""
    found, muted = playable(obj, index), list(_still_muted(obj, index))
    silent = {bag for target in index.actions.targets(obj).values() for bag, _ in silent_curves(target, index.actions)}
    latest = {source_name(bag.action, SUFFIX): bag.action for bag in sorted(found, key=lambda bag: bag.action.name)}
    if muted or silent:
        found = [
            bag
            for bag in found
            if latest[source_name(bag.action, SUFFIX)] == bag.action or not (muted or bag in silent)
        ]
    if muted and (unbaked := [bag.action.name for bag in found if bag.action.name in latest]):
        targets[0].warn(
            "baked_before", f"An earlier bake muted {some_names(muted)}, so {some_names(unbaked)} played without it."
        )
    return [(obj, channelbag) for channelbag in found]


def _still_muted(obj: Object, index: FileIndex) -> Iterator[str]:
    for target in index.actions.targets(obj).values():
        if names := history.muted_by_bake(target.struct):
            yield from (c.name for c in target.struct.constraints if c.mute and c.name in names)
            drivers = (ref.curve for ref in index.drivers.on.get(target, ()))
            yield from (curve.data_path for curve in drivers if curve.mute and curve.data_path in names)


def _followed(obj: Object, targets: list[BakeTarget], index: FileIndex) -> list[tuple[Object, Channelbag]]:
    """A rig with no actions of its own plays those of the rig that it copies, if that has several."""
    following = (baked.target for baked in targets if baked.is_constrained or baked.target in index.drivers.on)
    leaders = filter(_can_switch, dict.fromkeys(target.obj for target in index.inputs.upstream(following)))
    choices = ((leader, playable(leader, index)) for leader in leaders if leader != obj)
    return [(leader, channelbag) for leader, own in choices if len(own) > 1 for channelbag in own]
