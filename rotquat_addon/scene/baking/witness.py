"""An independent look at the whole scene, before and after a bake."""

import bpy
import numpy as np

from ...core.arrays import Array
from .timeline import Timeline

_FRAMES = 250
_SAME = np.radians(0.01)


class Witness:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        times = timeline.frames.times
        self._times = times[np.unique(np.linspace(0, len(times) - 1, _FRAMES).astype(int))].tolist()
        self._names = [
            name
            for obj in bpy.context.scene.objects
            for name in (obj.name, *(f"{obj.name} / {bone.name}" for bone in (obj.pose.bones if obj.pose else ())))
        ]
        self._before = self._watch(self._times)
        # Dependency cycles and simulations do not play the same twice, so they prove nothing.
        self._reliable = self._distance(self._watch(self._times[::-1])[::-1]).max(axis=0) < _SAME

    def worst(self) -> tuple[float, str, float]:
        """The largest change in radians, where, and on which frame."""
        distance = self._distance(self._watch(self._times)) * self._reliable
        frame, index = np.unravel_index(distance.argmax(), distance.shape)
        return float(distance[frame, index]), self._names[index], self._times[frame]

    def _watch(self, times: list[float]) -> Array:
        frames = []
        for time in times:
            graph, matrices = self._timeline.at(time), []
            for original in bpy.context.scene.objects:
                obj = original.evaluated_get(graph)
                world = np.array(obj.matrix_world)
                matrices.append(world[None])
                if original.pose:
                    bones = np.empty(16 * len(obj.pose.bones), np.float32)
                    obj.pose.bones.foreach_get("matrix", bones)
                    matrices.append(world @ bones.reshape(-1, 4, 4).swapaxes(1, 2))
            frames.append(np.concatenate(matrices)[:, :3])
        return np.array(frames, np.float64)

    def _distance(self, after: Array) -> Array:
        """How far each axis moved for its length, and each origin for the size of the scene."""
        size = np.maximum(np.linalg.norm(self._before, axis=2), 1e-6)
        size[..., 3] = max(np.nanmax(size[..., 3]), 1)
        return np.asarray(np.nan_to_num(np.linalg.norm(after - self._before, axis=2) / size, nan=np.pi).max(axis=2))
