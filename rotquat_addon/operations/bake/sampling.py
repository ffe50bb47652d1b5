"""Samples a clip on its frames, and between them wherever something turns too fast for that."""

from collections.abc import Callable
from dataclasses import replace

import bpy
import numpy as np

from ...blender.target import Target, rotation_property
from ...core.arrays import Array, ragged
from ...core.curves import DENSE
from ...core.quaternions import angle_between
from ...core.transforms import Channels
from ...index.file import FileIndex
from ...index.tracks import tracks_of
from ...replay import timeline
from ...replay.frames import spread
from ...replay.recording import Player
from ...steps import Steps, finish, stage
from .model import BakeTarget, Clip, Motion
from .reading import read_motions
from .targets import animated_paths

_MAX_STEP = np.radians(45)  # A smooth curve through samples this close stays on a steady spin.
_GLIMPSE = 1 / 256  # Frames; long enough to see a speed, and too short to hide a turn.
_GLIMPSES = 2
_MAX_PARTS = 64

Read = Callable[[Array, list[BakeTarget]], dict[BakeTarget, Motion]]


def player(clip: Clip) -> Player:
    return (lambda _: bpy.context.evaluated_depsgraph_get()) if clip.on_screen else timeline.play


def sample(clip: Clip, index: FileIndex, slack: float) -> Steps[None]:
    """Fills in the clip's motions. The scene must be playing it."""
    animated = {(obj, path) for obj in clip.objects for path in animated_paths(obj, index, bool(clip.action))}
    start = None if clip.on_screen else timeline.simulation_start()
    for frame in range(start, int(clip.frames[0])) if start is not None else ():
        yield 0
        timeline.play(frame)
    found = yield from stage(read_motions(player(clip), clip.frames, clip.targets, animated, slack), 0, 0.9)
    for baked in (baked for baked, motion in found.items() if motion is None):
        baked.refuse("invalid_values", "Its transform evaluates to NaN or infinity.")
    motions = {baked: motion for baked, motion in found.items() if motion}

    def read(frames: Array, targets: list[BakeTarget]) -> dict[BakeTarget, Motion]:
        more = finish(read_motions(timeline.play, frames, targets, animated, slack))
        return {baked: motion for baked, motion in more.items() if motion}

    if len(clip.frames) > 1 and motions:
        _sample_between(clip, motions, read, _Samples(clip, index).include)
    clip.motions = {baked: replace(motion, times=motion.times * clip.stretch) for baked, motion in motions.items()}


class _Samples:
    """Tells which motion is itself made of samples, and so has nothing to show between frames."""

    def __init__(self, clip: Clip, index: FileIndex) -> None:
        self._clip, self._index = clip, index
        self._known: dict[Target, bool] = {}

    def include(self, baked: BakeTarget) -> bool:
        if baked.is_simulated:
            return True
        if self._index.drivers.setting.get(baked.target):
            return False
        inputs = self._index.inputs.upstream([baked.target]) if baked.is_constrained else [baked.target]
        return any(map(self._is_dense, inputs))

    def _is_dense(self, target: Target) -> bool:
        if target not in self._known:
            own = self._clip.channelbags.get(target.obj)
            users = [u for u in self._index.actions.of(target) if (u.channelbag is own if own else u.in_stack)]
            tracks = tracks_of(target, target.mode, rotation_property(target.mode), users)
            gaps = (np.diff(track.key_times()) for _, track in tracks)
            self._known[target] = any(len(own) > 1 and np.median(own) <= DENSE for own in gaps)
        return self._known[target]


def _sample_between(
    clip: Clip, motions: dict[BakeTarget, Motion], read: Read, is_samples: Callable[[BakeTarget], bool]
) -> None:
    frames, gap = clip.frames, float(clip.frames[1] - clip.frames[0])
    chords = dict(zip(motions, _turns(list(motions.values())), strict=True))

    # A whole turn a frame looks like none, so a few steps are looked into whatever they show.
    some = spread(np.arange(len(frames) - 1), _GLIMPSES + 2)[1:-1] if len(frames) > 3 else np.zeros(1, int)
    glimpsed = read(_glimpses(frames[some] + gap / 2, gap), list(motions))
    speeds = _turns(list(glimpsed.values()))[:, ::2] / _GLIMPSE
    fast = {baked: chords[baked] > _MAX_STEP for baked in glimpsed}
    for baked, speed in zip(glimpsed, speeds.max(axis=1), strict=True):
        fast[baked] |= speed > 2 * np.pi - _MAX_STEP
    fast = {
        baked: _with_blind_spots(steps, chords[baked])
        for baked, steps in fast.items()
        if steps.any() and not is_samples(baked)
    }
    if not fast:
        return

    steps = np.flatnonzero(np.any(list(fast.values()), axis=0))
    middles = read(_glimpses(frames[steps] + gap / 2, gap), list(fast))
    speeds = _turns(list(middles.values()))[:, ::2] / _GLIMPSE
    parts = np.minimum(2 ** np.ceil(np.log2(np.maximum(speeds / _MAX_STEP, 1))), _MAX_PARTS).astype(int)
    most = parts.max(axis=0)
    step, position = ragged(most - 1)
    is_middle = 2 * (position + 1) == most[step]
    step, position = step[~is_middle], position[~is_middle]
    others = read(frames[steps][step] + gap * (position + 1) / most[step], list(middles)) if len(step) else {}
    for (baked, middle), own in zip(middles.items(), parts, strict=True):
        motions[baked] = _merged(motions[baked], middle, np.column_stack([own > 1, own < 0]).ravel())
        if baked in others:
            motions[baked] = _merged(motions[baked], others[baked], (position + 1) * own[step] % most[step] == 0)


def _with_blind_spots(fast: Array, chords: Array) -> Array:
    """A spin that has passed half a turn a frame seems to slow down as it speeds up."""
    beyond = np.flatnonzero(chords > np.pi - _MAX_STEP / 2)
    if len(beyond) > _GLIMPSES:
        fast[beyond[0] :] = True
    return fast


def _glimpses(times: Array, gap: float) -> Array:
    """Each time, and the instant after it."""
    return np.column_stack([times, times + _GLIMPSE * gap]).ravel()


def _turns(motions: list[Motion]) -> Array:
    """For each motion, from each sample to the next."""
    poses = np.array([[(motion.visual or motion.own).rotation, motion.delta] for motion in motions])
    poses = np.moveaxis(poses, -1, 0)
    return np.asarray(angle_between(poses[..., 1:], poses[..., :-1]).sum(axis=1))


def _merged(motion: Motion, more: Motion, wanted: Array) -> Motion:
    order = np.argsort(np.concatenate([motion.times, more.times[wanted]]), kind="stable")

    def join(first: Array, second: Array) -> Array:
        return np.asarray(np.concatenate([first, second[wanted]])[order])

    visual = motion.visual and more.visual and Channels(*map(join, motion.visual, more.visual))
    return Motion(
        join(motion.times, more.times),
        Channels(*map(join, motion.own, more.own)),
        join(motion.delta, more.delta),
        visual,
    )
