"""The steps of planning, in order."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.fitting import MIN_TOLERANCE, Refusal, fit_tracks
from ...core.survey import best_euler_order, survey_values
from ...options import BEST_EULER, Options, Progress, stage
from ..holder import Holder, is_editable, rotation_property
from ..uses import Uses
from .blending import blend_errors, needs_proof
from .clips import ClipReader, fill_constraint_gaps, read_mode_keys
from .dependants import Dependants
from .model import Clip, Job, Rewrite
from .poses import check_pose, plan_poses
from .sharing import plan_rewrites

_TIGHTER = 4  # Blending adds up the errors of its layers; a closer fit may bring the sum in.


@dataclass(frozen=True, eq=False)
class Plan:
    jobs: list[Job]
    rewrites: list[Rewrite]
    uses: Uses


def plan_conversion(holders: list[Holder], options: Options, progress: Progress) -> Plan:
    uses = Uses()
    jobs = _read_jobs(holders, uses, options, stage(progress, 0, 0.2))
    fit_jobs([job for job in jobs if job.is_active], options, stage(progress, 0.2, 0.9))
    scene = bpy.context.scene
    plan_poses([job for job in jobs if job.is_active], scene.frame_current if scene else 0)
    _prove_blends([job for job in jobs if job.is_active and needs_proof(job)], options)
    rewrites = plan_rewrites(jobs, uses)
    progress(1)
    return Plan(jobs, rewrites, uses)


def _read_jobs(holders: list[Holder], uses: Uses, options: Options, progress: Progress) -> list[Job]:
    dependants, reader = Dependants(), ClipReader()
    shared_clips: dict[tuple[object, ...], Clip] = {}
    jobs: list[Job] = []
    for holder in holders:
        progress(len(jobs) / len(holders))
        job = Job(holder, holder.mode, options.mode, uses.of(holder))
        jobs.append(job)
        if job.is_active:
            reader.read(job, options.mode)
        if options.mode == BEST_EULER:
            job.mode = _best_order(job)
            # Users of one action may settle on different orders, and then cannot share its clip.
            job.clips = [(use, shared_clips.setdefault((c, job.mode), replace(c))) for use, c in job.clips]
        read_mode_keys(job, shared_clips)
        if not job.is_active:
            continue
        if not is_editable(holder.obj):
            job.refuse("linked_data", "It is linked from another file.")
        check_pose(job)
        fill_constraint_gaps(job, shared_clips)
        dependants.check_setters(job)
        dependants.check_readers(job)
        for _, reason in dependants.needing_order(job):
            job.refuse("constraint_needs_order", reason)
        dependants.pin_constraints(job)
        links = dependants.pin_variables(job)
        if job.is_active:
            dependants.check_turns(job, links)
            dependants.allow_for_gimbal(job)
        for bag in uses.unclaimed.get(holder.obj, ()):
            if bag.playing(holder.prefix, rotation_property(job.old_mode)):
                job.note(f'The unassigned action "{bag.action.name}" does not seem to be its own and is left alone.')
    return jobs


def _best_order(job: Job) -> str:
    name = rotation_property(job.old_mode)
    pose = np.nan_to_num(np.array(getattr(job.holder.struct, name)), posinf=0, neginf=0)[:, None]
    clips = dict.fromkeys(clip for _, clip in job.clips if clip.old == name)
    return best_euler_order(job.old_mode, [pose, *(survey_values(clip.track) for clip in clips if clip.track)])


def fit_jobs(jobs: list[Job], options: Options, progress: Progress, tighter: float = 1) -> None:
    wanted: dict[Clip, tuple[str, float]] = {}
    for job in jobs:
        # The errors of a rotation and of its delta add up.
        share = job.share / max(len({clip.old for _, clip in job.clips if clip.track}), 1)
        for _, clip in job.clips:
            if clip.track:
                wanted[clip] = min(wanted.get(clip, (job.mode, 1)), (job.mode, share))
    alike = defaultdict(list)
    for clip, setting in wanted.items():
        alike[setting].append(clip)

    done, refusals = 0, {}

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done / len(wanted))

    for (mode, share), clips in alike.items():
        tracks = [clip.track for clip in clips if clip.track]
        results = fit_tracks(
            tracks, mode, max(options.radians * share / tighter, MIN_TOLERANCE / 2), options.keys, advance
        )
        for clip, result in zip(clips, results, strict=True):
            if isinstance(result, Refusal):
                refusals[clip] = result
            else:
                clip.fit, clip.keys = result, result.keys
    for job in jobs if refusals else ():
        for _, clip in job.clips:
            if refusal := refusals.get(clip):
                job.refuse(refusal.code, f'In "{clip.bag.action.name}", {refusal}.')


def _prove_blends(jobs: list[Job], options: Options) -> None:
    def allowed(job: Job) -> float:
        """With fixed key times, the curves' own error is accepted, and no more than that."""
        return max([options.radians, *(clip.fit.error * 1.05 for _, clip in job.clips if clip.fit)])

    errors = blend_errors(jobs, max(map(allowed, jobs), default=0) * _TIGHTER)
    close = [job for job, (error, _) in errors.items() if allowed(job) < error <= allowed(job) * _TIGHTER]
    if close and options.keys == "FITTED":
        fit_jobs(close, options, lambda _: None, _TIGHTER)
        errors.update(blend_errors([job for job in close if job.is_active], options.radians))
    for job, (error, frame) in errors.items():
        if error > allowed(job):
            amount = f"{math.degrees(error):.3g}° at frame {frame:g}"
            job.refuse("nla_blending", f"Its NLA strips would blend differently, by {amount}.")
        else:
            job.note(f"Its NLA blend was played through and is within {math.degrees(error):.3f}°.")
