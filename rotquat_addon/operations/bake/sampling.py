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

_MAX_STEP = np.radians(25)  # A smooth curve through samples this close stays on a steady spin.
_GLIMPSE = 1 / 256  # Frames; long enough to see a speed, and too short to hide a turn.
_GLIMPSES = 4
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

    if len(clip.frames) > 1:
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

    def speeds(steps: Array, targets: list[BakeTarget], share: float) -> dict[BakeTarget, Array]:
        """How far each target would turn in those steps, at the speed that it has part of the way."""
        times = frames[steps] + share * gap
        found = read(np.column_stack([times, times + _GLIMPSE * gap]).ravel(), targets)
        return {baked: _turns(motion)[::2] / _GLIMPSE for baked, motion in found.items()}

    # A whole turn a frame looks like none, so a few steps are checked whatever they show.
    glimpsed = speeds(spread(np.arange(len(frames) - 1), _GLIMPSES), list(motions), 0.4)
    fast = {}
    for baked, motion in motions.items():
        steps = _turns(motion) > _MAX_STEP
        hidden = baked in glimpsed and glimpsed[baked].max() > np.pi
        if (hidden or steps.any()) and not is_samples(baked):
            fast[baked] = steps | hidden
    if not fast:
        return
    for steps in fast.values():  # A spin passes through whole turns a frame as it speeds up.
        steps[steps.argmax() : len(steps) - steps[::-1].argmax()] |= steps.sum() > 0.1 * len(steps)
    steps = np.flatnonzero(np.any(list(fast.values()), axis=0))
    looks = [speeds(steps, list(fast), share) for share in (0.1, 0.5, 0.9)]
    parts = {}
    for baked in (baked for baked in fast if all(baked in look for look in looks)):
        wanted = np.max([look[baked] for look in looks], axis=0) / _MAX_STEP
        parts[baked] = np.minimum(2 ** np.ceil(np.log2(np.maximum(wanted, 1))), _MAX_PARTS).astype(int)
    parts = {baked: own for baked, own in parts.items() if own.max() > 1}
    if not parts:
        return
    most = np.max(list(parts.values()), axis=0)
    step, position = ragged(most - 1)
    for baked, more in read(frames[steps][step] + gap * (position + 1) / most[step], list(parts)).items():
        motions[baked] = _merged(motions[baked], more, (position + 1) * parts[baked][step] % most[step] == 0)


def _turns(motion: Motion) -> Array:
    """From each sample to the next."""
    rotations = (motion.visual or motion.own).rotation.T, motion.delta.T
    return np.asarray(sum(angle_between(poses[:, 1:], poses[:, :-1]) for poses in rotations))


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
