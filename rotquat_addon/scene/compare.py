"""Compares the motion in two files. Only one can be open, so each is sampled in its turn."""

from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Depsgraph

from ..core.arrays import Array, ragged
from ..core.curves import Curve, Track
from ..core.evaluate import track_values
from ..core.fitting.outline import DENSE
from ..core.forms import form_of
from ..core.quaternions import angle_between
from .drivers import Drivers
from .holder import Holder
from .planning.clips import ClipReader
from .planning.model import Job
from .uses import Use, Uses
from .witness import Place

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
        uses, reader, drivers = Uses(), ClipReader(), Drivers()
        for obj in bpy.data.objects:
            roles = _roles(uses.by_object.get(obj, []))
            for holder in uses.holders(obj).values():
                job = Job(holder, holder.mode, holder.mode, uses.of(holder))
                reader.read(job, job.mode)
                self._add(job, roles, bool(drivers.setting.get(holder)))

    def _add(self, job: Job, roles: dict[Use, str], driven: bool) -> None:
        holder: Holder = job.holder
        place = holder.obj.name_full, holder.bone_name
        for part, name in enumerate(holder.properties(job.mode)):
            values = getattr(holder.struct, name) if name else form_of(job.mode).identity
            pose = self.poses[place, part] = Track(job.mode, tuple(map(Curve.still, values)))
            clips = [(use, clip) for use, clip in job.clips if clip.old == name and not clip.muted]
            for use, clip in clips:
                assert clip.track
                self.tracks[place, roles[use], part] = use.bag.action.name, clip.track
            if not driven and not any(use.heard for use, _ in clips):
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


def _roles(uses: list[Use]) -> dict[Use, str]:
    """Names that stay the same when a conversion swaps an action for its copy."""
    roles: dict[Use, str] = {}
    for use in uses:
        if use.kind == "unassigned":
            name = f"{use.bag.action.name.removesuffix(f' ({use.obj.name})')} {use.bag.slot_name or ''}"
            name = name.replace("Legacy Slot", "")  # What a newer Blender gives an old file's action.
        else:
            name = "" if use.kind == "active" else f"{use.only} {use.user.name}"
        roles[use] = f"{use.kind} {name}"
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
