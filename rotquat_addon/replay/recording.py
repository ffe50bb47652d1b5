"""A record of where everything in the scene is, to compare the scene with later."""

from collections.abc import Callable

import bpy
import numpy as np
from bpy.types import Depsgraph

from ..core.arrays import Array

Place = tuple[str, str | None]  # Object and bone.
Player = Callable[[float], Depsgraph]

_MAX_FRAMES = 250
_SAME = np.radians(0.01)


class Recording:
    def __init__(self, play: Player, times: Array) -> None:
        self._times = times[np.unique(np.linspace(0, len(times) - 1, _MAX_FRAMES).astype(int))].tolist()
        self._places, self._before = _watch(play, self._times)
        # Dependency cycles and simulations do not play the same twice, so they prove nothing.
        again = _watch(play, self._times[::-1])[1][::-1]
        self._reliable = _distance(self._before, again).max(axis=0) < _SAME

    def worst(self, play: Player) -> tuple[float, Place, float]:
        """The largest change in radians among what is still there, where, and on which frame."""
        places, after = _watch(play, self._times)
        column = {place: index for index, place in enumerate(places)}
        kept = [index for index, place in enumerate(self._places) if place in column and self._reliable[index]]
        if not kept:
            return 0.0, ("", None), self._times[0]
        distance = _distance(self._before[:, kept], after[:, [column[self._places[index]] for index in kept]])
        frame, index = np.unravel_index(distance.argmax(), distance.shape)
        return float(distance[frame, index]), self._places[kept[index]], self._times[frame]


def _watch(play: Player, times: list[float]) -> tuple[list[Place], Array]:
    objects = list(bpy.context.scene.objects)
    places = [(obj.name, bone) for obj in objects for bone in (None, *(obj.pose.bones.keys() if obj.pose else ()))]
    frames = np.empty((len(times), len(places), 3, 4), np.float32)
    for row, time in zip(frames, times, strict=True):
        graph, matrices = play(time), [np.empty((0, 4, 4))]
        for original in objects:
            obj = original.evaluated_get(graph)
            world = np.array(obj.matrix_world)
            matrices.append(world[None])
            if original.pose:
                bones = np.empty(16 * len(obj.pose.bones), np.float32)
                obj.pose.bones.foreach_get("matrix", bones)
                matrices.append(world @ bones.reshape(-1, 4, 4).swapaxes(1, 2))
        row[:] = np.concatenate(matrices)[:, :3]
    return places, frames


def _distance(before: Array, after: Array) -> Array:
    """The angle by which an axis turned; an origin's shift counts against the size of the scene."""
    size = np.maximum(np.linalg.norm(before, axis=2), 1e-6)
    size[..., 3] = np.nanmax(size[..., 3], initial=1)
    chord = np.nan_to_num(np.linalg.norm(after - before, axis=2) / size, nan=2).max(axis=2)
    return np.asarray(2 * np.arcsin(np.minimum(chord / 2, 1)))
