"""Reads the curves that each job has to convert."""

from dataclasses import replace

import numpy as np
from bpy.types import FCurve

from ...core.curves import Interpolation, Keys, Track
from ...core.forms import form_of
from ..bag import has_motion, is_muted
from ..holder import MODE_NUMBERS, MODE_PROPERTY
from ..read import by_channel, read_channels, read_curve
from ..uses import Use
from ..write import single_channel_keys
from .model import Clip, Job


class ClipReader:
    def __init__(self) -> None:
        self._clips: dict[tuple[object, ...], Clip] = {}

    def read(self, job: Job, wanted_mode: str) -> None:
        """Fill in the job's clips. `wanted_mode` may still be the choice of the best order."""
        for old in filter(None, job.holder.properties(job.old_mode)):
            current = tuple(getattr(job.holder.struct, old))
            for use in job.uses:
                if curves := use.bag.curves(job.holder.prefix, old):
                    rest = _constraint_rest(job) if use.kind == "constraint" else current
                    self._add(job, use, old, curves, rest, wanted_mode)

    def _add(
        self, job: Job, use: Use, old: str, curves: list[FCurve], rest: tuple[float, ...], wanted_mode: str
    ) -> None:
        moving = [curve for curve in curves if has_motion(curve)]
        heard = [curve for curve in moving if not is_muted(curve, use.obeys_groups)]
        if use.kind == "constraint" and use.only:
            heard = [c for c in heard if c.group and c.group.name == job.holder.bone_name] or heard
        live = by_channel(heard or moving, len(rest))
        if not live:
            return
        unkeyed = tuple(None if index in live else value for index, value in enumerate(rest))
        key = use.bag, job.holder.prefix, old, job.old_mode, wanted_mode, unkeyed
        clip = self._clips.get(key)
        if clip is None:
            track = Track(job.old_mode, read_channels(live, rest), use.frames)
            clip = self._clips[key] = Clip(use.bag, job.holder.prefix, old, live, not heard, track)
        elif clip.track and clip.track.plays:
            frames = (*clip.track.plays, *use.frames)
            clip.track = replace(clip.track, plays=(min(frames), max(frames)))
        clip.muted &= not heard
        clip.keep_group |= use.kind == "constraint"
        job.clips.append((use, clip))


def _constraint_rest(job: Job) -> tuple[float, ...]:
    """An Action constraint does not start from the pose: a bone has no rotation, an object all zeros."""
    identity = form_of(job.old_mode).identity
    return identity if job.holder.prefix else (0.0,) * len(identity)


def fill_constraint_gaps(job: Job, shared: dict[tuple[object, ...], Clip]) -> None:
    """A quaternion of zeros plays as a half turn about X. So where an Action constraint plays only
    one of an object's rotation and delta, the other needs a key to stay as it was."""
    if job.holder.prefix or "QUATERNION" not in (job.old_mode, job.mode):
        return
    for use in (use for use in job.uses if use.kind == "constraint"):
        heard = {clip.old for user, clip in job.clips if user is use and clip.track and not clip.muted}
        gaps = [(old, new) for old, new in job.renames if old not in heard]
        if len(gaps) != 1:  # Two half turns undo each other.
            continue
        (old, new), action = gaps[0], use.bag.action.name
        if new is None:
            job.refuse("delta_rotation", f'An Action constraint plays "{action}" with a half turn as its delta.')
            return
        pose = form_of(job.mode).identity if job.mode == "QUATERNION" else (np.pi, 0, 0)
        points = np.array([[[use.frames[0], value]] for value in pose], np.float32)
        keys = Keys(points, np.zeros(1, np.uint8), np.zeros(1, np.uint8))
        clip = shared.setdefault((use.bag, new), Clip(use.bag, "", old or "", {}, keys=keys))
        job.clips = [(user, other) for user, other in job.clips if user is not use or other.old != old] + [(use, clip)]
        job.note(f'"{action}" gets a key on {new}, so that its Action constraint plays as it did.')


def read_mode_keys(job: Job, shared: dict[tuple[object, ...], Clip]) -> None:
    """Keys that only repeat the current mode are carried over; any other stops the job."""
    for use in job.uses:
        for fcurve in use.bag.playing(job.holder.prefix, MODE_PROPERTY):
            curve = read_curve(fcurve)
            if curve.is_reshaped or (curve.points[:, 1] != MODE_NUMBERS[job.old_mode]).any():
                job.refuse("keyed_mode", f'The action "{use.bag.action.name}" keys another rotation mode.')
                return
            times = curve.points[:, 0]
            keys = single_channel_keys(times, 0 * times + MODE_NUMBERS[job.mode], Interpolation.CONSTANT)
            if curve.key_types is not None:
                keys = replace(keys, key_types=curve.key_types)
            clip = Clip(use.bag, job.holder.prefix, MODE_PROPERTY, {0: fcurve}, keys=keys, keep_group=True)
            job.clips.append((use, shared.setdefault((fcurve, job.mode), clip)))
