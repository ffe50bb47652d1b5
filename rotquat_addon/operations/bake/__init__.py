"""Keys what the scene shows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import bpy

from ...blender.journal import Journal
from ...blender.pose import Pose, keyed_paths
from ...blender.results import result_for
from ...blender.target import Target
from ...core.arrays import Array
from ...index.file import FileIndex
from ...options import Options
from ...replay.timeline import showing
from ...report import Report, SceneDifference, Skip, TargetResult
from ...steps import Steps, stage
from ..common.change import make_lasting
from ..common.dependants import Dependants
from ..common.surroundings import follow_in_keying_sets
from ..common.verify import Replay
from .clips import frames_to_bake, plan_clips, playing, rest_pose
from .keys import KeyPlanner
from .model import BakeTarget, Clip
from .proposal import choose_visual, frames_to_check, refuse_for_live_constraints, verify, watch
from .sampling import sample
from .summary import action_rows, with_notes
from .targets import plan_targets
from .write import write_clip, write_settings

__all__ = ["bake", "frames_to_bake"]

Rows = dict[BakeTarget, TargetResult]


def bake(
    chosen: list[Target], frames: Array, on_screen: bool, all_actions: bool, options: Options, held: Mapping[Any, Skip]
) -> Steps[Report]:
    index = FileIndex()
    dependants = Dependants(index)
    targets = plan_targets(chosen, all_actions, index, dependants)
    for baked in targets:
        baked.skip = baked.skip or held.get(baked.target.struct)
    clips = plan_clips(targets, frames, on_screen, all_actions, index)
    unkeyed = Pose((obj, keyed_paths(obj)) for obj in {*bpy.context.scene.objects, *(target.obj for target in chosen)})
    moving = [baked.target.obj for baked in targets if baked.is_constrained or baked.target.obj.animation_data]
    rows: Rows = {}
    try:
        with showing(list(dict.fromkeys(moving))):
            rows, seen = (yield from _bake(clips, targets, index, dependants, options)) if clips else ({}, None)
    finally:
        bpy.context.view_layer.update()
        keyed = (
            (baked.target, name)
            for clip in clips
            for baked in rows.keys() & clip.baked
            for name in clip.baked[baked].keys
        )
        unkeyed.restore(leaving_out={(target.obj, target.prefix + name) for target, name in keyed})
    listed = (baked for baked in targets if baked in rows or baked.asked_for)
    results = (rows.get(baked) or result_for(baked.target, "skipped", skip=baked.skip) for baked in listed)
    return Report(tuple(results), options.tolerance, seen)


def _bake(
    clips: list[Clip], targets: list[BakeTarget], index: FileIndex, dependants: Dependants, options: Options
) -> Steps[tuple[Rows, SceneDifference | None]]:
    rest, share = rest_pose(clips), 0.6 / len(clips)
    for done, clip in enumerate(clips):
        yield from stage(_sample(clip, rest, index, options), done * share, (done + 1) * share)
    choose_visual(targets, clips, index)
    refuse_for_live_constraints(targets, dependants)
    planner, seen = KeyPlanner(clips, index, options), None
    planner.update()
    refuse_for_live_constraints(targets, dependants)
    planner.update()
    yield 0.7
    if options.verify and (active := [baked.target for baked in targets if baked.is_active]):
        replay, clip = Replay(index, active, options.radians), clips[0]
        if not clip.action and not clip.on_screen:
            # Most bakes hold at once, and the scene itself shows that sooner than two sandboxes do.
            before = watch(replay, clip, frames_to_check(clip, replay, index), rest)
            with Journal() as journal:
                rows = _write(journal, clips, targets, index)
                if seen := replay.holds(before, watch(replay, clip, before.frames * clip.stretch, rest)):
                    yield 1
                    return rows, seen
                journal.roll_back()
        seen = yield from stage(verify(clips, targets, planner, rest, index, replay), 0.7, 0.95)
        planner.update()
    with Journal() as journal:
        rows = _write(journal, clips, targets, index)
        yield 1
    return rows, seen


def _sample(clip: Clip, rest: Pose, index: FileIndex, options: Options) -> Steps[None]:
    with playing(clip, rest):
        yield from sample(clip, index, options.radians)


def _write(journal: Journal, clips: list[Clip], targets: list[BakeTarget], index: FileIndex) -> Rows:
    targets = [baked for baked in targets if baked.is_active]
    rows = {baked: told.result("baked") for baked, told in with_notes(targets, clips, index).items()}
    for clip in clips:
        if not (own := [baked for baked in clip.targets if baked in rows]):
            continue
        active = {obj: obj.animation_data and obj.animation_data.action for obj in clip.objects}
        written = write_clip(journal, clip, own, index)
        for obj in written:
            if (old := clip.action or active[obj]) and not old.library:
                journal.set(old, "use_fake_user", True)
        for baked in own:
            rows[baked] = replace(rows[baked], actions=(*rows[baked].actions, *action_rows(baked, clip, written)))
    write_settings(journal, targets, clips, index)
    for baked in targets:
        make_lasting(journal, baked, index.rights)
    follow_in_keying_sets(journal, targets)
    return rows
