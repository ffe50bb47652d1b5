"""From samples to keys."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.curves import DENSE, Track
from ...core.evaluate import track_values
from ...core.fitting import MIN_TOLERANCE, Refusal, Samples, fit_samples, fit_tracks
from ...core.fitting.samples import continuous
from ...core.splice import splice
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...index.tracks import tracks_of
from ...options import Options
from ..common.chains import chain_lengths
from .loops import Loops, is_closed
from .model import BakedKeys, BakeTarget, Clip, Motion
from .targets import blends_over_strips

TIGHTNESS = (1, 1 / 4, 0)  # Shares of the tolerance; the last keys every sample.
_EFFORT = 2
_STILL = 1e-6
_ROUNDING = 1e-6  # Of a location or scale that has been through float32 matrices, against its size.


class KeyPlanner:
    def __init__(self, clips: list[Clip], index: FileIndex, options: Options) -> None:
        self._clips, self._index, self._options = clips, index, options
        self._loops = {clip: Loops(clip) for clip in clips}
        self._planned: dict[BakeTarget, tuple[bool, int]] = {}
        self._clips_of: dict[BakeTarget, list[Clip]] = defaultdict(list)
        for clip in clips:
            for baked in clip.motions:
                self._clips_of[baked].append(clip)
        # Errors add up along a chain of baked parents, roughly as the root of its length.
        self._lengths = chain_lengths({baked.target: None for baked in self._clips_of if self._rotations(baked)})

    def update(self) -> None:
        """Plans the keys of each target whose kind of bake or tightness has changed."""
        states = {baked: (baked.is_visual, baked.tightness) for baked in self._clips_of if baked.is_active}
        stale = [baked for baked, state in states.items() if self._planned.get(baked) != state]
        self._planned.update(states)
        wanted = []
        for baked in stale:
            names = [*self._rotations(baked), *self._moved_channels(baked)]
            for clip in self._clips_of[baked]:
                keys = clip.baked[baked] = BakedKeys(
                    poses={n: p[:1] for n, p in _poses(baked, clip.motions[baked]).items()}
                )
                wanted += [(clip, baked, name, *self._samples(clip, baked, name, keys)) for name in names]
        cycles = [self._loops[clip].cycle_for(baked, samples) for clip, baked, _, samples, _ in wanted]
        sampled = [replace(w[3], loops=is_closed(w[3])) if c else w[3] for w, c in zip(wanted, cycles, strict=True)]
        outside = []
        for (clip, baked, name, _, own), cycle, fit in zip(wanted, cycles, fit_samples(sampled, _EFFORT), strict=True):
            keys = clip.baked[baked]
            keys.keys[name] = replace(fit.keys, cycle=cycle)
            if name in keys.poses:
                keys.fits[name] = replace(fit, kept=(float(clip.times[0]), float(clip.times[-1])))
            if name.endswith("quaternion") and own:
                outside.append((clip, baked, name, own))
            elif not clip.action and not name.endswith("quaternion") and self._has_keys_outside(clip, baked, name):
                keys.among.add(name)
        self._keep_outside(outside)

    def _has_keys_outside(self, clip: Clip, baked: BakeTarget, name: str) -> bool:
        users = (user for user in self._index.actions.by_object.get(baked.target.obj, ()) if user.kind == "active")
        bags = (user.channelbag for user in users if not blends_over_strips(user.struct))
        ranges = [curve.range()[:] for bag in bags for curve in bag.curves(baked.target.prefix, name)]
        return any(first < clip.times[0] or last > clip.times[-1] or len(clip.times) == 1 for first, last in ranges)

    def _users(self, clip: Clip, baked: BakeTarget) -> list[ActionUser]:
        own = clip.channelbags.get(baked.target.obj)
        users = [user for user in baked.users if (user.channelbag is own if own else user.in_stack)]
        return users[:1] if own else users

    def _rotations(self, baked: BakeTarget) -> list[str]:
        """The rotation properties that need keys. One that needs them in any action gets them in all."""
        target, clips, found = baked.target, self._clips_of[baked], []
        driven = {ref.property for ref in self._index.drivers.setting.get(target, ())}
        for part, (old, new) in enumerate(baked.renames):
            # Stale curves would start to play, so they need overriding as well.
            bags = (user.channelbag for clip in clips for user in self._users(clip, baked))
            keyed = (bag.playing(target.prefix, old) or bag.playing(target.prefix, new) for bag in bags)
            forced = part == 0 and (baked.is_visual or clips[0].on_screen)
            poses = (_poses(baked, clip.motions[baked])[new] for clip in clips if new)
            moves = (np.ptp(np.abs(own), axis=0).max() > _STILL for own in poses)
            if new and (forced or old in driven or any(keyed) or any(moves)):
                found.append(new)
        return found

    def _moved_channels(self, baked: BakeTarget) -> list[str]:
        """Location and scale, if constraints change them."""
        if not baked.is_visual:
            return []
        motions, found = [clip.motions[baked] for clip in self._clips_of[baked]], []
        for name in ("location", "scale"):
            if name == "location" and baked.target.prefix and baked.target.struct.bone.use_connect:
                continue
            pairs = [(getattr(motion.visual, name), getattr(motion.own, name)) for motion in motions]
            if any(
                np.abs(new - old).max() > self._allowed(baked, name, new) / 4 + _rounding(baked, name, new)
                for new, old in pairs
            ):
                found.append(name)
        return found

    def _allowed(self, baked: BakeTarget, name: str, values: Array) -> float:
        """A location is measured at its own scale: against a bone's length, or against how far an object goes."""
        radians = self._options.radians * TIGHTNESS[baked.tightness]
        if name == "scale":
            return radians * float(np.abs(values).min())
        if name == "location":
            own = baked.target.struct.bone.length if baked.target.prefix else np.ptp(values, axis=0).max()
            return radians * min(float(own), 1)
        return radians and max(radians / np.sqrt(self._lengths.get(baked.target, 1)), MIN_TOLERANCE / 2)

    def _samples(self, clip: Clip, baked: BakeTarget, name: str, keys: BakedKeys) -> tuple[Samples, Track | None]:
        """Also the active action's own track, if it goes on playing outside the clip."""
        motion, every_frame = clip.motions[baked], self._options.keys == "EVERY_FRAME"
        if name not in keys.poses:
            values = getattr(motion.visual, name)
            allowed = self._allowed(baked, name, values) * (not every_frame)
            return Samples(motion.times, values.T, None, allowed and max(allowed, _rounding(baked, name, values))), None
        old = next(old for old, new in baked.renames if new == name)
        tracks = list(tracks_of(baked.target, baked.old_mode, old, self._users(clip, baked))) if old else []
        times = np.unique(np.concatenate([track.key_times() for _, track in tracks])) if tracks else np.empty(0)
        keys.keys_before = keys.keys_before or len(times)
        stops = motion.times if every_frame else _posed(times)
        active = (track for user, track in tracks if user.kind == "active" and not blends_over_strips(user.struct))
        own = None if clip.action else next(active, None)
        # Angles that go in among the old ones must have the same whole turns.
        near = track_values(own, motion.times[:1]) if own and own.mode == baked.mode != "QUATERNION" else None
        values = continuous(_poses(baked, motion)[name].T, baked.mode, near)
        return Samples(motion.times, values, baked.mode, self._allowed(baked, name, values), stops), own

    def _keep_outside(self, entries: list[tuple[Clip, BakeTarget, str, Track]]) -> None:
        """The active action's own keys go on playing outside the baked frames."""
        wanted = []
        for clip, baked, name, track in entries:
            first, last = clip.times[[0, -1]].tolist()
            reach = track.key_times().tolist()
            if any(curve.cycle or curve.extends or curve.is_reshaped for curve in track.curves):
                reach += track.plays or ()
            if first == last and track.mode == "QUATERNION":
                clip.baked[baked].insert[name] = None  # One key goes in among them, as if the animator had set it.
            elif first == last or min(reach) < first or max(reach) > last:
                wanted.append((clip, baked, name, replace(track, stops=(first, last)) if first < last else track))
        fits = fit_tracks([track for *_, track in wanted], "QUATERNION", self._options.radians)
        for (clip, baked, name, track), fit in zip(wanted, fits, strict=True):
            keys = clip.baked[baked]
            if isinstance(fit, Refusal):
                baked.refuse(fit.code, f"Outside the baked frames, {fit}.")
            elif track.stops:
                keys.keys[name] = splice(fit.keys, keys.keys[name])
            else:
                keys.insert[name] = fit


def _posed(times: Array) -> Array:
    """The key times that are not samples."""
    if len(times) < 2:
        return times
    dense = np.diff(times) <= DENSE
    return np.asarray(times[~(np.append(dense, False) | np.append(False, dense))])


def _poses(baked: BakeTarget, motion: Motion) -> dict[str, Array]:
    """Quaternions by the new property."""
    rotation = (motion.visual if baked.is_visual and motion.visual else motion.own).rotation
    return {
        name: poses
        for name, poses in zip(baked.target.properties(baked.mode), (rotation, motion.delta), strict=False)
        if name
    }


def _rounding(baked: BakeTarget, name: str, values: Array) -> float:
    head = baked.target.struct.bone.head_local.length if baked.target.prefix and name == "location" else 0
    return _ROUNDING * (head + float(np.abs(values).max()))
