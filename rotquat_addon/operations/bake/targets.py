"""Who takes part in a bake, and who cannot."""

from collections import defaultdict
from typing import Any

from bpy.types import Object

from ...blender import compat
from ...blender.target import Target, rotation_property
from ...index.actions import plays_strips
from ...index.file import FileIndex
from ...index.inputs import ik_chains, simulated_bodies
from ...index.tracks import tracks_of
from ..common.change import why_no_new_keys
from ..common.dependants import Dependants
from ..common.surroundings import keep_locks, warn_of_rigify
from .clips import PLAIN_LAYER
from .model import BakeTarget


def plan_targets(
    targets: list[Target], all_actions: bool, index: FileIndex, dependants: Dependants
) -> list[BakeTarget]:
    baked = {target: BakeTarget(target, target.mode, "QUATERNION", index.actions.of(target)) for target in targets}
    bodies = simulated_bodies()
    groups = [bodies] if not baked.keys().isdisjoint(bodies) else []
    objects = dict.fromkeys(target.obj for target in (*targets, *bodies * len(groups)))
    animated = {obj: index.actions.animated_paths(obj, all_actions) for obj in objects}
    groups += [chain for obj in objects for chain in _ik_groups(obj, animated[obj])]
    for group in (group for group in groups if not baked.keys().isdisjoint(group)):
        # Muting IK lets go of the whole chain, and a body that follows keys hits the others differently.
        # So the rest of the group is baked too, each in its own mode.
        for target in group:
            baked.setdefault(
                target, BakeTarget(target, target.mode, target.mode, index.actions.of(target), asked_for=False)
            )
        members = [baked[target] for target in group]
        for member in members:
            member.group, member.is_simulated = members, group is bodies
    for member in baked.values():
        member.constraints = [c for c in member.target.struct.constraints if _may_act(c, animated[member.target.obj])]
        _check(member, all_actions, index, dependants)
    warn_of_rigify(member for member in baked.values() if member.mode != member.old_mode and not member.skip)
    return list(baked.values())


def switch_paths(constraint: Any) -> dict[str, float]:
    """The paths that can turn a constraint back on, with the values that keep it off."""
    path = constraint.path_from_id()
    return {f"{path}.mute": 1, f"{path}.enabled": 0}


def _may_act(constraint: Any, animated: set[str]) -> bool:
    return not constraint.mute or not animated.isdisjoint(switch_paths(constraint))


def _ik_groups(obj: Object, animated: set[str]) -> list[list[Target]]:
    """Chains that share a bone are solved as one."""
    group_of: dict[Target, list[Target]] = defaultdict(list)
    for constraint, chain in ik_chains(obj):
        if _may_act(constraint, animated):
            merged = list(dict.fromkeys([*(other for member in chain for other in group_of[member]), *chain]))
            group_of.update(dict.fromkeys(merged, merged))
    return list({id(group): group for group in group_of.values()}.values())


def _check(baked: BakeTarget, all_actions: bool, index: FileIndex, dependants: Dependants) -> None:
    target, data = baked.target, baked.target.obj.animation_data
    if obstacle := why_no_new_keys(target, index.rights):
        baked.skip = obstacle
    elif data and data.use_nla and not all_actions and any(track.is_solo for track in data.nla_tracks):
        baked.refuse("solo_track", "A new action would not play while an NLA track is solo.")
    elif target.obj.override_library and data and (plays_strips(data) if all_actions else blends_over_strips(data)):
        baked.refuse("linked_data", "It plays NLA strips that come from another file.")
    dependants.check_readers(baked)
    if baked.mode != baked.old_mode:
        dependants.pin_orders(baked)
        needs_tracks = dependants.automatic_variables(target) or any(target.struct.lock_rotation)
        users = [user for user in baked.users if needs_tracks and (all_actions or user.in_stack)]
        tracks = [track for _, track in tracks_of(target, baked.old_mode, rotation_property(baked.old_mode), users)]
        dependants.check_turns(baked, tracks)
        keep_locks(baked, tracks)


def blends_over_strips(data: Any) -> bool:
    """Whether the active action is anything but a plain top layer."""
    plain = all(getattr(data, setting) == value for setting, value in PLAIN_LAYER)
    return bool(not plain and compat.active_action(data)[0] and plays_strips(data))
