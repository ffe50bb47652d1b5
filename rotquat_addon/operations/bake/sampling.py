"""Samples a clip on its frames, and between them wherever something turns too fast for that."""

from collections.abc import Callable, Iterable

import bpy
import numpy as np

from ...blender.target import Target, rotation_property
from ...core.arrays import Array
from ...core.curves import DENSE
from ...core.quaternions import angle_between
from ...core.transforms import Channels
from ...index.file import FileIndex
from ...index.tracks import tracks_of
from ...replay import timeline
from ...replay.frames import spread
from ...replay.recording import Player, Recorder
from ...steps import Steps, finish, stage
from .model import BakeTarget, Clip, Motion
from .reading import read_motions

_MAX_STEP = np.radians(45)  # A smooth curve through samples this close stays on a steady spin.
_GLIMPSE = 1 / 256  # Frames; long enough to see a speed, and too short to hide a turn.
_GLIMPSES = 2
_MAX_PARTS = 64

Read = Callable[[Array, list[BakeTarget]], dict[BakeTarget, Motion]]


def player(clip: Clip) -> Player:
    return (lambda _: bpy.context.evaluated_depsgraph_get()) if clip.on_screen else timeline.play


def sample(clip: Clip, index: FileIndex, slack: float, recorder: Recorder | None) -> Steps[None]:
    """Fills in the clip's motions. The scene must be playing it. `recorder` looks on."""
    animated = {(obj, path) for obj in clip.objects for path in index.actions.animated_paths(obj, bool(clip.action))}
    start = None if clip.on_screen else timeline.simulation_start()
    for frame in range(start, int(clip.frames[0])) if start is not None else ():
        yield 0
        timeline.play(frame)
    play = recorder.beside(player(clip)) if recorder else player(clip)
    found = yield from stage(read_motions(play, clip.frames, clip.targets, animated, slack), 0, 0.9)
    for baked in (baked for baked, motion in found.items() if motion is None):
        baked.refuse("invalid_values", "Its transform evaluates to NaN or infinity.")
    motions = {baked: motion for baked, motion in found.items() if motion}

    def read(frames: Array, targets: list[BakeTarget]) -> dict[BakeTarget, Motion]:
        more = finish(read_motions(timeline.play, frames, targets, animated, slack))
        return {baked: motion for baked, motion in more.items() if motion}

    if len(clip.frames) > 1 and motions:
        _sample_between(clip, motions, read, _Samples(clip, index).include)
    clip.motions = {baked: motion._replace(times=motion.times * clip.stretch) for baked, motion in motions.items()}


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
    # A whole turn a frame looks like none, so the speed itself is read in a few places.
    some = spread(np.arange(len(frames) - 1), _GLIMPSES + 2)[1:-1] if len(frames) > 3 else np.zeros(1, int)
    glimpsed = read(frames[some] + gap * _GLIMPSE, list(motions))
    speeds = _angles(_poses([motions[baked] for baked in glimpsed])[..., some], _poses(glimpsed.values()))
    speeds = speeds.max(axis=1) / _GLIMPSE
    chords = _turns([motions[baked] for baked in glimpsed]).max(axis=1)
    widest = {
        baked: gap * (np.pi / speed if speed > 2 * np.pi - _MAX_STEP else 1)
        for baked, speed, chord in zip(glimpsed, speeds.tolist(), chords.tolist(), strict=True)
        if (chord > _MAX_STEP or speed > 2 * np.pi - _MAX_STEP) and not is_samples(baked)
    }
    tried = dict.fromkeys(widest, frames)
    while tried:
        wanted = {b: np.setdiff1d(_middles(motions[b], widest[b], gap / _MAX_PARTS), tried[b]) for b in tried}
        times = np.unique(np.concatenate(list(wanted.values())))
        found = read(times, [baked for baked in wanted if len(wanted[baked])]) if len(times) else {}
        tried = {baked: np.append(tried[baked], wanted[baked]) for baked in found}
        for baked, more in found.items():
            is_new = np.isin(times, wanted[baked])
            is_new[is_new] = ~_in_jumps(_merged(motions[baked], more, is_new), wanted[baked])
            motions[baked] = _merged(motions[baked], more, is_new)


def _middles(motion: Motion, widest: float, finest: float) -> Array:
    """Of the steps to halve. One far longer than its neighbour is halved too: it could hide a turn."""
    widths = np.diff(motion.times)
    beside = np.minimum(np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf))
    coarse = (_turns([motion])[0] > _MAX_STEP) | (widths > 1.001 * np.minimum(widest, 2 * beside))
    return np.asarray((motion.times[:-1] + widths / 2)[coarse & (widths > 1.5 * finest)])


def _in_jumps(motion: Motion, times: Array) -> Array:
    """Which samples only show that a pose holds until it jumps, as stepped keys do."""
    turns, after = _turns([motion])[0], np.searchsorted(motion.times, times)
    less, more = np.sort([turns[after - 1], turns[after]], axis=0)
    return np.asarray((more > _MAX_STEP) & (less < more / 100))


def _turns(motions: list[Motion]) -> Array:
    """For each motion, from each sample to the next."""
    poses = _poses(motions)
    return _angles(poses[..., 1:], poses[..., :-1])


def _poses(motions: Iterable[Motion]) -> Array:
    """(4, motions, 2, samples): the rotation and its delta."""
    return np.moveaxis(np.array([[(m.visual or m.own).rotation, m.delta] for m in motions]), -1, 0)


def _angles(poses: Array, others: Array) -> Array:
    return np.asarray(angle_between(poses, others).sum(axis=1))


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
