"""Which data-block points at which, by Blender's own list."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

Frames = tuple[float, float]


def reachable(starts: Iterable[Any], step: Callable[[Any], Iterable[Any]]) -> dict[Any, None]:
    """The starts and all that `step` leads to from them, nearest first."""
    found = dict.fromkeys(starts)
    queue = list(found)
    for item in queue:
        for other in step(item):
            if other not in found:
                found[other] = None
                queue.append(other)
    return found


def frames_shown(scene: Scene) -> list[float]:
    """The ends of the ranges that a scene plays, in the time of its actions."""
    shown = [scene.frame_start, scene.frame_end]
    if scene.use_preview_range:
        shown += [scene.frame_preview_start, scene.frame_preview_end]
    stretch = scene.render.frame_map_old / scene.render.frame_map_new
    return [*shown, *(frame * stretch for frame in shown), scene.frame_current]


class References:
    def __init__(self, frames_elsewhere: Iterable[float] = ()) -> None:
        """`frames_elsewhere` are those on which other files show this one's data."""
        self._elsewhere = list(frames_elsewhere)

    @cached_property
    def users(self) -> Mapping[ID, set[ID]]:
        return defaultdict(set, bpy.data.user_map())

    @cached_property
    def _used(self) -> Mapping[ID, list[ID]]:
        used = defaultdict(list)
        for block, users in list(self.users.items()):
            for user in users:
                used[user].append(block)
        return used

    def dependants(self, objects: Iterable[Object]) -> list[Object]:
        """The objects, and those that point at them however indirectly."""

        def pointing_at(obj: Object) -> list[ID]:
            return [user for user in self.users[obj] if isinstance(user, Object) and not _overrides(user, obj)]

        return sorted(reachable(objects, pointing_at), key=lambda obj: obj.name_full)

    def inputs(self, blocks: Iterable[ID], into_scenes: bool = False) -> list[ID]:
        """The data-blocks, and all that they point at."""

        def used_by(block: ID) -> list[ID]:
            if isinstance(block, Scene) and not into_scenes:
                return []
            return [other for other in self._used[block] if not _overrides(block, other)]

        return list(reachable(blocks, used_by))

    def scene_frames(self, obj: Object) -> Frames:
        """The frames of every scene that shows the object: itself, in a set, as an instance or at second hand."""
        frames = [*self._frames_by_block.get(obj, self._all_frames), *self._elsewhere]
        return min(frames), max(frames)

    @cached_property
    def _all_frames(self) -> list[float]:
        return [frame for scene in bpy.data.scenes for frame in frames_shown(scene)]

    @cached_property
    def _frames_by_block(self) -> dict[ID, list[float]]:
        found: dict[ID, list[float]] = defaultdict(list)
        for scene in bpy.data.scenes if len(bpy.data.scenes) > 1 else ():
            shown = frames_shown(scene)
            for block in self.inputs([scene], into_scenes=True):
                found[block] += shown
        return dict(found)


def _overrides(block: ID, other: ID) -> bool:
    return bool(block.override_library and block.override_library.reference == other)
