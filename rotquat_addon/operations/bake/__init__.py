"""Keys what the scene shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import bpy
from bpy.types import Object

from ...blender.journal import Journal
from ...blender.pose import Pose, keyed_paths
from ...blender.results import result_for
from ...blender.target import Target
from ...core.arrays import Array
from ...index.file import FileIndex
from ...options import Options
from ...replay.recording import Recorder, compare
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
from .summary import action_rows, warn_of_scene, with_notes
from .targets import plan_targets
from .write import pinned_paths, write_clip, write_settings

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
    seen = None
    try:
        with showing(list(dict.fromkeys(moving))):
            if clips:
                scene = Clip(frames, targets, stretch=clips[0].stretch)
                rows, seen = yield from _bake(clips, scene, index, dependants, options)
    finally:
        bpy.context.view_layer.update()
        unkeyed.restore(leaving_out=set(_rewritten(clips, rows)))
    listed = (baked for baked in targets if baked in rows or baked.asked_for)
    results = (rows.get(baked) or result_for(baked.target, "skipped", skip=baked.skip) for baked in listed)
    return Report(tuple(results), options.tolerance, seen)


def _bake(
    clips: list[Clip], scene: Clip, index: FileIndex, dependants: Dependants, options: Options
) -> Steps[tuple[Rows, SceneDifference | None]]:
    """`scene` has all the targets, over the frames that the scene plays."""
    targets, rest, is_scene = scene.targets, rest_pose(clips), not clips[0].action
    replay = recorder = seen = None
    if options.verify:
        replay = Replay(index, [baked.target for baked in targets if not baked.skip], options.radians)
        recorder = (
            None if clips[0].on_screen else replay.recorder(scene.frames_at(frames_to_check(scene, replay, index)))
        )
    for done, clip in enumerate(clips):
        steps = _sample(clip, rest, index, options, recorder if is_scene else None)
        yield from stage(steps, 0.6 * done / len(clips), 0.6 * (done + 1) / len(clips))
    planner = _plan_keys(clips, targets, index, dependants, options)
    yield 0.7
    before = None
    if replay and recorder:
        before = recorder.finish() if is_scene else watch(replay, scene, recorder.frames, rest)
    if replay and before and is_scene:
        # Most bakes hold at once, and the scene itself shows that sooner than two sandboxes do.
        with Journal() as journal:
            rows = _write(journal, clips, targets, index)
            if rows and (seen := replay.holds(before, watch(replay, scene, before.frames, rest))):
                yield 1
                return rows, seen
            journal.roll_back()
    if replay and any(baked.is_active for baked in targets):
        seen = yield from stage(verify(clips, targets, planner, rest, index, replay), 0.7, 0.95)
        planner.update()
    with Journal() as journal:
        rows = _write(journal, clips, targets, index)
        if replay and before and not is_scene:
            warn_of_scene(rows, compare(before, watch(replay, scene, before.frames, Pose(()))), replay.limit)
        yield 1
    return rows, seen


def _plan_keys(
    clips: list[Clip], targets: list[BakeTarget], index: FileIndex, dependants: Dependants, options: Options
) -> KeyPlanner:
    choose_visual(targets, clips, index)
    refuse_for_live_constraints(targets, dependants)
    planner = KeyPlanner(clips, index, options)
    planner.update()
    # Planning can refuse a target, which leaves the constraints of its group on.
    refuse_for_live_constraints(targets, dependants)
    planner.update()
    return planner


def _rewritten(clips: list[Clip], rows: Rows) -> Iterator[tuple[Object, str]]:
    """The paths whose old values no longer apply."""
    for clip in clips:
        for baked in rows.keys() & clip.baked:
            paths = (*(baked.target.prefix + name for name in clip.baked[baked].keys), *pinned_paths(baked))
            yield from ((baked.target.obj, path) for path in paths)


def _sample(clip: Clip, rest: Pose, index: FileIndex, options: Options, recorder: Recorder | None) -> Steps[None]:
    with playing(clip, rest):
        yield from sample(clip, index, options.radians, recorder)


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
