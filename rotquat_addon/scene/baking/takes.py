"""From recorded motion to the keys of one attempt."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.curves import Track
from ...core.fitting import MIN_TOLERANCE, Fit, Refusal, fit_tracks
from ...core.samples import linear_keys, sampled_track, splice, split_transforms
from ...options import Options
from ..drivers import Drivers
from ..holder import MODE_PROPERTY, Holder
from ..planning.clips import ClipReader
from ..planning.dependants import Dependants
from ..uses import Use
from .jobs import blends_over_strips
from .model import BakeJob, Frames, Take

_SAME_TRANSFORM = 1e-4
_STILL = 1e-6


def plan_takes(
    jobs: list[BakeJob], frames: Frames, options: Options, dependants: Dependants, visual: bool
) -> list[Take]:
    """With `visual`, constraints are baked in wherever keys can stand in for them."""
    drivers = dependants.drivers
    parts = {job: _visual_parts(job, drivers, options.radians) for job in jobs if visual and job.is_active}
    takes = []
    for job in (job for job in jobs if job.is_active):
        assert job.motion
        take = Take(job, job.is_constrained and all(parts.get(member) for member in job.chain or [job]))
        names = job.holder.properties(job.mode)
        take.poses = {name: q for name, q in zip(names, (job.motion.rotation, job.motion.delta), strict=False) if name}
        if take.visual and (found := parts[job]):
            _take_visual(take, frames, *found)
        elif job.is_constrained:
            take.notes.append("Keys cannot stand in for its constraints, so they stay on over its baked own rotation.")
        if take.visual or job.asked_for:
            takes.append(take)
    _refuse_for_live_constraints(takes, dependants)
    _fit(takes, frames, options, drivers)
    return [take for take in takes if take.job.is_active]


def _visual_parts(job: BakeJob, drivers: Drivers, slack: float) -> tuple[Array, Array, Array] | None:
    assert job.motion
    if job.motion.basis is None or job.holder in drivers.raw:
        return None
    return split_transforms(job.motion.basis, job.motion.scale, slack)


def _take_visual(take: Take, frames: Frames, location: Array, rotation: Array, scale: Array) -> None:
    motion, struct = take.job.motion, take.job.holder.struct
    assert motion
    take.poses[next(iter(take.poses))] = rotation
    connected = take.job.holder.prefix and struct.bone.use_connect
    for name, values, own in (("location", location, motion.location), ("scale", scale, motion.scale)):
        moved = not np.allclose(values, own, rtol=_SAME_TRANSFORM / 10, atol=_SAME_TRANSFORM)
        if moved and not (connected and name == "location"):
            take.keys[name] = linear_keys(frames.times, values)
            take.notes.append(f"Its constraints changed its {name}, so that is keyed too.")
    if not take.job.asked_for:
        take.notes.append("It is baked too, as part of the same IK chain.")


def _refuse_for_live_constraints(takes: list[Take], dependants: Dependants) -> None:
    freed = {take.job.holder for take in takes if take.visual}
    muted = [constraint for take in takes if take.visual for constraint in take.job.constraints]
    for job in (take.job for take in takes if take.job.mode != take.job.old_mode):
        for owner, reason in dependants.needing_order(job):
            if owner not in freed:
                job.refuse("constraint_needs_order", reason)
        for use in job.uses:
            if use.kind == "constraint" and not use.user.mute and use.user not in muted:
                job.refuse("bake_differs", f'The Action constraint "{use.user.name}" stays on and needs its mode.')


def _fit(takes: list[Take], frames: Frames, options: Options, drivers: Drivers) -> None:
    wanted = []
    for take in takes:
        own = _own_tracks(take.job)
        for (old, _), (name, poses) in zip(take.job.renames, take.poses.items(), strict=False):
            keyed = [track.key_times() for _, track in own.get(old, ())]
            times = np.unique(np.concatenate([[], *keyed]))
            is_main = name == next(iter(take.poses))
            take.keys_before += len(times) * is_main
            driven = any(link.property == old for link in drivers.setting.get(take.job.holder, ()))
            # Stale curves would start to play, so they need overriding as well.
            touched = any(use.heard and use.bag.playing(take.job.holder.prefix, name) for use in take.job.uses)
            moves = np.ptp(np.abs(poses), axis=0).max() > _STILL
            if keyed or driven or touched or moves or (is_main and (take.visual or frames.on_screen)):
                dense = np.diff(times, prepend=-np.inf) <= 1.001
                stops = times[~(dense | np.roll(dense, -1))]
                track = sampled_track(frames.times, poses, stops, options.keys == "EVERY_FRAME")
                active = [t for use, t in own.get(old, ()) if use.kind == "active" and not blends_over_strips(use.user)]
                wanted.append((take, name, track, active[0] if active else None))

    # Errors add up along a chain of baked parents, roughly as the root of its length.
    lengths = _chain_lengths({take.job.holder for take, *_ in wanted})
    alike = defaultdict(list)
    for entry in wanted:
        job = entry[0].job
        alike[job.mode, max(options.radians / np.sqrt(lengths[job.holder]), MIN_TOLERANCE)].append(entry)
    for (mode, tolerance), entries in alike.items():
        results = fit_tracks([track for _, _, track, _ in entries], mode, tolerance)
        for (take, name, _, outside), fit in zip(entries, results, strict=True):
            if isinstance(fit, Refusal):
                take.job.refuse(fit.code, f"In the bake, {fit}.")
            else:
                take.fits[name] = fit = replace(fit, kept=(float(frames.times[0]), float(frames.times[-1])))
                take.keys[name] = fit.keys
                if outside and mode == "QUATERNION":
                    _keep_outside(take, name, outside, frames, options.radians)


def _own_tracks(job: BakeJob) -> dict[str | None, list[tuple[Use, Track]]]:
    """The curves that play now, by property."""
    reading = replace(job, uses=[use for use in job.uses if use.heard], clips=[])
    ClipReader().read(reading, job.mode)
    found: dict[str | None, list[tuple[Use, Track]]] = defaultdict(list)
    for use, clip in reading.clips:
        if clip.track and not clip.muted and clip.old != MODE_PROPERTY:
            found[clip.old].append((use, clip.track))
    return found


def _keep_outside(take: Take, name: str, track: Track, frames: Frames, tolerance: float) -> None:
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


def _converted(take: Take, track: Track, tolerance: float) -> Fit | None:
    (fit,) = fit_tracks([track], "QUATERNION", tolerance)
    if isinstance(fit, Refusal):
        take.job.refuse(fit.code, f"Outside the baked frames, {fit}.")
        return None
    return fit


def _chain_lengths(holders: set[Holder]) -> dict[Holder, int]:
    """For each holder, the most holders on one line of descent through it."""
    lengths = dict.fromkeys(holders, 1)
    for holder in holders:
        line, struct = [], holder.struct
        while struct:
            line.append(member := Holder.of(struct))
            if member.prefix:
                struct = struct.parent or member.obj
            else:
                struct = struct.parent and Holder.at(struct.parent, struct.parent_bone).struct
        line = [member for member in line if member in holders]
        lengths.update({member: max(lengths[member], len(line)) for member in line})
    return lengths
