"""Plays the user's scene and reads what it evaluates to."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from ...blender.journal import Journal
from ...blender.target import Target
from ...core.arrays import Array
from ...core.forms import form_of
from ...core.matrices import quaternion_to_matrix
from ...options import Progress
from ...replay.scratch import MAX_FRAMES
from .model import BakeTarget, Frames, Motion

_LAST_FRAME = 1_048_574
_MAX_SAMPLES = 50_000_000  # Frames times targets.
_BLOCK = 256


def frames_to_bake(start: int | None, end: int | None, current_frame: bool) -> Frames:
    scene = bpy.context.scene
    if current_frame:
        if start is not None or end is not None:
            raise ValueError("give either current_frame or a frame range, not both")
        return Frames(np.array([scene.frame_current + scene.frame_subframe]), on_screen=True)
    first = _whole("frame_start", scene.frame_start if start is None else start)
    last = _whole("frame_end", scene.frame_end if end is None else end)
    if last < first:
        raise ValueError(f"frame_end ({last}) is before frame_start ({first})")
    if last - first >= MAX_FRAMES:
        raise ValueError(f"a bake takes at most {MAX_FRAMES:,} frames, got {last - first + 1:,}")
    return Frames(np.arange(first, last + 1.0))


def _whole(name: str, frame: Any) -> int:
    if not isinstance(frame, Real) or not abs(float(frame)) <= _LAST_FRAME or float(frame) % 1:
        raise ValueError(f"{name} must be a whole frame within ±{_LAST_FRAME:,}, got {frame!r}")
    return int(float(frame))


class Timeline:
    def __init__(self, frames: Frames) -> None:
        self.frames = frames

    def at(self, time: float) -> Depsgraph:
        if not self.frames.on_screen:
            bpy.context.scene.frame_set(int(time))
        return bpy.context.evaluated_depsgraph_get()

    def record(self, conversions: list[BakeTarget], progress: Progress) -> None:
        times = self.frames.times
        if len(times) * len(conversions) > _MAX_SAMPLES:
            raise ValueError(f"a bake takes at most {_MAX_SAMPLES:,} frames times targets; bake fewer at once")
        blocks: list[list[list[Array]]] = [[] for _ in conversions]
        for first in range(0, len(times), _BLOCK):
            rows = []
            for index, time in enumerate(times[first : first + _BLOCK].tolist(), first):
                progress(index / len(times))
                graph = self.at(time)
                rows.append([_read(conversion, graph) for conversion in conversions])
            for own, column in zip(blocks, zip(*rows, strict=True), strict=True):
                own.append(_as_arrays(column))
        for conversion, own in zip(conversions, blocks, strict=True):
            parts = [np.concatenate(part) for part in zip(*own, strict=True)]
            if all(np.isfinite(part).all() for part in parts):
                conversion.motion = _motion(*parts)
            else:
                conversion.refuse("invalid_values", "Its transform evaluates to NaN or infinity.")


@contextmanager
def playing(objects: set[Object], frames: Frames) -> Iterator[Timeline]:
    """Makes Blender evaluate the objects even if hidden; the frame is restored afterwards."""
    scene = bpy.context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    try:
        with Journal() as journal:
            for obj in objects:
                _reveal(journal, obj)
            yield Timeline(frames)
            journal.roll_back()
    finally:
        if not frames.on_screen:
            scene.frame_set(frame, subframe=subframe)


def _reveal(journal: Journal, obj: Object) -> None:
    if obj.hide_viewport:
        journal.set(obj, "hide_viewport", False)
    top = bpy.context.scene.collection
    if top not in obj.users_collection and not obj.visible_get():
        top.objects.link(obj)
        journal.on_undo(lambda: top.objects.unlink(obj))


def _read(conversion: BakeTarget, graph: Depsgraph) -> tuple[Any, ...]:
    target: Target = conversion.target
    obj = target.obj.evaluated_get(graph)
    struct: Any = obj.pose.bones[target.struct.name] if target.prefix else obj
    mode = struct.rotation_mode
    identity = form_of(mode).identity
    rotation, delta, *_ = [getattr(struct, name)[:] if name else identity for name in (*target.properties(mode), None)]
    row = mode, rotation, delta, struct.location[:], struct.scale[:]
    if not conversion.is_constrained:
        return row
    if target.prefix:
        basis = obj.convert_space(pose_bone=struct, matrix=struct.matrix, from_space="POSE", to_space="LOCAL")
        return *row, basis, (0, 0, 0), (1, 1, 1)
    basis = obj.matrix_parent_inverse.inverted_safe() @ obj.matrix_local if obj.parent else obj.matrix_world.copy()
    return *row, basis, obj.delta_location[:], obj.delta_scale[:]


def _as_arrays(rows: tuple[tuple[Any, ...], ...]) -> list[Array]:
    modes, rotations, deltas, *rest = zip(*rows, strict=True)
    poses = np.empty((2, len(rows), 4))
    for mode in set(modes):
        at = [index for index, found in enumerate(modes) if found == mode]
        values = np.array([[column[index] for index in at] for column in (rotations, deltas)], np.float64)
        with np.errstate(invalid="ignore"):
            poses[:, at] = form_of(mode).to_quaternions(values.T).T
    return [*poses, *(np.array(column, np.float64) for column in rest)]


def _motion(rotation: Array, delta: Array, location: Array, scale: Array, *visual: Array) -> Motion:
    if not visual:
        return Motion(rotation, delta, location, scale)
    # The deltas stay in force, so they come out of the matrix.
    basis, delta_location, delta_scale = visual
    basis[:, :3, 3] -= delta_location
    basis[:, :3, :3] = quaternion_to_matrix(delta).swapaxes(1, 2) @ basis[:, :3, :3]
    basis[:, :3, :3] /= np.where(delta_scale == 0, np.inf, delta_scale)[:, None]
    return Motion(rotation, delta, location, scale, basis)
