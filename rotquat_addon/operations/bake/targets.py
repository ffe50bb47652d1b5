"""Who takes part in a bake, and who cannot."""

from typing import Any

from bpy.types import FCurve, Object

from ...blender import compat
from ...blender.target import Target, is_editable
from ...index.actions import ActionIndex, plays_strips
from ..convert.dependants import Dependants
from .model import BakeTarget


def bake_targets(targets: list[Target], users: ActionIndex, dependants: Dependants) -> list[BakeTarget]:
    conversions = {target: BakeTarget(target, target.mode, "QUATERNION", users.of(target)) for target in targets}
    for obj in dict.fromkeys(target.obj for target in targets):
        switched = {curve.data_path for curve in animating_curves(obj, users)}
        for chain in _ik_chains(obj, switched):
            if any(target in conversions for target in chain):
                # Muting IK lets go of the whole chain, so the rest of it is baked too, in its own mode.
                for target in chain:
                    conversions.setdefault(
                        target, BakeTarget(target, target.mode, target.mode, users.of(target), asked_for=False)
                    )
                for target in chain:
                    conversions[target].chain = [conversions[member] for member in chain]
        for conversion in conversions.values():
            if conversion.target.obj == obj:
                conversion.constraints = [c for c in conversion.target.struct.constraints if _may_act(c, switched)]
                _check(conversion, dependants)
    return list(conversions.values())


def animating_curves(obj: Object, users: ActionIndex) -> list[FCurve]:
    """The drivers and the action curves that play on the object."""
    channelbags = dict.fromkeys(
        user.channelbag for user in users.by_object.get(obj, ()) if user.heard and user.channelbag.channels
    )
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    return [*drivers, *(curve for channelbag in channelbags for curve in channelbag.channels.fcurves)]


def switch_paths(constraint: Any) -> dict[str, float]:
    """The paths that can turn a constraint back on, with the values that keep it off."""
    return {constraint.path_from_id("mute"): 1, constraint.path_from_id("enabled"): 0}


def _may_act(constraint: Any, animated: set[str]) -> bool:
    return not constraint.mute or not animated.isdisjoint(switch_paths(constraint))


def _ik_chains(obj: Object, animated: set[str]) -> list[list[Target]]:
    chains: list[list[Target]] = []
    for bone in obj.pose.bones if obj.pose else ():
        constraint: Any
        for constraint in bone.constraints:
            if constraint.type in ("IK", "SPLINE_IK") and _may_act(constraint, animated):
                length = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
                chain = [Target.of(member) for member in [bone, *bone.parent_recursive][: length or None]]
                for other in [other for other in chains if not set(other).isdisjoint(chain)]:
                    chains.remove(other)
                    chain = list(dict.fromkeys(other + chain))
                chains.append(chain)
    return chains


def _check(conversion: BakeTarget, dependants: Dependants) -> None:
    obj = conversion.target.obj
    data = obj.animation_data
    if not is_editable(obj):
        conversion.refuse("linked_data", "It is linked from another file.")
    elif data and data.use_tweak_mode:
        conversion.refuse("tweak_mode", "Its action cannot be changed in tweak mode.")
    elif data and data.use_nla and any(track.is_solo for track in data.nla_tracks):
        conversion.refuse("solo_track", "A new action would not play while an NLA track is solo.")
    elif obj.override_library and data and blends_over_strips(data):
        conversion.refuse("linked_data", "Its action blends over NLA strips that come from another file.")
    dependants.check_readers(conversion)
    if conversion.mode != conversion.old_mode:
        dependants.pin_constraints(conversion)
        links = dependants.pin_variables(conversion)
        if conversion.is_active:
            dependants.check_turns(conversion, links)


def blends_over_strips(data: Any) -> bool:
    """Whether the active action is anything but a plain top layer."""
    plain = (data.action_blend_type, data.action_influence, data.action_extrapolation) == ("REPLACE", 1, "HOLD")
    return bool(compat.active_action(data)[0] and plays_strips(data) and not plain)
