"""One operation on one generated scene."""

from collections.abc import Callable
from functools import partial
from typing import Any

import bpy

from rotquat_addon import api

from . import scenes
from .meter import Figures, metered, release_spare_memory

_WARM_UP_SIZE = 3


def _diff(targets: list[Any]) -> object:
    """What `rotquat diff` does, less the opening of files."""
    before = api.Motion(later_keys=api.motion_key_times())
    return api.compare_motion(before, api.Motion(before))


def _play(targets: list[Any]) -> None:
    """Blender alone, as a yardstick: most operations have to play the scene."""
    scene = bpy.context.scene
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)


def measure(operation: str, axis: str, size: int) -> Figures:
    work: Callable[[list[Any]], object] = {"diff": _diff, "playback": _play}.get(operation) or getattr(api, operation)
    if (operation, axis) == ("bake", "actions"):
        work = partial(api.bake, actions="ALL")
    mode = "QUATERNION" if operation in ("check", "repair_flips") else "XYZ"
    work(scenes.build(axis, _WARM_UP_SIZE, mode))  # The cost of a first call would flatter the ratio.
    targets = scenes.build(axis, size, mode)
    release_spare_memory()
    with metered() as figures:
        result = work(targets)
    if skipped := getattr(result, "skipped", None):
        raise RuntimeError(f"{operation} left work undone: {skipped[0].skip}")
    return figures


def tenfold(operation: str, axis: str, size: int, repeats: int) -> list[Figures]:
    """At the size and at ten times it. Memory is of the first turn, since later ones reuse what it freed."""
    turns = [[measure(operation, axis, count) for count in (size, 10 * size)] for _ in range(repeats)]
    return [own[0] | {"cpu": min(figures["cpu"] for figures in own)} for own in zip(*turns, strict=True)]
