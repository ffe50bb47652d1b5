"""Plays the user's own scene, with its simulations and frame handlers."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import floor
from typing import Any

import bpy
from bpy.types import Depsgraph, Object

from ..blender.journal import Journal


def play(frame: float) -> Depsgraph:
    bpy.context.scene.frame_set(floor(frame), subframe=frame - floor(frame))
    return bpy.context.evaluated_depsgraph_get()


def simulation_start() -> int | None:
    """The first frame of the scene's simulations, which only give the right result when played from there."""
    scene: Any = bpy.context.scene
    world = scene.rigidbody_world
    caches = [world.point_cache] if world and world.enabled else []
    starts: list[int] = []
    for obj in scene.objects:
        for modifier in obj.modifiers:
            caches += [modifier.point_cache] if modifier.type in ("CLOTH", "SOFT_BODY") else []
            starts += [scene.frame_start] if modifier.type == "NODES" and len(getattr(modifier, "bakes", ())) else []
    starts += [cache.frame_start for cache in caches]
    return min(starts, default=None)


@contextmanager
def showing(objects: list[Object]) -> Iterator[None]:
    """Makes Blender evaluate the objects even if they are hidden, and armatures in their poses."""
    journal = Journal()
    try:
        _reveal(journal, objects)
        yield
    finally:
        journal.roll_back()


def _reveal(journal: Journal, objects: list[Object]) -> None:
    top: Any = bpy.context.scene.collection
    linked = set(top.objects)
    for armature in bpy.data.armatures:
        if armature.pose_position == "REST":
            journal.set(armature, "pose_position", "POSE")
    for obj in objects:
        if obj.hide_viewport:
            journal.set(obj, "hide_viewport", False)
    for obj in [obj for obj in objects if obj not in linked and not obj.visible_get()]:
        top.objects.link(obj)
        journal.on_undo(lambda obj=obj: top.objects.unlink(obj))  # type: ignore[misc]
