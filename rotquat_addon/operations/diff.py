"""Compares the motion in two files. Only one can be open, so each is recorded in its turn."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import bpy
import numpy as np

from ..blender.linking import overridden_objects
from ..blender.target import Place, Target
from ..core.arrays import Array
from ..core.curves import Curve, Track
from ..core.evaluate import track_values
from ..core.forms import form_of
from ..core.quaternions import angle_between
from ..core.survey import promised_times
from ..index.actions import ActionUser
from ..index.drivers import place_of
from ..index.file import FileIndex
from ..index.tracks import tracks_of
from ..replay import timeline
from ..replay.frames import spread
from ..replay.recording import Recorder, Recording, Value, compare
from ..steps import finish
from .common.frames import shown_frames, telling_frames
from .common.verify import Replay

# Object and bone, how it is played ("" for the pose), and 0 for the rotation or 1 for its delta.
Key = tuple[Place, str, int]

_MAX_FRAMES = 250
_SAME = math.radians(0.01)


@dataclass(frozen=True)
class Worst:
    degrees: float
    place: Place
    action: str | None
    frame: float


class Motion:
    """What the open file plays. The second file's is taken `like` the first's, at the same times."""

    def __init__(
        self, like: "Motion | None" = None, later_keys: dict[Key, Array] | None = None, in_sandbox: bool = False
    ) -> None:
        """Without `later_keys`, the second file's key times, the actions are left out. With `in_sandbox`,
        the scene is played in a sandbox: faster and without simulations, but without instances too."""
        index = FileIndex()
        timeline.play(bpy.context.scene.frame_current)
        self.places = [target.place for obj in bpy.data.objects for target in index.actions.targets(obj).values()]
        self.times: dict[Key, Array] = like.times if like else {}
        self.poses: dict[Key, tuple[str | None, Array]] = {}
        if later_keys is not None or self.times:
            tracks = _Tracks(index)
            self.times = self.times or tracks.sample_times(later_keys or {})
            self.poses = dict(tracks.sample(self.times))
        self.scene, self.steady = (_play_sandbox if in_sandbox else _play_scene)(index, like)


def motion_key_times() -> dict[Key, Array]:
    return {key: track.key_times() for key, (_, track) in _Tracks(FileIndex()).played.items()}


@dataclass(frozen=True)
class Comparison:
    action: Worst | None  # The worst of any rotation in any action.
    scene: Worst
    own: dict[Place, float]  # In degrees, each rotation that the scene plays differently at all.
    missing: list[Place]  # From the second file.


def compare_motion(before: Motion, after: Motion) -> Comparison:
    found = []
    for key, (action, poses) in after.poses.items():
        errors = np.nan_to_num(angle_between(before.poses[key][1], poses), nan=np.pi)
        frame = float(before.times[key][errors.argmax()])
        found.append(Worst(math.degrees(errors.max()), key[0], before.poses[key][0] or action, frame))
    difference = compare(before.scene, after.scene)
    difference.scene[:, [place not in before.steady for place in difference.places]] = 0
    radians, place, frame = difference.worst()
    own = zip(difference.places, np.degrees(difference.own.max(axis=0)).tolist(), strict=True)
    present = {*after.places, *after.scene.places}
    return Comparison(
        max(found, key=lambda worst: worst.degrees, default=None),
        Worst(math.degrees(radians), place, None, frame),
        {place: degrees for place, degrees in own if degrees},
        [place for place in dict.fromkeys([*before.places, *before.scene.places]) if place not in present],
    )


def _play_scene(index: FileIndex, like: Motion | None) -> tuple[Recording, set[Place]]:
    scene = bpy.context.scene
    frames = like.scene.frames if like else spread(np.arange(scene.frame_start, scene.frame_end + 1.0), _MAX_FRAMES)
    shown = set(index.references.inputs([scene], into_scenes=True))
    objects = {block.name_full: block for block in bpy.data.objects if block in shown}
    refs = (ref for ref in index.drivers.all if ref.block in shown and not ref.curve.mute)
    values = [Value(place_of(ref), ref.owner, ref.curve.data_path, ref.curve.array_index) for ref in refs]

    def record(frames: Array) -> Recording:
        return finish(Recorder(frames, objects, values, instances=True).play(timeline.play))

    recording = record(frames)
    if like:
        return recording, set()
    # Dependency cycles and simulations do not play the same twice, so they prove nothing.
    some = spread(np.arange(len(frames)), _MAX_FRAMES // 8)[::-1]
    again = compare(recording.at(some), record(frames[some]))
    unsteady = {place for place, error in zip(again.places, again.scene.max(axis=0), strict=True) if error >= _SAME}
    return recording, {*recording.places, *recording.value_places} - unsteady


def _play_sandbox(index: FileIndex, like: Motion | None) -> tuple[Recording, set[Place]]:
    references = overridden_objects()
    targets = [Target.of(obj) for obj in bpy.data.objects if obj not in references or obj.users_collection]
    replay = Replay(index, targets, 0)
    shown = shown_frames(index, replay.objects) if replay.objects else (0.0, 0.0)
    recording = finish(replay.record(like.scene.frames if like else telling_frames(index, replay.objects, shown)))
    return recording, {*recording.places, *recording.value_places}


class _Tracks:
    """Every rotation that the open file can play."""

    def __init__(self, index: FileIndex) -> None:
        self.played: dict[Key, tuple[str | None, Track]] = {}
        self._poses: dict[tuple[Place, int], Track] = {}
        for obj in bpy.data.objects:
            for target in index.actions.targets(obj).values():
                self._add(target, index.actions.of(target), bool(index.drivers.setting.get(target)))

    def _add(self, target: Target, users: list[ActionUser], driven: bool) -> None:
        mode, place = target.mode, target.place
        for part, name in enumerate(target.properties(mode)):
            values = getattr(target.struct, name) if name else form_of(mode).identity
            pose = self._poses[place, part] = Track(mode, tuple(map(Curve.still, values)))
            tracks = list(tracks_of(target, mode, name, users)) if name else []
            self.played.update({(place, _role(user), part): (user.channelbag.action.name, t) for user, t in tracks})
            if not driven and not any(user.in_stack for user, _ in tracks):
                self.played[place, "", part] = None, pose

    def sample_times(self, later: dict[Key, Array]) -> dict[Key, Array]:
        """Times that cover these motions and those keyed at `later`, less what is not promised."""
        found = {}
        for key in dict.fromkeys([*self.played, *later]):
            if (track := self._track(key)) and (key[1] or (key in later and key in self.played)):
                found[key] = promised_times(track, later.get(key, np.empty(0))) if key[1] else np.zeros(1)
        return found

    def sample(self, times: dict[Key, Array]) -> Iterator[tuple[Key, tuple[str | None, Array]]]:
        for key, own in times.items():
            if track := self._track(key):
                is_still = not any(curve.keyed or curve.effects for curve in track.curves)
                with np.errstate(invalid="ignore"):
                    values = (
                        np.array([[c.points[0, 1]] * len(own) for c in track.curves], float)
                        if is_still
                        else track_values(track, own)
                    )
                    yield key, (self.played.get(key, (None,))[0], form_of(track.mode).to_quaternions(values))

    def _track(self, key: Key) -> Track | None:
        return self.played[key][1] if key in self.played else self._poses.get((key[0], key[2]))


def _role(user: ActionUser) -> str:
    """A name that stays the same when a conversion swaps an action for its copy."""
    if user.kind != "unassigned":
        return "active" if user.kind == "active" else f"{user.kind} {user.only} {user.struct.name}"
    name = f"{user.channelbag.action.name.removesuffix(f' ({user.obj.name})')} {user.channelbag.slot_name or ''}"
    return f"unassigned {name.replace('Legacy Slot', '')}"  # That is what a newer Blender calls an old file's.
