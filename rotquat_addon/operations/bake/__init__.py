"""Keys what the scene shows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import bpy

from ...blender.journal import Journal
from ...blender.pose import Pose, keeping_pose, keyed_paths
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
from .clips import frames_to_bake, plan_clips, playing, rest_pose
from .keys import KeyPlanner
from .model import BakeTarget, Clip
from .proposal import choose_visual, refuse_for_live_constraints, verify
from .sampling import sample
from .summary import action_rows, add_notes
from .targets import plan_targets
from .write import baked_name, write_clip, write_settings

__all__ = ["bake", "frames_to_bake"]


def bake(
    chosen: list[Target], frames: Array, on_screen: bool, all_actions: bool, options: Options, held: Mapping[Any, Skip]
) -> Steps[Report]:
    index = FileIndex()
    dependants = Dependants(index)
    targets = plan_targets(chosen, all_actions, index, dependants)
    for baked in targets:
        baked.skip = baked.skip or held.get(baked.target.struct)
    clips = plan_clips(targets, frames, on_screen, all_actions, index)
    seen, rows = None, {}
    if clips:
        moving = (baked.target.obj for baked in targets if baked.is_constrained or baked.target.obj.animation_data)
        with keeping_pose(bpy.context.scene.objects), showing(list(dict.fromkeys(moving))):
            seen = yield from _plan(clips, targets, index, dependants, options)
        if active := [baked for baked in targets if baked.is_active]:
            add_notes(active, clips, index)
            objects = {baked.target.obj for baked in active}
            new = {
                (b.target.obj, b.target.prefix + n)
                for c in clips
                for b in active
                if b in c.baked
                for n in c.baked[b].keys
            }
            unkeyed = Pose((obj, [path for path in keyed_paths(obj) if (obj, path) not in new]) for obj in objects)
            with Journal() as journal:
                rows = yield from _write(journal, clips, active, index)
            bpy.context.view_layer.update()
            unkeyed.restore()
    listed = (baked for baked in targets if baked in rows or baked.asked_for)
    return Report(
        tuple(rows.get(b) or result_for(b.target, "skipped", skip=b.skip) for b in listed), options.tolerance, seen
    )


def _plan(
    clips: list[Clip], targets: list[BakeTarget], index: FileIndex, dependants: Dependants, options: Options
) -> Steps[SceneDifference | None]:
    rest, share = rest_pose(clips), 0.6 / len(clips)
    for done, clip in enumerate(clips):
        yield from stage(_sample(clip, rest, index, options), done * share, (done + 1) * share)
    choose_visual(targets, clips, index)
    refuse_for_live_constraints(targets, dependants)
    planner, seen = KeyPlanner(clips, index, options), None
    planner.update()
    refuse_for_live_constraints(targets, dependants)
    if options.verify:
        seen = yield from stage(verify(clips, targets, planner, rest, index, options), 0.7, 0.9)
    planner.update()
    return seen


def _sample(clip: Clip, rest: Pose, index: FileIndex, options: Options) -> Steps[None]:
    with playing(clip, rest):
        yield from sample(clip, index, options.radians)


def _write(
    journal: Journal, clips: list[Clip], targets: list[BakeTarget], index: FileIndex
) -> Steps[dict[BakeTarget, TargetResult]]:
    rows = {baked: baked.result("baked") for baked in targets}
    active_actions = [data.action for obj in {b.target.obj for b in targets} if (data := obj.animation_data)]
    for clip in clips:
        if not (own := [baked for baked in clip.targets if baked in rows]):
            continue
        written = write_clip(journal, clip, own, index)
        for old in [clip.action] if clip.action else active_actions:
            if old and not old.library:
                journal.set(old, "use_fake_user", True)
        for action, _ in list(written.values())[:1] if clip.action else ():
            action.name, action.use_fake_user = baked_name(clip.action), True
        for baked in own:
            rows[baked] = replace(rows[baked], actions=(*rows[baked].actions, *action_rows(baked, clip, written)))
    write_settings(journal, targets, clips, index)
    for baked in targets:
        make_lasting(journal, baked, index.rights)
    follow_in_keying_sets(journal, targets)
    yield 1
    return rows
