"""The points by which a reduction is measured, and how far they stray."""

from collections.abc import Iterator

import numpy as np
from bpy.types import Object

from ...blender.target import Target, targets_in
from ...core.arrays import Array
from ...replay.sandbox import Sandbox
from ...steps import Steps, stage

_SIDE = 0.5  # Of a bone's length: how far off its axis the points sit that show twist.
_CHUNK = 1024  # Frames.


class Points:
    """Each bone's head, tip and two points beside it; each object's corners. All have eight, by repeating."""

    def __init__(self, objects: list[Object]) -> None:
        self.targets = [target for obj in objects for target in targets_in(obj)]
        self.local = np.ones((len(self.targets), 4, 8), np.float32)
        self.local[:, :3] = np.array([_points(target) for target in self.targets]).swapaxes(1, 2)

    def world(self, box: Sandbox, frames: Array) -> Steps[Array]:
        """The matrices of all targets, a few frames at a time, so that a long clip needs little more room."""
        matrices = np.empty((len(frames), len(self.targets), 3, 4), np.float32)
        for part in _chunks(len(frames)):
            steps = box.record(frames[part])
            matrices[part] = (yield from stage(steps, part.start / len(frames), min(part.stop / len(frames), 1))).world
        return matrices

    def distances(self, before: Array, after: Array) -> Array:
        """By frame and target, the furthest that any of its points is from where it was."""
        found = np.empty(before.shape[:2], np.float32)
        for part in _chunks(len(before)):
            shifts = (after[part] - before[part]) @ self.local
            found[part] = np.sqrt(np.nan_to_num((shifts * shifts).sum(axis=2)).max(axis=2))
        return found


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def _points(target: Target) -> Array:
    if target.prefix:
        return np.asarray(
            np.array([(0, 0, 0), (0, 1, 0), (_SIDE, 0.5, 0), (0, 0.5, _SIDE)] * 2) * target.struct.bone.length
        )
    obj = target.obj
    corners = np.zeros((8, 3)) if obj.pose else np.array(obj.bound_box)
    if not obj.pose and not np.ptp(corners, axis=0).any():
        # An empty, a camera or a light has no bounds, and still its turning matters.
        size = obj.empty_display_size if obj.type == "EMPTY" else 1
        return size * (2.0 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    return corners
