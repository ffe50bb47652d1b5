"""The frames on which a change is most likely to show."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bpy.types import Object

from ...blender.pose import curves_of, strip_frames
from ...blender.read import pairs
from ...blender.target import split_path
from ...core.arrays import Array
from ...index.actions import ActionUser
from ...index.drivers import animated_parts
from ...index.file import FileIndex
from ...index.references import Frames
from ...replay.frames import MAX_BLEND_FRAMES, MAX_FRAMES, choose

_FEW = 12  # Where no key is known to make one frame more telling than another.
_ACROSS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def shown_frames(index: FileIndex, objects: Sequence[Object]) -> Frames:
    ends = [end for obj in objects for end in index.references.scene_frames(obj)]
    return min(ends), max(ends)


def telling_frames(
    index: FileIndex,
    objects: Sequence[Object],
    shown: Frames,
    worst: Sequence[float] = (),
    other_keys: bool = False,
    with_poses: bool = True,
) -> Array:
    """At most `MAX_FRAMES` of the frames shown. `worst` are those of the fit's errors, the largest first.

    With `other_keys`, other actions will play than those that do now, so all the frames are used.
    Without `with_poses`, keys of locations and rotations are not looked at.
    """
    first, last = shown
    whole = np.unique(np.rint(np.linspace(first, last, int(min(last - first + 1, 4 * MAX_FRAMES)))))
    kinds: dict[str, list[Any]] = {"extremes": [[]], "settings": [[]], "poses": [[]]}
    for is_pose, times, values in _keys(index, objects, with_poses):
        if (low := values.argmin()) != (high := values.argmax()):
            kinds["poses" if is_pose else "extremes"].append(times[[low, high]])
            kinds["poses" if is_pose else "settings"].append(times)
    extremes, settings, poses = (np.clip(np.rint(np.concatenate(times)), *shown) for times in kinds.values())
    largest = np.clip(list(dict.fromkeys(worst))[: MAX_FRAMES // 8], *shown)
    count = MAX_FRAMES if other_keys or len(extremes) or len(poses) else _FEW
    return choose([(largest, 1 / 8), (extremes, 1 / 4), (settings, 1 / 4), (poses, 1 / 8), (whole, 1)], count)


def _keys(index: FileIndex, objects: Sequence[Object], with_poses: bool) -> Iterator[tuple[bool, Array, Array]]:
    """Of each curve that the objects may follow: whether it is part of a pose, and its scene times and values."""
    for block in index.references.inputs(objects):
        users = [user for user in index.actions.by_object.get(block, ()) if user.in_stack]  # type: ignore[call-overload]
        players = [(user, user.channelbag.channels.fcurves) for user in users if user.channelbag.channels]
        if not isinstance(block, Object):
            players = [(None, curves_of(part.animation_data)) for part in animated_parts(block)]
        for user, curves in players:
            for curve in curves:
                is_pose = bool(split_path(path := curve.data_path)) or path.endswith("location")
                if (with_poses or not is_pose) and len(keys := curve.keyframe_points) > 1:
                    times, values = pairs(keys, "co").T
                    yield is_pose, user.scene_times(times) if user else times, values


def blend_frames(users: Sequence[ActionUser], shown: Frames, whole: bool) -> Array:
    """At most `MAX_BLEND_FRAMES`, across the fades and the strips of these users' NLA stacks."""
    stretches, keys = _blends(users), [np.empty(0)]
    for obj in dict.fromkeys(user.obj for user in users):
        for strip in (strip for track in obj.animation_data.nla_tracks if not track.mute for strip in track.strips):
            start, end = strip.frame_start, strip.frame_end
            stretches.append((start, end))
            keys += [pairs(curve.keyframe_points, "co")[:, 0] for curve in strip.fcurves]
            keys.append(np.clip([start - 1, end + 1], *shown))  # How it holds.
    if not users:
        return np.empty(0)
    starts, ends = np.reshape(stretches, (-1, 2)).T
    times = np.concatenate(keys)
    times = np.concatenate([times, (starts + (ends - starts) * _ACROSS[:, None]).ravel()])
    even = np.linspace(*shown, int(min(4 * (shown[1] - shown[0]) + 1, 4 * MAX_BLEND_FRAMES)))
    middles, step = np.reshape(_blends(users), (-1, 2)).mean(axis=1), 1 if whole else 0.25
    share = min(len(middles) / MAX_BLEND_FRAMES, 1)
    kinds = (middles, share), (times, (1 - share) / 2), (even, 1)
    return choose([(np.rint(part / step) * step, own) for part, own in kinds], MAX_BLEND_FRAMES)


def has_too_many_blends(users: Sequence[ActionUser]) -> bool:
    """For `blend_frames` to look into each."""
    return len(_blends(users)) > MAX_BLEND_FRAMES


def _blends(users: Sequence[ActionUser]) -> list[Frames]:
    """The fades, the transitions and the ranges of strip modifiers."""
    found: set[Frames] = set()
    for obj in dict.fromkeys(user.obj for user in users):
        for strip in (strip for track in obj.animation_data.nla_tracks if not track.mute for strip in track.strips):
            start, end = strip.frame_start, strip.frame_end
            found |= {(start, start + strip.blend_in), (end - strip.blend_out, end)}
            found.update([(start, end)] if strip.type == "TRANSITION" else [])
            for modifier in (modifier for modifier in strip.modifiers if modifier.use_restricted_range):
                ends = np.array([modifier.frame_start, modifier.frame_end])
                found.add(tuple(sorted(strip_frames(strip, ends, strip.action_frame_start, strip.action_frame_end))))
    return sorted((start, end) for start, end in found if start < end)
