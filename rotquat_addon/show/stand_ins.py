"""Temporary owners for actions whose real objects and bones are in other files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..blender import compat
from ..blender.journal import Journal
from ..grouping import grouped

_NAME = "RotQuat Stand-in"


@contextmanager
def stand_ins(wanted: list[dict[str, Any]]) -> Iterator[dict[Any, dict[str, Any]]]:
    """Each stand-in object or bone, with the entry that it is for. They are removed again afterwards."""
    journal = Journal()
    try:
        yield _make(journal, wanted) if wanted else {}
    finally:
        journal.roll_back()


def _make(journal: Journal, wanted: list[dict[str, Any]]) -> dict[Any, dict[str, Any]]:
    scene, made = journal.adopt(bpy.data.scenes.new(_NAME)), {}
    scene.frame_start = scene.frame_end = scene.frame_current = max(bpy.context.scene.frame_start, 0)
    by_slot = grouped(wanted, lambda entry: (entry["action"], entry["slot"]))
    # Actions that need the same bones in the same state share a rig, each as a muted strip.
    for alike in grouped(by_slot.values(), _needs).values():
        obj = _object(journal, scene, [entry["bone"] for entry in alike[0] if entry["bone"]])
        for entry in alike[0]:
            struct = obj.pose.bones[entry["bone"]] if entry["bone"] else obj
            struct.rotation_mode, made[struct] = entry["mode"], entry
            for name, values in entry["unkeyed"].items():
                setattr(
                    struct,
                    name,
                    [own if value is None else value for own, value in zip(getattr(struct, name), values, strict=True)],
                )
        for entries in alike:
            _stash(obj, entries)
    return made


def _needs(entries: list[dict[str, Any]]) -> str:
    return repr([[entry[name] for name in ("identity", "mode", "goal", "unkeyed")] for entry in entries])


def _object(journal: Journal, scene: Any, bones: list[str]) -> Any:
    obj: Any = journal.adopt(bpy.data.objects.new(_NAME, journal.adopt(bpy.data.armatures.new(_NAME))))
    scene.collection.objects.link(obj)
    layer = scene.view_layers[0]
    layer.objects.active = obj
    with bpy.context.temp_override(scene=scene, view_layer=layer, active_object=obj, object=obj):
        bpy.ops.object.mode_set(mode="EDIT")
        for name in bones:
            obj.data.edit_bones.new(name).tail = (0, 1, 0)
        bpy.ops.object.mode_set(mode="OBJECT")
    return obj


def _stash(obj: Any, entries: list[dict[str, Any]]) -> None:
    action = bpy.data.actions[entries[0]["action"], None]
    slot = next(slot for slot in compat.slots_of(action) if compat.slot_name(slot) == entries[0]["slot"])
    track = obj.animation_data_create().nla_tracks.new()
    track.mute = True
    strip = track.strips.new(action.name, 0, action)
    compat.assign(strip, action, slot)
    strip.use_sync_length = False
    ends = [end for entry in entries for end in entry["frames"]]
    strip.action_frame_end = max(*ends, strip.action_frame_end)
    strip.action_frame_start = min(*ends, strip.action_frame_start)
