"""A throwaway scene, to ask Blender what something evaluates to without touching the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import floor

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from ..blender.journal import Journal
from ..core.arrays import Array

MAX_FRAMES = 500_000
_MAX_SUBFRAME_SAMPLES = 8000


class Scratch:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._scene = journal.adopt(bpy.data.scenes.new("RotQuat Check"))

    def add(self, obj: Object) -> Object:
        """BakedKeys charge of a new object."""
        self.journal.adopt(obj)
        obj.hide_viewport = False
        self._scene.collection.objects.link(obj)
        return obj

    def at(self, time: float) -> Depsgraph:
        self._scene.frame_set(floor(time), subframe=time - floor(time))
        return self._scene.view_layers[0].depsgraph


@contextmanager
def scratch() -> Iterator[Scratch]:
    with Journal() as journal:
        yield Scratch(journal)
        journal.roll_back()


def sample_frames(start: float, end: float, whole: bool = False) -> Array:
    """Quarter frames, or whole ones over a long range; a spread first, so that a miss shows early."""
    step = 1 if whole or 4 * (end - start) > _MAX_SUBFRAME_SAMPLES else 0.25
    times = np.arange(floor(start), end + step / 2, step)
    return np.asarray(times[np.argsort(np.arange(len(times)) % max(len(times) // 16, 1), kind="stable")])
