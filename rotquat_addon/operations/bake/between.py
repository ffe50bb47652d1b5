"""More samples between frames, wherever something moves too fast for whole ones."""

from collections.abc import Callable, Iterable

import numpy as np

from ...blender.target import Target, rotation_property
from ...core.arrays import Array
from ...core.curves import DENSE
from ...core.quaternions import angle_between, dot
from ...core.transforms import Channels
from ...index.file import FileIndex
from ...index.tracks import tracks_of
from ...replay.frames import spread
from .model import BakeTarget, Clip, Motion
from .spins import MAX_PARTS, MAX_STEP, Spins

_GLIMPSE = 1 / 256  # Frames; long enough to see a speed, and too short to hide a turn.
_GLIMPSES = 2
_MAX_BEND = np.radians(1)  # How far a sample may lie off the way between its neighbours.

Motions = dict[BakeTarget, Motion]
Read = Callable[[Array, list[BakeTarget]], Motions]


def sample_between(clip: Clip, motions: Motions, read: Read, spins: Spins, index: FileIndex) -> None:
    """Adds to the motions. Large steps are halved until they are small, and so are sharp bends in what spins
    or is driven: keys ease from pose to pose, but those can do anything between two frames."""
    frames, gap, samples = clip.frames, float(clip.frames[1] - clip.frames[0]), _Samples(clip, index)
    widest = {baked: width for baked, width in _fast(frames, motions, read).items() if not samples.include(baked)}
    spinning = {b: times for b, times in spins.times_between(frames, samples.dense_axes).items() if b in motions}
    if spinning:
        times = np.unique(np.concatenate(list(spinning.values())))
        for baked, more in read(times, list(spinning)).items():
            motions[baked] = _merged(motions[baked], more, np.isin(times, spinning[baked]))
    driven = {target for target, refs in index.drivers.setting.items() if any(not ref.curve.mute for ref in refs)}
    bent = (baked for baked in motions if driven and _bends(motions[baked]).max(initial=0) > _MAX_BEND)
    free = {*spinning, *(baked for baked in bent if not driven.isdisjoint(baked.sources(index)))}
    tried = {baked: motions[baked].times for baked in motions if baked in widest or baked in free}
    while tried:
        middles = (_middles(motions[b], widest.get(b, gap), gap / MAX_PARTS, b in free) for b in tried)
        wanted = {baked: np.setdiff1d(own, tried[baked]) for baked, own in zip(tried, middles, strict=True)}
        times = np.unique(np.concatenate(list(wanted.values())))
        found = read(times, [baked for baked in wanted if len(wanted[baked])]) if len(times) else {}
        tried = {baked: np.append(tried[baked], wanted[baked]) for baked in found}
        for baked, more in found.items():
            is_new = np.isin(times, wanted[baked])
            is_new[is_new] = ~_in_jumps(_merged(motions[baked], more, is_new), wanted[baked])
            motions[baked] = _merged(motions[baked], more, is_new)


def _fast(frames: Array, motions: Motions, read: Read) -> dict[BakeTarget, float]:
    """The targets that turn far in a frame, each with the longest step that cannot hide a turn.

    A constraint can make a whole turn a frame out of no angle at all, so the speed is read in a few places too.
    """
    gap = float(frames[1] - frames[0])
    some = spread(np.arange(len(frames) - 1), _GLIMPSES + 2)[1:-1] if len(frames) > 3 else np.zeros(1, int)
    glimpsed = read(frames[some] + gap * _GLIMPSE, list(motions))
    if not glimpsed:
        return {}
    poses = _poses(motions[baked] for baked in glimpsed)
    speeds = _angles(poses[..., some], _poses(glimpsed.values())).max(axis=1) / _GLIMPSE
    chords = _angles(poses[..., 1:], poses[..., :-1]).max(axis=1)
    return {
        baked: gap * (np.pi / speed if speed > 2 * np.pi - MAX_STEP else 1)
        for baked, speed, chord in zip(glimpsed, speeds.tolist(), chords.tolist(), strict=True)
        if chord > MAX_STEP or speed > 2 * np.pi - MAX_STEP
    }


class _Samples:
    """Tells which motion is itself made of samples, and so has nothing to show between frames."""

    def __init__(self, clip: Clip, index: FileIndex) -> None:
        self._clip, self._index = clip, index
        self._known: dict[Target, Array] = {}

    def include(self, baked: BakeTarget) -> bool:
        if baked.is_simulated:
            return True
        if self._index.drivers.setting.get(baked.target):
            return False
        return any(self.dense_axes(target).any() for target in baked.sources(self._index))

    def dense_axes(self, target: Target) -> Array:
        if target not in self._known:
            own, name = self._clip.channelbags.get(target.obj), rotation_property(target.mode)
            users = [u for u in self._index.actions.of(target) if (u.channelbag is own if own else u.in_stack)]
            dense = self._known[target] = np.zeros(len(getattr(target.struct, name)), bool)
            for _, track in tracks_of(target, target.mode, name, users):
                dense |= [len(c.points) > 2 and np.median(np.diff(c.points[:, 0])) <= DENSE for c in track.curves]
        return self._known[target]


def _middles(motion: Motion, widest: float, finest: float, by_bend: bool) -> Array:
    """Of the steps to halve. One far longer than its neighbour is halved too: it could hide a turn."""
    widths = np.diff(motion.times)
    beside = np.minimum(np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf))
    beside[[0, -1]] /= 2  # An end has no second neighbour to show a bend.
    coarse = (_turns(motion) > MAX_STEP) | (widths > 1.001 * np.minimum(widest, 2 * beside))
    if by_bend:
        is_bent = _bends(motion) > _MAX_BEND
        coarse |= np.append(is_bent, False) | np.append(False, is_bent)
    return np.asarray((motion.times[:-1] + widths / 2)[coarse & (widths > 1.5 * finest)])


def _in_jumps(motion: Motion, times: Array) -> Array:
    """Which samples only show that a pose holds until it jumps, as stepped keys do."""
    turns, after = _turns(motion), np.searchsorted(motion.times, times)
    less, more = np.sort([turns[after - 1], turns[after]], axis=0)
    return np.asarray((more > MAX_STEP) & (less < more / 2000))


def _turns(motion: Motion) -> Array:
    """From each sample to the next."""
    poses = _poses([motion])
    return np.asarray(_angles(poses[..., 1:], poses[..., :-1])[0])


def _bends(motion: Motion) -> Array:
    """For each sample but the ends, how far it is from a steady turn between its neighbours."""
    poses, widths = (motion.visual or motion.own).rotation.T, np.diff(motion.times)
    here = poses[:, 1:-1]
    speeds = []
    for other, width in ((poses[:, :-2], -widths[:-1]), (poses[:, 2:], widths[1:])):
        along = dot(other, here)
        across = np.sign(along) * (other - along * here)
        speeds.append(across / np.sinc(np.arccos(np.minimum(np.abs(along), 1)) / np.pi) / width)
    return np.asarray(np.linalg.norm(speeds[1] - speeds[0], axis=0) * np.maximum(widths[:-1], widths[1:]))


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
