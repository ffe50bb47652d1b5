"""The points by which a reduction is measured, and how far they stray."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object

from ...blender.target import Target, targets_in
from ...core.arrays import Array
from ...replay.sandbox import Sandbox
from ...steps import Steps, stage

_SIDE = 0.5  # Of a bone's length: how far off its axis the points sit that show twist.
_CHUNK = 1024  # Frames.
_CUBE = 2.0 * np.indices((2, 2, 2)).reshape(3, -1).T - 1


class Played(NamedTuple):
    """Matrices, shaped (targets, 3, 4, frames)."""

    world: Array
    own: Array


class Points:
    """Each bone's head, tip and two points beside it; each object's corners. All have eight, by repeating."""

    def __init__(self, objects: list[Object]) -> None:
        self.targets = [target for obj in objects for target in targets_in(obj)]
        self.columns: dict[Target | None, int] = {target: column for column, target in enumerate(self.targets)}
        self._local = np.ones((len(self.targets), 8, 4), np.float32)
        self._local[..., :3] = [_points(target) for target in self.targets]

    def play(self, box: Sandbox, frames: Array) -> Steps[Played]:
        """A few frames at a time, so that a long clip needs little more room."""
        played = Played(*np.empty((2, len(self.targets), 3, 4, len(frames)), np.float32))
        for part in _chunks(len(frames)):
            steps = box.record(frames[part])
            seen = yield from stage(steps, part.start / len(frames), min(part.stop / len(frames), 1))
            played.world[..., part], played.own[..., part] = (
                np.moveaxis(seen.world, 0, -1),
                np.moveaxis(seen.own, 0, -1),
            )
        return played

    def places(self, world: Array) -> Array:
        """(targets, 3, points, frames)."""
        return np.asarray(self._local[:, None] @ world)

    def distances(self, before: Array, after: Array) -> Array:
        """By target and frame, the furthest that any of its points is from where it was."""
        found = np.empty((len(before), before.shape[-1]), np.float32)
        for part in _chunks(before.shape[-1]):
            with np.errstate(invalid="ignore", over="ignore"):
                shifts = self.places(after[..., part] - before[..., part])
                found[:, part] = np.sqrt(np.einsum("tipn,tipn->tpn", shifts, shifts).max(axis=1))
        return np.nan_to_num(found)


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def _points(target: Target) -> Array:
    if target.prefix:
        return np.asarray(
            np.array([(0, 0, 0), (0, 1, 0), (_SIDE, 0.5, 0), (0, 0.5, _SIDE)] * 2) * target.struct.bone.length
        )
    obj = target.obj
    return np.zeros((8, 3)) if obj.pose else _corners(obj)


def _corners(obj: Any) -> Array:
    """Of the bounds, in the object's own space."""
    corners: Array = np.array(obj.bound_box)
    if obj.instance_type == "COLLECTION" and obj.instance_collection and obj.instance_collection.all_objects:
        shown = obj.instance_collection
        placed = ((_corners(member), np.array(member.matrix_world)) for member in shown.all_objects)
        points = np.concatenate([own @ m[:3, :3].T + m[:3, 3] for own, m in placed]) - shown.instance_offset[:]
        return np.asarray(np.where(_CUBE > 0, points.max(axis=0), points.min(axis=0)))
    if np.ptp(corners, axis=0).any():
        return corners
    # An empty, a camera or a light has no bounds, and still its turning matters.
    return np.asarray(_CUBE * (obj.empty_display_size if obj.type == "EMPTY" else 1))
