"""A bake from end to end: record, fit, write, and keep the result only if the scene looks the same."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import bpy
from bpy.types import Action, Object

from ...options import Options, Progress, stage
from ...report import ActionResult, TargetResult
from .. import compat
from ..holder import Holder, holders_in, rotation_property
from ..journal import Journal
from ..planning.dependants import Dependants
from ..planning.summary import action_result
from ..results import result_for
from ..uses import Uses
from ..witness import Witness
from .jobs import bake_jobs
from .model import BakeJob, Frames, Take
from .takes import plan_takes
from .timeline import playing
from .write import write_takes

_SCENE_ALLOWANCE = 8  # Times the tolerance, since parents and IK magnify a local error.


def bake_holders(holders: list[Holder], frames: Frames, options: Options, progress: Progress) -> list[TargetResult]:
    uses, dependants = Uses(), Dependants()
    jobs = bake_jobs(holders, uses, dependants)
    objects = {job.holder.obj for job in jobs if job.is_active}
    constrained = {job.holder.obj for job in jobs if job.is_constrained}
    baked: dict[BakeJob, TargetResult] = {}
    if objects:
        with playing({obj for obj in objects if obj.animation_data or obj in constrained}, frames) as timeline:
            timeline.record([job for job in jobs if job.is_active], stage(progress, 0, 0.7))
            witness = Witness(timeline.at, frames.times)
            every_frame = replace(options, keys="EVERY_FRAME")
            for visual, settings in ((True, options), (True, every_frame), (False, options), (False, every_frame)):
                takes = plan_takes(jobs, frames, settings, dependants, visual)
                progress(0.85)
                with Journal() as journal:
                    actions = _write(journal, takes, frames, uses)
                    error, (obj, bone), frame = witness.worst(timeline.at)
                    if error <= _SCENE_ALLOWANCE * options.radians:
                        progress(1)
                        baked = {take.job: _result(take, actions, settings != options) for take in takes}
                        break
                    journal.roll_back()
            else:
                for job in jobs:
                    job.refuse(
                        "bake_differs",
                        f'Baked, "{bone or obj}" would be {math.degrees(error):.3g}° off at frame {frame:g}.',
                    )
    return [
        baked.get(job) or result_for(job.holder, "skipped", skip=job.skip)
        for job in jobs
        if job in baked or job.asked_for
    ]


def _write(journal: Journal, takes: list[Take], frames: Frames, uses: Uses) -> dict[Object, Action | None]:
    by_object = defaultdict(list)
    for take in takes:
        by_object[take.job.holder.obj].append(take)
    unkeyed = _pose_on_screen(journal, list(by_object), takes) if frames.on_screen else []
    actions = {obj: write_takes(journal, obj, own, frames, uses) for obj, own in by_object.items()}
    bpy.context.view_layer.update()
    for struct, name, value in unkeyed:
        setattr(struct, name, value)
    return actions


def _pose_on_screen(journal: Journal, objects: list[Object], takes: list[Take]) -> list[tuple[Any, str, Any]]:
    """A new action makes Blender play it afresh, which would drop changes not yet keyed."""
    keyed = {(take.job.holder, name) for take in takes for name in (*take.keys, rotation_property(take.job.old_mode))}
    values = []
    for holder in (holder for obj in objects for holder in holders_in(obj)):
        for name in ("location", "scale", rotation_property(holder.mode)):
            journal.remember(holder.struct, name)
            if (holder, name) not in keyed:
                values.append((holder.struct, name, getattr(holder.struct, name)[:]))
    journal.on_undo(bpy.context.view_layer.update)
    return values


def _result(take: Take, actions: dict[Object, Action | None], dense: bool) -> TargetResult:
    job, action = take.job, actions[take.job.holder.obj]
    rows: list[ActionResult] = []
    for name, fit in take.fits.items():
        assert action
        slot = compat.slot_name(compat.slot_of(job.holder.obj.animation_data))
        outside = take.insert.get(name)
        written = replace(fit, keys=take.keys[name], keys_before=0 if rows else take.keys_before)
        row = action_result(written, action.name, slot, name, None)
        if name in take.insert:
            path = job.holder.prefix + name
            curve = compat.channels_of(action, compat.slot_of(job.holder.obj.animation_data)).fcurves.find(path)
            row = replace(row, keys_after=len(curve.keyframe_points))
        if outside and outside.error > fit.error:
            row = replace(row, error_degrees=math.degrees(outside.error), error_frame=outside.error_frame)
        rows.append(row)
    notes = [*take.notes, *(note for note in job.notes if note not in take.notes)]
    if rows:
        first, last = rows[0].frame_start, rows[0].frame_end
        frames = f"frame {first:g}" if first == last else f"frames {first:g} to {last:g}"
        notes.append(f"The bake covers {frames}; elsewhere only the active action's own keys play.")
    if rows and dense:
        notes.append("Fitted keys moved other parts of the scene too much, so every frame is keyed.")
    old = rotation_property(job.old_mode)
    idle = [use.bag.action.name for use in job.uses if not use.heard and use.bag.playing(job.holder.prefix, old)]
    if idle and job.mode != job.old_mode:
        names = ", ".join(f'"{name}"' for name in dict.fromkeys(idle))
        notes.append(f"Not baked, and no longer turning it in the new mode: {names}.")
    result = result_for(job.holder, "baked", actions=tuple(rows), notes=tuple(notes))
    return replace(result, mode_before=job.old_mode)
