"""Turns too fast for whole frames to show: a pose cannot tell them, but the stored angles can."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from ...blender.target import Target, rotation_property
from ...core.arrays import Array, ragged
from ...grouping import grouped
from ...index.file import FileIndex
from ...replay.recording import Player
from .model import BakeTarget

MAX_STEP = np.radians(45)  # A smooth curve through samples this close stays on a steady spin.
MAX_PARTS = 128  # Of a frame.


class Spins:
    """Reads the Euler and axis angles in the objects to bake, and in all that their constraints may follow."""

    def __init__(self, targets: list[BakeTarget], index: FileIndex) -> None:
        self._targets, self._index = targets, index
        followed = index.references.inputs({baked.target.obj for baked in targets if baked.is_constrained})
        objects = {*(block for block in followed if isinstance(block, Object)), *(b.target.obj for b in targets)}
        # Without keys or drivers, an angle stays as it is.
        animated = (t for obj in objects if obj.animation_data for t in index.actions.targets(obj).values())
        watched = (target for target in animated if target.mode != "QUATERNION")
        self._alike = grouped(watched, lambda target: (target.obj, bool(target.prefix), rotation_property(target.mode)))
        self._angles: dict[tuple[Object, bool, str], list[Array]] = {kind: [] for kind in self._alike}

    def beside(self, play: Player) -> Player:
        def play_and_read(frame: float) -> Depsgraph:
            graph = play(frame)
            for (obj, of_bones, name), angles in self._angles.items():
                angles.append(_read(obj.evaluated_get(graph), of_bones, name))
            return graph

        return play_and_read

    def times_between(self, frames: Array, dense_axes: Callable[[Target], Array]) -> dict[BakeTarget, Array]:
        """Where to sample each target that spins, or whose constraints follow what does."""
        spins = dict(self._spins(frames, dense_axes))
        found = {}
        for baked in self._targets if spins else ():
            if own := [spins[source] for source in baked.sources(self._index) if source in spins]:
                found[baked] = np.unique(np.concatenate(own))
        return found

    def _spins(self, frames: Array, dense_axes: Callable[[Target], Array]) -> Iterator[tuple[Target, Array]]:
        for (obj, of_bones, name), targets in self._alike.items():
            steps = np.nan_to_num(np.abs(np.diff(self._angles[obj, of_bones, name], axis=0)), posinf=0)
            is_fast = (steps > np.pi).any(axis=(0, 2))
            for target in targets if is_fast.any() else ():
                if is_fast[row := obj.pose.bones.find(target.struct.name) if of_bones else 0]:
                    # A key on every frame is a sample, and between samples a rotation goes the short way.
                    turns = (steps[:, row] * ~dense_axes(target)).sum(axis=1)
                    if (turns > np.pi).any():
                        yield target, _divided(frames, turns)


def _read(obj: Any, of_bones: bool, name: str) -> Array:
    """(structs, channels)."""
    if not of_bones:
        return np.array([getattr(obj, name)[:]], np.float32)
    values = np.empty((len(obj.pose.bones), len(getattr(obj, name))), np.float32)
    obj.pose.bones.foreach_get(name, values.ravel())
    return values


def _divided(frames: Array, turns: Array) -> Array:
    """Times within the steps, enough for each part to turn little even where easing doubles the speed."""
    parts = (2 ** np.ceil(np.log2(np.clip(2 * turns / MAX_STEP, 1, MAX_PARTS)))).astype(int)
    step, position = ragged(parts - 1)
    return np.asarray(frames[step] + np.diff(frames)[step] * (position + 1) / parts[step])
