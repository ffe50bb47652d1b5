"""NLA blending mixes stored values, so its result depends on the mode. Blender is asked to
play the stack before and after, on copies, wherever more than plain replacing goes on."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.forms import form_of
from ...core.quaternions import angle_between
from .. import compat
from ..bag import Bag
from ..holder import MODE_PROPERTY, Holder
from ..scratch import MAX_FRAMES, Scratch, sample_frames, scratch
from ..uses import Use, all_strips, scene_frames
from ..write import Editor, Look
from .model import Clip, Job


def needs_proof(job: Job) -> bool:
    clips = [(use, clip) for use, clip in job.clips if not clip.muted]
    for use, _ in clips:
        if use.blends and not use.heard:
            job.note(f'The muted strip "{use.user.name}" may blend differently once it is unmuted.')
    heard = [(use, clip) for use, clip in clips if use.heard]
    if any(use.blends for use, _ in heard):
        return True
    if not any(use.kind == "strip" for use, _ in heard):
        return False
    # Where no strip plays an axis, the NLA takes it from below or resets it, but a new key fixes it.
    identity = form_of(job.old_mode).identity
    layouts = defaultdict(set)
    for _, clip in heard:
        if clip.track is None:
            return True
        layouts[clip.old].add(frozenset(clip.live))
        if any(not c.keyed and c.points[0, 1] != rest for c, rest in zip(clip.track.curves, identity, strict=True)):
            return True
    return any(len(found) > 1 for found in layouts.values())


def blend_errors(jobs: list[Job], give_up: float) -> dict[Job, tuple[float, float]]:
    """Each job's worst error in the blended result, and its frame; the search stops at `give_up`."""
    by_object = defaultdict(list)
    for job in jobs:
        by_object[job.holder.obj].append(job)
    found = {}
    for obj, own in by_object.items():
        strips = [strip for track in obj.animation_data.nla_tracks for strip in track.strips]
        # One frame beyond the strips shows how they hold.
        frames = [*scene_frames(obj), *(f for s in strips for f in (s.frame_start - 1, s.frame_end + 1))]
        if max(frames) - min(frames) > MAX_FRAMES:
            for job in own:
                job.refuse("too_large", f"Its NLA blends over more than {MAX_FRAMES:,} frames.")
            continue
        with scratch() as stage:
            before, after = _twin(stage, obj), _twin(stage, obj)
            _convert_twin(stage, obj, after, own)
            times = sample_frames(min(frames), max(frames), whole=any(map(_has_dense_keys, own)))
            found.update(_compare(stage, before, after, own, times.tolist(), give_up))
    return found


def _has_dense_keys(job: Job) -> bool:
    """Between such keys the motion is allowed to change."""
    return any((np.diff(clip.track.key_times()) <= 1.001).any() for _, clip in job.clips if clip.track)


def _twin(stage: Scratch, obj: Object) -> Object:
    twin = stage.add(obj.copy())
    twin.parent = None
    twin.modifiers.clear()
    twin.constraints.clear()
    for strip in _players(twin)[1:]:
        strip.use_sync_length = False
    twin.animation_data.use_tweak_mode = False
    return twin


def _players(obj: Object) -> list[Any]:
    data = obj.animation_data
    return [data, *(strip for track in data.nla_tracks for strip in all_strips(track.strips))]


def _convert_twin(stage: Scratch, obj: Object, twin: Object, jobs: list[Job]) -> None:
    counterpart = dict(zip(_players(obj), _players(twin), strict=True))
    work: dict[Use, dict[Job, dict[str, Clip]]] = defaultdict(dict)
    for job in jobs:
        for use in job.uses:
            if use.heard:
                work[use][job] = {clip.old: clip for user, clip in job.clips if user is use}
        struct = job.holder.within(twin)
        struct.rotation_mode = job.mode
        for setting in job.settings:
            if setting.struct == job.holder.struct:
                setattr(struct, setting.name, setting.value)
    for use, clips in work.items():
        action = stage.journal.adopt(use.bag.action.copy())
        bag = Bag(action, compat.same_slot(action, use.bag.slot), obj)
        editor = Editor(stage.journal, action, bag.slot, is_new=True)
        for job, by_old in clips.items():
            prefix = job.holder.prefix
            for old, new in (*job.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                for curve in {*bag.curves(prefix, old), *bag.curves(prefix, new)}:
                    editor.remove(curve, free_path=True)
                if new and (clip := by_old.get(old or "")) and clip.keys:
                    editor.add(prefix + new, clip.keys, Look(None, mute=clip.muted))
        compat.assign(counterpart[use.user], action, bag.slot)


def _compare(
    stage: Scratch, before: Object, after: Object, jobs: list[Job], times: list[float], give_up: float
) -> dict[Job, tuple[float, float]]:
    worst = dict.fromkeys(jobs, (0.0, times[0]))
    for first in range(0, len(times), 32):
        open_jobs = [job for job in jobs if worst[job][0] <= give_up]
        if not open_jobs:
            break
        batch, readings = times[first : first + 32], []
        for time in batch:
            graph = stage.at(time)
            twins = before.evaluated_get(graph), after.evaluated_get(graph)
            readings.append([[_reading(job.holder, twin) for twin in twins] for job in open_jobs])
        for job, column in zip(open_jobs, zip(*readings, strict=True), strict=True):
            errors = _errors(job, *zip(*column, strict=True))
            worst[job] = max(worst[job], (float(errors.max()), batch[int(errors.argmax())]))
    return worst


def _reading(holder: Holder, twin: Object) -> tuple[str, list[tuple[float, ...]]]:
    struct = holder.within(twin)
    mode = struct.rotation_mode
    return mode, [tuple(getattr(struct, name)) if name else form_of(mode).identity for name in holder.properties(mode)]


def _errors(job: Job, *sides: Any) -> np.ndarray:
    """Per time: the error of the rotation plus that of the delta rotation."""
    poses = []
    for mode, side in zip((job.old_mode, job.mode), sides, strict=True):
        if any(found != mode for found, _ in side):
            return np.array([np.pi * (found != mode) for found, _ in side])
        poses.append(form_of(mode).to_quaternions(np.array([values for _, values in side]).T))
    return np.asarray(np.nan_to_num(angle_between(*poses).sum(axis=0), nan=np.pi))
