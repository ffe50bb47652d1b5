"""Who takes part in a bake, and who cannot."""

from typing import Any

from bpy.types import FCurve, Object

from .. import compat
from ..holder import Holder, is_editable
from ..planning.dependants import Dependants
from ..uses import Uses, plays_strips
from .model import BakeJob


def bake_jobs(holders: list[Holder], uses: Uses, dependants: Dependants) -> list[BakeJob]:
    jobs = {holder: BakeJob(holder, holder.mode, "QUATERNION", uses.of(holder)) for holder in holders}
    for obj in dict.fromkeys(holder.obj for holder in holders):
        switched = {curve.data_path for curve in animating_curves(obj, uses)}
        for chain in _ik_chains(obj, switched):
            if any(holder in jobs for holder in chain):
                # Muting IK lets go of the whole chain, so the rest of it is baked too, in its own mode.
                for holder in chain:
                    jobs.setdefault(holder, BakeJob(holder, holder.mode, holder.mode, uses.of(holder), asked_for=False))
                for holder in chain:
                    jobs[holder].chain = [jobs[member] for member in chain]
        for job in jobs.values():
            if job.holder.obj == obj:
                job.constraints = [c for c in job.holder.struct.constraints if _may_act(c, switched)]
                _check(job, dependants)
    return list(jobs.values())


def animating_curves(obj: Object, uses: Uses) -> list[FCurve]:
    """The drivers and the action curves that play on the object."""
    bags = dict.fromkeys(use.bag for use in uses.by_object.get(obj, ()) if use.heard and use.bag.channels)
    drivers = obj.animation_data.drivers if obj.animation_data else ()
    return [*drivers, *(curve for bag in bags for curve in bag.channels.fcurves)]


def switch_paths(constraint: Any) -> dict[str, float]:
    """The paths that can turn a constraint back on, with the values that keep it off."""
    return {constraint.path_from_id("mute"): 1, constraint.path_from_id("enabled"): 0}


def _may_act(constraint: Any, animated: set[str]) -> bool:
    return not constraint.mute or not animated.isdisjoint(switch_paths(constraint))


def _ik_chains(obj: Object, animated: set[str]) -> list[list[Holder]]:
    chains: list[list[Holder]] = []
    for bone in obj.pose.bones if obj.pose else ():
        constraint: Any
        for constraint in bone.constraints:
            if constraint.type in ("IK", "SPLINE_IK") and _may_act(constraint, animated):
                length = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
                chain = [Holder.of(member) for member in [bone, *bone.parent_recursive][: length or None]]
                for other in [other for other in chains if not set(other).isdisjoint(chain)]:
                    chains.remove(other)
                    chain = list(dict.fromkeys(other + chain))
                chains.append(chain)
    return chains


def _check(job: BakeJob, dependants: Dependants) -> None:
    obj = job.holder.obj
    data = obj.animation_data
    if not is_editable(obj):
        job.refuse("linked_data", "It is linked from another file.")
    elif data and data.use_tweak_mode:
        job.refuse("tweak_mode", "Its action cannot be changed in tweak mode.")
    elif data and data.use_nla and any(track.is_solo for track in data.nla_tracks):
        job.refuse("solo_track", "A new action would not play while an NLA track is solo.")
    elif obj.override_library and data and blends_over_strips(data):
        job.refuse("linked_data", "Its action blends over NLA strips that come from another file.")
    dependants.check_readers(job)
    if job.mode != job.old_mode:
        dependants.pin_constraints(job)
        links = dependants.pin_variables(job)
        if job.is_active:
            dependants.check_turns(job, links)


def blends_over_strips(data: Any) -> bool:
    """Whether the active action is anything but a plain top layer."""
    plain = (data.action_blend_type, data.action_influence, data.action_extrapolation) == ("REPLACE", 1, "HOLD")
    return bool(compat.active_action(data)[0] and plays_strips(data) and not plain)
