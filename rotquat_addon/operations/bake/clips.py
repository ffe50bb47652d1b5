"""Which stretches of animation a bake covers, and how to make each of them play."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...blender.journal import Journal
from ...blender.pose import Pose
from ...core.arrays import Array
from ...core.curves import LAST_FRAME
from ...index.file import FileIndex
from ..common.change import Locate, itself
from .actions import actions_to_bake
from .model import BakeTarget, Clip

PLAIN_LAYER = (("action_blend_type", "REPLACE"), ("action_influence", 1), ("action_extrapolation", "HOLD"))
_MAX_FRAMES = 500_000
_MAX_SAMPLES = 50_000_000  # Frames times targets.


def frames_to_bake(start: int | None, end: int | None, current_frame: bool, all_actions: bool) -> Array:
    scene = bpy.context.scene
    if all_actions and (current_frame or start is not None or end is not None):
        raise ValueError('with actions="ALL" each action is baked over its own range, so give no frames')
    if current_frame:
        if start is not None or end is not None:
            raise ValueError("give either current_frame or a frame range, not both")
        return np.array([scene.frame_current + scene.frame_subframe])
    first = _whole("frame_start", scene.frame_start if start is None else start)
    return _range(first, _whole("frame_end", scene.frame_end if end is None else end))


def _whole(name: str, frame: Any) -> int:
    if not isinstance(frame, Real) or not abs(float(frame)) <= LAST_FRAME or float(frame) % 1:
        raise ValueError(f"{name} must be a whole frame within ±{LAST_FRAME:,}, got {frame!r}")
    return int(float(frame))


def _range(first: float, last: float) -> Array:
    if last < first:
        raise ValueError(f"frame_end ({last:g}) is before frame_start ({first:g})")
    if last - first >= _MAX_FRAMES:
        raise ValueError(f"a bake takes at most {_MAX_FRAMES:,} frames, got {int(last - first) + 1:,}")
    return np.arange(first, last + 1.0)


def plan_clips(
    targets: list[BakeTarget], frames: Array, on_screen: bool, all_actions: bool, index: FileIndex
) -> list[Clip]:
    render = bpy.context.scene.render
    stretch = render.frame_map_old / render.frame_map_new
    by_object: dict[Object, list[BakeTarget]] = defaultdict(list)
    for baked in (baked for baked in targets if not baked.skip):
        by_object[baked.target.obj].append(baked)
    clips = []
    for action, cast, objects in actions_to_bake(by_object, index) if all_actions else ():
        first, last = action.frame_range[:]
        own = [baked for obj in objects for baked in by_object[obj]]
        clips.append(Clip(_range(np.floor(first), np.ceil(last)) / stretch, own, action, cast, stretch=stretch))
    with_actions = {obj for clip in clips for obj in clip.objects}
    if rest := [baked for obj, own in by_object.items() if obj not in with_actions for baked in own]:
        clips.append(Clip(frames, rest, on_screen=on_screen, stretch=stretch))
    if sum(len(clip.frames) * len(clip.targets) for clip in clips) > _MAX_SAMPLES:
        raise ValueError(f"a bake takes at most {_MAX_SAMPLES:,} frames times targets; bake fewer at once")
    return clips


def rest_pose(clips: list[Clip]) -> Pose:
    """The present values of all that any of the actions keys. Each action starts from these."""
    paths: dict[Object, set[str]] = defaultdict(set)
    for obj, channelbag in (entry for clip in clips for entry in clip.channelbags.items()):
        paths[obj].update(curve.data_path for curve in channelbag.channels.fcurves)
    return Pose(paths.items())


def play_alone(journal: Journal, clip: Clip, locate: Locate = itself) -> None:
    for obj, channelbag in clip.channelbags.items():
        data = journal.animation_data(locate(obj))
        journal.assign(data, channelbag.action, channelbag.slot)
        for setting, value in (*PLAIN_LAYER, ("use_nla", False)):
            journal.set(data, setting, value)


@contextmanager
def playing(clip: Clip, rest: Pose) -> Iterator[None]:
    """The user's scene plays the clip, and is put back afterwards."""
    journal, scene = Journal(), bpy.context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    try:
        play_alone(journal, clip)
        if clip.action:
            rest.restore()
        yield
    finally:
        journal.roll_back()
        if not clip.on_screen:
            scene.frame_set(frame, subframe=subframe)
        rest.restore()
