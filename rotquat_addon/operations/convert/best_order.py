"""The Euler order that keeps a target furthest from gimbal lock."""

import bpy
import numpy as np

from ...blender.target import Target, is_euler, rotation_property
from ...core.curves import Track
from ...core.survey import best_euler_order, gimbal_distances, least_room, survey_values
from ...index.file import FileIndex
from ...index.tracks import tracks_of
from .model import Conversion


def best_orders(conversions: list[Conversion], index: FileIndex) -> list[str]:
    """Paste Pose Flipped needs a left and a right bone in one order, so a pair is decided as one."""
    changing = {c.target for c in conversions if not _is_driven(c.target, index)}
    rooms = {c.target: _room(c.target, c.old_mode, c.tracks(rotation_property(c.old_mode))) for c in conversions}
    orders = []
    for conversion in conversions:
        target, other = conversion.target, mirror_of(conversion.target)
        if other and other not in changing and is_euler(other.mode):
            orders.append(other.mode)
            continue
        pair = sorted(filter(None, (target, other)), key=lambda member: member.prefix)
        room = least_room([rooms.get(member) or room_of(member, index) for member in pair])
        present = next((member.mode for member in pair if is_euler(member.mode)), target.mode)
        orders.append(best_euler_order(present, room))
    return orders


def mirror_of(target: Target) -> Target | None:
    name = target.bone_name
    flipped = name and bpy.utils.flip_name(name)
    bone = target.obj.pose.bones.get(flipped) if flipped and flipped != name else None
    return bone and Target.of(bone)


def room_of(target: Target, index: FileIndex) -> dict[str, float]:
    """For each order, how close the target comes to gimbal lock in any action."""
    tracks = tracks_of(target, target.mode, rotation_property(target.mode), index.actions.of(target))
    return _room(target, target.mode, [track for _, track in tracks])


def _room(target: Target, mode: str, tracks: list[Track]) -> dict[str, float]:
    pose = np.nan_to_num(np.array(getattr(target.struct, rotation_property(mode))), posinf=0, neginf=0)[:, None]
    return gimbal_distances(mode, [pose, *map(survey_values, tracks)])


def _is_driven(target: Target, index: FileIndex) -> bool:
    refs = (*index.drivers.setting.get(target, ()), *index.drivers.reading.get(target, ()))
    return any(not ref.curve.mute for ref in refs)
