"""The gaps between Blender versions: action slots came in 4.4, and 5.0 dropped the old ways."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Action, PoseBone

# An ActionSlot, or None before 4.4.
Slot = Any

SLOTTED = bpy.app.version >= (4, 4, 0)


def slot_of(user: Any) -> Slot:
    """The slot that animation data, an NLA strip or an Action constraint plays."""
    return user.action_slot if SLOTTED else None


def slots_of(action: Action) -> list[Slot]:
    """The slots that an object could play."""
    if not SLOTTED:
        return [None] if action.id_root in ("OBJECT", "") else []
    return [slot for slot in action.slots if slot.target_id_type in ("OBJECT", "UNSPECIFIED")]


def slot_name(slot: Slot) -> str | None:
    return None if slot is None else str(slot.name_display)


def same_slot(action: Action, slot: Slot) -> Slot:
    """In a copy of an action, the counterpart of the original's slot."""
    return slot and next(twin for twin in action.slots if twin.handle == slot.handle)


def assign(user: Any, action: Action | None, slot: Slot) -> None:
    user.action = action
    if SLOTTED and action:
        user.action_slot = slot


def active_action(data: Any) -> tuple[Action | None, Slot]:
    """The action on top of the NLA. Tweak mode puts it aside and shows a strip's instead."""
    if not data.use_tweak_mode:
        return data.action, slot_of(data)
    action = data.action_tweak_storage
    slots = action.slots if SLOTTED and action else ()
    return action, next((s for s in slots if s.handle == data.action_slot_handle_tweak_storage), None)


def channels_of(action: Action, slot: Slot, create: bool = False) -> Any:
    """What holds the `fcurves` and `groups` of a slot; None if it has none."""
    if not SLOTTED:
        return action
    if slot is None:
        return None
    if create:
        layer = action.layers[0] if action.layers else action.layers.new("Layer")
        strip: Any = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
        return strip.channelbag(slot, ensure=True)
    strips: Iterator[Any] = (strip for layer in action.layers for strip in layer.strips)
    return next(filter(None, (strip.channelbag(slot) for strip in strips)), None)


def only_slot(action: Action, slot: Slot, owner_name: str) -> Slot:
    """Strip a fresh action down to one slot, made if need be."""
    if not SLOTTED:
        return None
    for other in [other for other in action.slots if other != slot]:
        action.slots.remove(other)
    return slot or action.slots.new("OBJECT", owner_name)


def new_fcurve(channels: Any, path: str, index: int, group: str | None) -> Any:
    if not SLOTTED:
        return channels.fcurves.new(path, index=index, action_group=group or "")
    if bpy.app.version >= (5, 0, 0):
        return channels.fcurves.new(path, index=index, group_name=group or "")
    curve = channels.fcurves.new(path, index=index)
    if group:
        curve.group = channels.groups.get(group) or channels.groups.new(group)
    return curve


def recalculate_handles(curve: Any) -> None:
    """`update` also merges close keys, so it only stands in on Blender 3.4, which draws the panel's tour."""
    getattr(curve.keyframe_points, "handles_recalc", curve.update)()


def selectable(bone: PoseBone) -> Any:
    """What carries the bone's `select` flag."""
    return bone if bpy.app.version >= (5, 0, 0) else bone.bone
