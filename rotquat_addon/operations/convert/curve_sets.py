"""Reads the curves that each conversion has to convert."""

from dataclasses import replace

import numpy as np

from ...blender.read import read_channels, read_curve
from ...blender.target import MODE_NUMBERS, MODE_PROPERTY
from ...blender.write import single_channel_keys
from ...core.curves import Interpolation, Keys, Track
from ...core.forms import form_of
from ...index.actions import ActionUser
from ...index.tracks import Unkeyed, live_curves
from ...report import some_names
from .model import Conversion, CurveSet


class CurveSetReader:
    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], CurveSet] = {}

    def read_rotations(self, conversion: Conversion) -> None:
        for old in filter(None, conversion.target.properties(conversion.old_mode)):
            unkeyed = Unkeyed(conversion.target, conversion.old_mode, old, conversion.users)
            guessed = [user for user in conversion.users if self._add(conversion, user, old, unkeyed)]
            if guessed:
                names = some_names(user.channelbag.action.name for user in guessed)
                cause = f"An axis that the scene animates has no keys in {names}, so there it is taken to be at rest."
                conversion.warn("unkeyed_axis", cause)

    def _add(self, conversion: Conversion, user: ActionUser, old: str, unkeyed: Unkeyed) -> bool:
        """Returns whether the value of an unkeyed channel had to be guessed."""
        target = conversion.target
        live, muted = live_curves(user, target, old, len(unkeyed.present))
        if not live:
            return False
        rest, doubtful = unkeyed.values(user, live)
        fixed = tuple(None if index in live else value for index, value in enumerate(rest))
        key = user.channelbag, target.prefix, old, conversion.old_mode, conversion.mode, fixed
        curves = self._known.get(key)
        if curves is None:
            track = Track(conversion.old_mode, read_channels(live, rest), user.frames)
            curves = self._known[key] = CurveSet(user.channelbag, target.prefix, old, live, muted, track)
        elif curves.track and curves.track.plays:
            frames = (*curves.track.plays, *user.frames)
            curves.track = replace(curves.track, plays=(min(frames), max(frames)))
        curves.muted &= muted
        curves.keep_group |= user.kind == "constraint"
        conversion.curve_sets.append((user, curves))
        return bool(doubtful) and not muted

    def settle(self, conversion: Conversion, mode: str) -> None:
        """Users of one action may settle on different orders, and then cannot share its curves."""
        conversion.mode = mode
        conversion.curve_sets = [
            (user, self._known.setdefault((curves, mode), replace(curves))) for user, curves in conversion.curve_sets
        ]

    def fill_constraint_gaps(self, conversion: Conversion) -> None:
        """A quaternion of zeros plays as a half turn about X. So where an Action constraint plays only
        one of an object's rotation and delta, the other needs a key to stay as it was."""
        if conversion.target.prefix or "QUATERNION" not in (conversion.old_mode, conversion.mode):
            return
        for user in (user for user in conversion.users if user.kind == "constraint"):
            playing = {curves.old for other, curves in conversion.playing() if other is user and curves.track}
            gaps = [(old, new) for old, new in conversion.renames if old not in playing]
            if len(gaps) != 1:  # Two half turns undo each other.
                continue
            (old, new), action = gaps[0], user.channelbag.action.name
            if new is None:
                reason = f'An Action constraint plays "{action}" with a half turn as its delta.'
                conversion.refuse("delta_rotation", reason)
                return
            pose = form_of(conversion.mode).identity if conversion.mode == "QUATERNION" else (np.pi, 0, 0)
            points = np.array([[[user.frames[0], value]] for value in pose], np.float32)
            keys = Keys(points, np.zeros(1, np.uint8), np.zeros(1, np.uint8))
            added = self._known.setdefault(
                (user.channelbag, new), CurveSet(user.channelbag, "", old or "", {}, keys=keys)
            )
            others = [entry for entry in conversion.curve_sets if entry[0] is not user or entry[1].old != old]
            conversion.curve_sets = [*others, (user, added)]
            conversion.note(f'"{action}" gets a key on {new}, so that its Action constraint plays as it did.')

    def read_mode_keys(self, conversion: Conversion) -> None:
        """Keys that only repeat the current mode are carried over; any other stops the conversion."""
        prefix = conversion.target.prefix
        for user in conversion.users:
            for fcurve in user.channelbag.playing(prefix, MODE_PROPERTY):
                curve, action = read_curve(fcurve), user.channelbag.action.name
                if curve.is_reshaped or (curve.points[:, 1] != MODE_NUMBERS[conversion.old_mode]).any():
                    conversion.refuse("keyed_mode", f'The action "{action}" keys another rotation mode.')
                    return
                times = curve.points[:, 0]
                keys = single_channel_keys(times, 0 * times + MODE_NUMBERS[conversion.mode], Interpolation.CONSTANT)
                if curve.key_types is not None:
                    keys = replace(keys, key_types=curve.key_types)
                curves = CurveSet(user.channelbag, prefix, MODE_PROPERTY, {0: fcurve}, keys=keys, keep_group=True)
                conversion.curve_sets.append((user, self._known.setdefault((fcurve, conversion.mode), curves)))
