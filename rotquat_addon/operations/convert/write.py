"""Carries out a plan."""

from typing import Any

from ...blender import compat
from ...blender.journal import Journal
from ...blender.write import CurveStyle, Editor
from ...options import Progress
from .model import ActionEdit, Conversion, CurveSet
from .plan import Plan

OBJECT_GROUP = "Object Transforms"


def apply_plan(plan: Plan, progress: Progress) -> None:
    with Journal() as journal:
        # One call, since Python 3.13 can skip a `with` block's exit when a loop in it is interrupted.
        _write(journal, plan, progress)


def _write(journal: Journal, plan: Plan, progress: Progress) -> None:
    conversions = [conversion for conversion in plan.conversions if conversion.is_active]
    groups = {conversion.target.prefix: conversion.target.bone_name for conversion in conversions}
    # Copies come first, while the originals are as the plan saw them.
    editors = [_editor(journal, edit) for edit in plan.edits]
    for done, (edit, (editor, counterpart)) in enumerate(zip(plan.edits, editors, strict=True)):
        progress(done / len(editors))
        for curve in edit.mute:
            editor.mute(counterpart.get(curve, curve))
        looks = [look_of(curve_set, groups[curve_set.prefix], editor.channels) for curve_set in edit.add.values()]
        for curve, free_path in edit.remove.items():
            editor.remove(counterpart.get(curve, curve), free_path)
        for ((prefix, name), curve_set), look in zip(edit.add.items(), looks, strict=True):
            assert curve_set.keys
            editor.add(prefix + name, curve_set.keys, look)
    for conversion in conversions:
        switch(journal, conversion)
    progress(1)


def switch(journal: Journal, conversion: Conversion) -> None:
    journal.set_mode(conversion.target, conversion.mode)
    for setting in conversion.settings:
        journal.set(setting.struct, setting.name, setting.value)


def look_of(curve_set: CurveSet, bone_name: str | None, channels: Any) -> CurveStyle:
    old = list(curve_set.live.values())
    if not old:
        return CurveStyle(None)
    group, own = old[0].group, channels.groups.get(bone_name) if bone_name else None
    # A group can mute its curves, and an Action constraint plays only the bone's group if it exists.
    if curve_set.keep_group or (group and (group.mute or not bone_name)) or (own and own.mute):
        name = group.name if group else None
    else:
        name = bone_name or OBJECT_GROUP
        if (found := channels.groups.get(name)) and found.mute:
            name = None
    mute = curve_set.muted and (any(curve.mute for curve in old) or not (group and group.mute))
    return CurveStyle(name, mute, any(curve.lock for curve in old), all(curve.hide for curve in old))


def _editor(journal: Journal, edit: ActionEdit) -> tuple[Editor, dict[Any, Any]]:
    """An editor for the edit and, in a copy, the counterpart of each original curve."""
    channelbag = edit.channelbag
    if edit.copy_name is None:
        return Editor(journal, channelbag.action, channelbag.slot), {}
    action = journal.adopt(channelbag.action.copy())
    action.name = edit.copy_name
    slot = compat.same_slot(action, channelbag.slot)
    for user in edit.users:
        if user.struct is None:
            action.use_fake_user = True
        else:
            journal.assign(user.struct, action, slot)
    editor = Editor(journal, action, slot, is_new=True)
    return editor, dict(zip(channelbag.channels.fcurves, editor.channels.fcurves, strict=True))
