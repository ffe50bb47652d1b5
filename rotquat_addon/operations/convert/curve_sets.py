"""Reads the curves that each conversion has to convert."""

from dataclasses import replace

import numpy as np
from bpy.types import FCurve

from ...blender.channelbag import has_motion, is_muted
from ...blender.read import by_channel, read_channels, read_curve
from ...blender.target import MODE_NUMBERS, MODE_PROPERTY
from ...blender.write import single_channel_keys
from ...core.curves import Interpolation, Keys, Track
from ...core.forms import form_of
from ...index.actions import ActionUser
from .model import Conversion, CurveSet


class CurveSetReader:
    def __init__(self) -> None:
        self._curve_sets: dict[tuple[object, ...], CurveSet] = {}

    def read(self, conversion: Conversion, wanted_mode: str) -> None:
        """Fill in the conversion's curve_sets. `wanted_mode` may still be the choice of the best order."""
        for old in filter(None, conversion.target.properties(conversion.old_mode)):
            current = tuple(getattr(conversion.target.struct, old))
            for user in conversion.users:
                if curves := user.channelbag.curves(conversion.target.prefix, old):
                    rest = _constraint_rest(conversion) if user.kind == "constraint" else current
                    self._add(conversion, user, old, curves, rest, wanted_mode)

    def _add(
        self,
        conversion: Conversion,
        user: ActionUser,
        old: str,
        curves: list[FCurve],
        rest: tuple[float, ...],
        wanted_mode: str,
    ) -> None:
        moving = [curve for curve in curves if has_motion(curve)]
        heard = [curve for curve in moving if not is_muted(curve, user.obeys_groups)]
        if user.kind == "constraint" and user.only:
            heard = [c for c in heard if c.group and c.group.name == conversion.target.bone_name] or heard
        live = by_channel(heard or moving, len(rest))
        if not live:
            return
        unkeyed = tuple(None if index in live else value for index, value in enumerate(rest))
        key = user.channelbag, conversion.target.prefix, old, conversion.old_mode, wanted_mode, unkeyed
        curve_set = self._curve_sets.get(key)
        if curve_set is None:
            track = Track(conversion.old_mode, read_channels(live, rest), user.frames)
            curve_set = self._curve_sets[key] = CurveSet(
                user.channelbag, conversion.target.prefix, old, live, not heard, track
            )
        elif curve_set.track and curve_set.track.plays:
            frames = (*curve_set.track.plays, *user.frames)
            curve_set.track = replace(curve_set.track, plays=(min(frames), max(frames)))
        curve_set.muted &= not heard
        curve_set.keep_group |= user.kind == "constraint"
        conversion.curve_sets.append((user, curve_set))


def _constraint_rest(conversion: Conversion) -> tuple[float, ...]:
    """An Action constraint does not start from the pose: a bone has no rotation, an object all zeros."""
    identity = form_of(conversion.old_mode).identity
    return identity if conversion.target.prefix else (0.0,) * len(identity)


def fill_constraint_gaps(conversion: Conversion, shared: dict[tuple[object, ...], CurveSet]) -> None:
    """A quaternion of zeros plays as a half turn about X. So where an Action constraint plays only
    one of an object's rotation and delta, the other needs a key to stay as it was."""
    if conversion.target.prefix or "QUATERNION" not in (conversion.old_mode, conversion.mode):
        return
    for user in (user for user in conversion.users if user.kind == "constraint"):
        heard = {
            curve_set.old
            for other_user, curve_set in conversion.curve_sets
            if other_user is user and curve_set.track and not curve_set.muted
        }
        gaps = [(old, new) for old, new in conversion.renames if old not in heard]
        if len(gaps) != 1:  # Two half turns undo each other.
            continue
        (old, new), action = gaps[0], user.channelbag.action.name
        if new is None:
            conversion.refuse("delta_rotation", f'An Action constraint plays "{action}" with a half turn as its delta.')
            return
        pose = form_of(conversion.mode).identity if conversion.mode == "QUATERNION" else (np.pi, 0, 0)
        points = np.array([[[user.frames[0], value]] for value in pose], np.float32)
        keys = Keys(points, np.zeros(1, np.uint8), np.zeros(1, np.uint8))
        curve_set = shared.setdefault((user.channelbag, new), CurveSet(user.channelbag, "", old or "", {}, keys=keys))
        conversion.curve_sets = [
            (other_user, other)
            for other_user, other in conversion.curve_sets
            if other_user is not user or other.old != old
        ] + [(user, curve_set)]
        conversion.note(f'"{action}" gets a key on {new}, so that its Action constraint plays as it did.')


def read_mode_keys(conversion: Conversion, shared: dict[tuple[object, ...], CurveSet]) -> None:
    """Keys that only repeat the current mode are carried over; any other stops the conversion."""
    for user in conversion.users:
        for fcurve in user.channelbag.playing(conversion.target.prefix, MODE_PROPERTY):
            curve = read_curve(fcurve)
            if curve.is_reshaped or (curve.points[:, 1] != MODE_NUMBERS[conversion.old_mode]).any():
                conversion.refuse(
                    "keyed_mode", f'The action "{user.channelbag.action.name}" keys another rotation mode.'
                )
                return
            times = curve.points[:, 0]
            keys = single_channel_keys(times, 0 * times + MODE_NUMBERS[conversion.mode], Interpolation.CONSTANT)
            if curve.key_types is not None:
                keys = replace(keys, key_types=curve.key_types)
            curve_set = CurveSet(
                user.channelbag, conversion.target.prefix, MODE_PROPERTY, {0: fcurve}, keys=keys, keep_group=True
            )
            conversion.curve_sets.append((user, shared.setdefault((fcurve, conversion.mode), curve_set)))
