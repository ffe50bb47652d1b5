"""Keys what the scene shows."""

from collections.abc import Iterator, Mapping
from typing import Any

import bpy
from bpy.types import Object

from ...blender.pose import Pose, keyed_paths
from ...blender.results import result_for
from ...blender.target import Target
from ...core.arrays import Array
from ...index.file import FileIndex
from ...options import Options
from ...replay.timeline import showing
from ...report import Report, Skip
from ...steps import Steps
from ..common.dependants import Dependants
from .clips import frames_to_bake, plan_clips
from .model import Clip
from .run import Rows, Run
from .targets import plan_targets
from .write import pinned_paths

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
    unkeyed = Pose((obj, keyed_paths(obj)) for obj in {*bpy.context.scene.objects, *(target.obj for target in chosen)})
    moving = [baked.target.obj for baked in targets if baked.is_constrained or baked.target.obj.animation_data]
    rows: Rows = {}
    seen = None
    try:
        with showing(list(dict.fromkeys(moving))):
            if clips:
                run = Run(clips, Clip(frames, targets, stretch=clips[0].stretch), index, dependants, options)
                rows, seen = yield from run.bake_actions() if clips[0].action else run.bake_scene()
    finally:
        bpy.context.view_layer.update()
        unkeyed.restore(leaving_out=set(_rewritten(clips, rows)))
    listed = (baked for baked in targets if baked in rows or baked.asked_for)
    results = (rows.get(baked) or result_for(baked.target, "skipped", skip=baked.skip) for baked in listed)
    return Report(tuple(results), options.tolerance, seen)


def _rewritten(clips: list[Clip], rows: Rows) -> Iterator[tuple[Object, str]]:
    """The paths whose old values no longer apply."""
    for clip in clips:
        for baked in rows.keys() & clip.baked:
            paths = (*(baked.target.prefix + name for name in clip.baked[baked].keys), *pinned_paths(baked))
            yield from ((baked.target.obj, path) for path in paths)
