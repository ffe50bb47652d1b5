"""What a batch needs to know of a file before it can decide for all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy

from ...blender.channelbag import Channelbag
from ...blender.target import MODE_PROPERTY, Target
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...index.references import Frames, frames_shown
from ...index.silent import earlier_modes, library_changed
from ...index.tracks import Unkeyed, live_curves
from .best_order import mirror_of, room_of

_BONE_START, _BONE_END = 'pose.bones["', '"].'


@dataclass(frozen=True, eq=False)
class Played:
    """A local object or bone that plays curves of an action."""

    struct: Any
    action: Any
    slot: str | None
    mode: str  # That the curves are for: the present one, or one that a library has left.
    unkeyed: dict[str, list[float | None]]  # By property, the value of each channel that has no curve.
    frames: Frames


@dataclass(frozen=True, eq=False)
class Loose:
    """Curves for bones that no rig here has, as in a pose library."""

    action: Any
    slot: str | None
    properties: dict[str, dict[str, list[int]]]  # The keyed channels, by bone name and property.
    frames: Frames


@dataclass(frozen=True, eq=False)
class Survey:
    """The mappings are by local object or bone."""

    played: list[Played]
    loose: list[Loose]
    frames: Frames
    room: dict[Any, dict[str, float]]  # From gimbal lock, in each order.
    mirrors: dict[Any, Any]
    earlier_modes: dict[Any, list[str]]


def survey(with_room: bool) -> Survey:
    index = FileIndex()
    targets = [t for obj in bpy.data.objects if not obj.library for t in index.actions.targets(obj).values()]
    played = [found for target in targets for found in _played(target, index.actions.of(target))]
    loose = [
        Loose(found.action, found.slot_name, bones, (found.action.frame_range[0], found.action.frame_range[1]))
        for found in index.actions.ownerless
        if not found.action.library and (bones := _keyed_bones(found))
    ]
    shown = [frame for scene in bpy.data.scenes for frame in frames_shown(scene)]
    room = {target.struct: room_of(target, index) for target in targets if with_room}
    mirrors = {target.struct: other.struct for target in targets if with_room and (other := mirror_of(target))}
    earlier = {target.struct: modes for target in targets if (modes := earlier_modes(target))}
    return Survey(played, loose, (min(shown), max(shown)), room, mirrors, earlier)


def _keyed_bones(channelbag: Channelbag) -> dict[str, dict[str, list[int]]]:
    found = {}
    for prefix, names in channelbag.index.items():
        if prefix.startswith(_BONE_START):
            channels = {name: [curve.array_index for curve in channelbag.playing(prefix, name)] for name in names}
            found[bpy.utils.unescape_identifier(prefix[len(_BONE_START) : -len(_BONE_END)])] = channels
    return found


def _played(target: Target, users: list[ActionUser]) -> Iterator[Played]:
    modes = (target.mode, *library_changed(target)) if users else ()
    readers = {(m, name): Unkeyed(target, m, name, users) for m in modes for name in target.properties(m) if name}
    for user in users:
        found: dict[str, dict[str, list[float | None]]] = {}
        for (mode, name), reader in readers.items():
            if live := live_curves(user, target, name, len(reader.present))[0]:
                values = enumerate(reader.values(user, live)[0])
                found.setdefault(mode, {})[name] = [None if channel in live else value for channel, value in values]
        if found or user.channelbag.playing(target.prefix, MODE_PROPERTY):
            mode, channelbag = next(iter(found), target.mode), user.channelbag
            yield Played(target.struct, channelbag.action, channelbag.slot_name, mode, found.get(mode, {}), user.frames)
