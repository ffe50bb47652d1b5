"""Compares the motion in two files. Only one can be open, so each is sampled in its turn."""

from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Depsgraph

from ..blender.target import Target
from ..core.arrays import Array, ragged
from ..core.curves import DENSE, Curve, Track
from ..core.evaluate import track_values
from ..core.forms import form_of
from ..core.quaternions import angle_between
from ..index.actions import ActionIndex, ActionUser
from ..index.drivers import Drivers
from ..replay.recording import Place
from .convert.curve_sets import CurveSetReader
from .convert.model import Conversion

# Object and bone, how it is played ("" for the pose), and 0 for the rotation or 1 for its delta.
Key = tuple[Place, str, int]

_STEP = 0.25
_MIN_SAMPLES, _MAX_SAMPLES = 8, 400  # Between two keys.


@dataclass(frozen=True)
class Difference:
    radians: float
    place: Place
    action: str | None
    frame: float


class Motions:
    """Every rotation that the open file can play."""

    def __init__(self) -> None:
        self.tracks: dict[Key, tuple[str | None, Track]] = {}
        self.poses: dict[tuple[Place, int], Track] = {}
        users, reader, drivers = ActionIndex(), CurveSetReader(), Drivers()
        for obj in bpy.data.objects:
            roles = _roles(users.by_object.get(obj, []))
            for target in users.targets(obj).values():
                conversion = Conversion(target, target.mode, target.mode, users.of(target))
                reader.read(conversion, conversion.mode)
                self._add(conversion, roles, bool(drivers.setting.get(target)))

    def _add(self, conversion: Conversion, roles: dict[ActionUser, str], driven: bool) -> None:
        target: Target = conversion.target
        place = target.obj.name_full, target.bone_name
        for part, name in enumerate(target.properties(conversion.mode)):
            values = getattr(target.struct, name) if name else form_of(conversion.mode).identity
            pose = self.poses[place, part] = Track(conversion.mode, tuple(map(Curve.still, values)))
            curve_sets = [
                (user, curve_set)
                for user, curve_set in conversion.curve_sets
                if curve_set.old == name and not curve_set.muted
            ]
            for user, curve_set in curve_sets:
                assert curve_set.track
                self.tracks[place, roles[user], part] = user.channelbag.action.name, curve_set.track
            if not driven and not any(user.heard for user, _ in curve_sets):
                self.tracks[place, "", part] = None, pose

    def key_times(self) -> dict[Key, Array]:
        return {key: track.key_times() for key, (_, track) in self.tracks.items()}

    def sample_times(self, later: dict[Key, Array]) -> dict[Key, Array]:
        """Times that cover these motions and those keyed at `later`, less what is not promised."""
        found = {}
        for key in dict.fromkeys([*self.tracks, *later]):
            if (track := self._track(key)) and (key[1] or (key in later and key in self.tracks)):
                found[key] = _promised_times(track, later.get(key, np.empty(0)))
        return found

    def sample(self, times: dict[Key, Array]) -> Iterator[tuple[Key, str | None, Array]]:
        for key, own in times.items():
            if track := self._track(key):
                with np.errstate(invalid="ignore"):
                    poses = form_of(track.mode).to_quaternions(track_values(track, own))
                yield key, self.tracks.get(key, (None,))[0], poses

    def _track(self, key: Key) -> Track | None:
        return self.tracks[key][1] if key in self.tracks else self.poses.get((key[0], key[2]))


def differences(
    times: dict[Key, Array], before: dict[Key, tuple[str | None, Array]], after: Motions
) -> list[Difference]:
    found = []
    for key, action, poses in after.sample(times):
        errors = np.nan_to_num(angle_between(before[key][1], poses), nan=np.pi)
        found.append(
            Difference(float(errors.max()), key[0], before[key][0] or action, float(times[key][errors.argmax()]))
        )
    return found


def play_scene(time: float) -> Depsgraph:
    bpy.context.scene.frame_set(int(time))
    return bpy.context.evaluated_depsgraph_get()


def _roles(users: list[ActionUser]) -> dict[ActionUser, str]:
    """Names that stay the same when a conversion swaps an action for its copy."""
    roles: dict[ActionUser, str] = {}
    for user in users:
        if user.kind == "unassigned":
            name = (
                f"{user.channelbag.action.name.removesuffix(f' ({user.obj.name})')} {user.channelbag.slot_name or ''}"
            )
            name = name.replace("Legacy Slot", "")  # What a newer Blender gives an old file's action.
        else:
            name = "" if user.kind == "active" else f"{user.only} {user.struct.name}"
        roles[user] = f"{user.kind} {name}"
    return roles


def _promised_times(track: Track, other_keys: Array) -> Array:
    keys = track.key_times()
    marks = np.unique(np.concatenate([keys, other_keys, track.plays or (0,)]))
    marks = marks[np.isfinite(marks)]
    gaps = np.diff(marks)
    counts = np.clip(gaps / _STEP, _MIN_SAMPLES, _MAX_SAMPLES).astype(int)
    # Marks a frame apart or less are mostly samples; one look between them is enough.
    counts[gaps <= DENSE] = 2
    gap, position = ragged(counts)
    times = np.append(marks[gap] + gaps[gap] * position / counts[gap], marks[-1])
    after = np.searchsorted(keys, times)
    dense = np.diff(keys, prepend=-np.inf, append=np.inf)[after] <= DENSE
    # A repeat of dense keys is as free between them as the keys are.
    if (np.diff(keys) <= DENSE).any() and any(curve.cycle for curve in track.curves):
        dense |= (times < keys[0]) | (times > keys[-1])
    return np.asarray(times[~dense | np.isin(times, keys)])
