"""Samples a clip on its frames, and between them wherever something turns too fast for that."""

import bpy

from ...core.arrays import Array
from ...index.file import FileIndex
from ...replay import timeline
from ...replay.recording import Player, Recorder
from ...steps import Steps, finish, stage
from .between import sample_between
from .model import BakeTarget, Clip, Motion
from .reading import read_motions
from .spins import Spins


def player(clip: Clip) -> Player:
    return (lambda _: bpy.context.evaluated_depsgraph_get()) if clip.on_screen else timeline.play


def sample(clip: Clip, index: FileIndex, slack: float, recorder: Recorder | None) -> Steps[None]:
    """Fills in the clip's motions. The scene must be playing it. `recorder` looks on."""
    animated = {(obj, path) for obj in clip.objects for path in index.actions.animated_paths(obj, bool(clip.action))}
    start = None if clip.on_screen else timeline.simulation_start()
    for frame in range(start, int(clip.frames[0])) if start is not None else ():
        yield 0
        timeline.play(frame)
    spins = Spins(clip.targets, index)
    play = spins.beside(recorder.beside(player(clip)) if recorder else player(clip))
    found = yield from stage(read_motions(play, clip.frames, clip.targets, animated, slack), 0, 0.9)
    for baked in (baked for baked, motion in found.items() if motion is None):
        baked.refuse("invalid_values", "Its transform evaluates to NaN or infinity.")
    motions = {baked: motion for baked, motion in found.items() if motion}

    def read(frames: Array, targets: list[BakeTarget]) -> dict[BakeTarget, Motion]:
        more = finish(read_motions(timeline.play, frames, targets, animated, slack))
        return {baked: motion for baked, motion in more.items() if motion}

    if len(clip.frames) > 1 and motions:
        sample_between(clip, motions, read, spins, index)
    clip.motions = {baked: motion._replace(times=motion.times * clip.stretch) for baked, motion in motions.items()}
