"""From recorded motion to the keys of one attempt."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...blender.target import MODE_PROPERTY, Target
from ...core.arrays import Array
from ...core.curves import Track
from ...core.fitting import MIN_TOLERANCE, Fit, Refusal, fit_tracks
from ...core.samples import linear_keys, sampled_track, splice, split_transforms
from ...index.actions import ActionUser
from ...index.drivers import Drivers
from ...options import Options
from ..convert.curve_sets import CurveSetReader
from ..convert.dependants import Dependants
from .model import BakedKeys, BakeTarget, Frames
from .targets import blends_over_strips

_SAME_TRANSFORM = 1e-4
_STILL = 1e-6


def plan_takes(
    conversions: list[BakeTarget], frames: Frames, options: Options, dependants: Dependants, visual: bool
) -> list[BakedKeys]:
    """With `visual`, constraints are baked in wherever keys can stand in for them."""
    drivers = dependants.drivers
    parts = {
        conversion: _visual_parts(conversion, drivers, options.radians)
        for conversion in conversions
        if visual and conversion.is_active
    }
    takes = []
    for conversion in (conversion for conversion in conversions if conversion.is_active):
        assert conversion.motion
        take = BakedKeys(
            conversion,
            conversion.is_constrained and all(parts.get(member) for member in conversion.chain or [conversion]),
        )
        names = conversion.target.properties(conversion.mode)
        take.poses = {
            name: q
            for name, q in zip(names, (conversion.motion.rotation, conversion.motion.delta), strict=False)
            if name
        }
        if take.visual and (found := parts[conversion]):
            _take_visual(take, frames, *found)
        elif conversion.is_constrained:
            take.notes.append("Keys cannot stand in for its constraints, so they stay on over its baked own rotation.")
        if take.visual or conversion.asked_for:
            takes.append(take)
    _refuse_for_live_constraints(takes, dependants)
    _fit(takes, frames, options, drivers)
    return [take for take in takes if take.conversion.is_active]


def _visual_parts(conversion: BakeTarget, drivers: Drivers, slack: float) -> tuple[Array, Array, Array] | None:
    assert conversion.motion
    if conversion.motion.basis is None or conversion.target in drivers.raw:
        return None
    return split_transforms(conversion.motion.basis, conversion.motion.scale, slack)


def _take_visual(take: BakedKeys, frames: Frames, location: Array, rotation: Array, scale: Array) -> None:
    motion, struct = take.conversion.motion, take.conversion.target.struct
    assert motion
    take.poses[next(iter(take.poses))] = rotation
    connected = take.conversion.target.prefix and struct.bone.use_connect
    for name, values, own in (("location", location, motion.location), ("scale", scale, motion.scale)):
        moved = not np.allclose(values, own, rtol=_SAME_TRANSFORM / 10, atol=_SAME_TRANSFORM)
        if moved and not (connected and name == "location"):
            take.keys[name] = linear_keys(frames.times, values)
            take.notes.append(f"Its constraints changed its {name}, so that is keyed too.")
    if not take.conversion.asked_for:
        take.notes.append("It is baked too, as part of the same IK chain.")


def _refuse_for_live_constraints(takes: list[BakedKeys], dependants: Dependants) -> None:
    freed = {take.conversion.target for take in takes if take.visual}
    muted = [constraint for take in takes if take.visual for constraint in take.conversion.constraints]
    for conversion in (take.conversion for take in takes if take.conversion.mode != take.conversion.old_mode):
        for owner, reason in dependants.needing_order(conversion):
            if owner not in freed:
                conversion.refuse("constraint_needs_order", reason)
        for user in conversion.users:
            if user.kind == "constraint" and not user.struct.mute and user.struct not in muted:
                conversion.refuse(
                    "bake_differs", f'The Action constraint "{user.struct.name}" stays on and needs its mode.'
                )


def _fit(takes: list[BakedKeys], frames: Frames, options: Options, drivers: Drivers) -> None:
    wanted = []
    for take in takes:
        own = _own_tracks(take.conversion)
        for (old, _), (name, poses) in zip(take.conversion.renames, take.poses.items(), strict=False):
            keyed = [track.key_times() for _, track in own.get(old, ())]
            times = np.unique(np.concatenate([[], *keyed]))
            is_main = name == next(iter(take.poses))
            take.keys_before += len(times) * is_main
            driven = any(link.property == old for link in drivers.setting.get(take.conversion.target, ()))
            # Stale curves would start to play, so they need overriding as well.
            touched = any(
                user.heard and user.channelbag.playing(take.conversion.target.prefix, name)
                for user in take.conversion.users
            )
            moves = np.ptp(np.abs(poses), axis=0).max() > _STILL
            if keyed or driven or touched or moves or (is_main and (take.visual or frames.on_screen)):
                dense = np.diff(times, prepend=-np.inf) <= 1.001
                stops = times[~(dense | np.roll(dense, -1))]
                track = sampled_track(frames.times, poses, stops, options.keys == "EVERY_FRAME")
                active = [
                    t for user, t in own.get(old, ()) if user.kind == "active" and not blends_over_strips(user.struct)
                ]
                wanted.append((take, name, track, active[0] if active else None))

    # Errors add up along a chain of baked parents, roughly as the root of its length.
    lengths = _chain_lengths({take.conversion.target for take, *_ in wanted})
    alike = defaultdict(list)
    for entry in wanted:
        conversion = entry[0].conversion
        alike[conversion.mode, max(options.radians / np.sqrt(lengths[conversion.target]), MIN_TOLERANCE)].append(entry)
    for (mode, tolerance), entries in alike.items():
        results = fit_tracks([track for _, _, track, _ in entries], mode, tolerance)
        for (take, name, _, outside), fit in zip(entries, results, strict=True):
            if isinstance(fit, Refusal):
                take.conversion.refuse(fit.code, f"In the bake, {fit}.")
            else:
                take.fits[name] = fit = replace(fit, kept=(float(frames.times[0]), float(frames.times[-1])))
                take.keys[name] = fit.keys
                if outside and mode == "QUATERNION":
                    _keep_outside(take, name, outside, frames, options.radians)


def _own_tracks(conversion: BakeTarget) -> dict[str | None, list[tuple[ActionUser, Track]]]:
    """The curves that play now, by property."""
    reading = replace(conversion, users=[user for user in conversion.users if user.heard], curve_sets=[])
    CurveSetReader().read(reading, conversion.mode)
    found: dict[str | None, list[tuple[ActionUser, Track]]] = defaultdict(list)
    for user, curve_set in reading.curve_sets:
        if curve_set.track and not curve_set.muted and curve_set.old != MODE_PROPERTY:
            found[curve_set.old].append((user, curve_set.track))
    return found


def _keep_outside(take: BakedKeys, name: str, track: Track, frames: Frames, tolerance: float) -> None:
    """The active action's own keys go on playing outside the baked frames."""
    first, last = frames.times[[0, -1]].tolist()
    reach = track.key_times().tolist()
    if any(curve.cycle or curve.extends or curve.is_reshaped for curve in track.curves):
        reach += track.plays or ()
    if len(frames.times) == 1:
        # One key goes into the curves as they are, as if the animator had set it.
        take.insert[name] = None if track.mode == "QUATERNION" else _converted(take, track, tolerance)
    elif (min(reach) < first or max(reach) > last) and (
        fit := _converted(take, replace(track, stops=(first, last)), tolerance)
    ):
        take.keys[name] = splice(fit.keys, take.keys[name])


def _converted(take: BakedKeys, track: Track, tolerance: float) -> Fit | None:
    (fit,) = fit_tracks([track], "QUATERNION", tolerance)
    if isinstance(fit, Refusal):
        take.conversion.refuse(fit.code, f"Outside the baked frames, {fit}.")
        return None
    return fit


def _chain_lengths(targets: set[Target]) -> dict[Target, int]:
    """For each target, the most targets on one line of descent through it."""
    lengths = dict.fromkeys(targets, 1)
    for target in targets:
        line, struct = [], target.struct
        while struct:
            line.append(member := Target.of(struct))
            if member.prefix:
                struct = struct.parent or member.obj
            else:
                struct = struct.parent and Target.at(struct.parent, struct.parent_bone).struct
        line = [member for member in line if member in targets]
        lengths.update({member: max(lengths[member], len(line)) for member in line})
    return lengths
