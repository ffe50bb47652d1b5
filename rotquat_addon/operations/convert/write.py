"""Carries out a plan, in the file or on the twins in a sandbox."""

from collections.abc import Callable, Iterable
from functools import partial

import bpy
from bpy.types import Action

from ...blender import compat, history
from ...blender.journal import Journal
from ...blender.pose import refresh
from ...blender.target import is_euler
from ...blender.write import OBJECT_GROUP, CurveStyle, Editor
from ...core.arrays import Array
from ...index.file import FileIndex
from ...index.silent import earlier_modes
from ...replay.sandbox import Sandbox
from ...steps import Steps
from ..common.change import Locate, itself, make_lasting, switch
from ..common.surroundings import follow_in_keying_sets
from .model import ActionEdit, Conversion, CurveSet

Then = Callable[[Journal], object]


def write(conversions: list[Conversion], edits: list[ActionEdit], index: FileIndex, then: Then | None) -> Steps[None]:
    conversions = [conversion for conversion in conversions if conversion.is_active]
    players = {user for edit in edits for user in index.references.users[edit.channelbag.action]}
    with Journal() as journal:
        yield from _write(journal, conversions, edits, index)
        if then:
            then(journal)
        yield 1
    refresh(players)


def _write(journal: Journal, conversions: list[Conversion], edits: list[ActionEdit], index: FileIndex) -> Steps[None]:
    edits = sorted(edits, key=lambda edit: not edit.copy_name)  # Copies first, while the originals are untouched.
    groups, reordered = _groups(conversions), _reordered(conversions)
    for done, edit in enumerate(edits):
        yield done / len(edits)
        action = _named_copy(journal, edit) if edit.copy_name else edit.channelbag.action
        _edit(journal, edit, action, groups, itself)
        if orders := {curves.prefix: reordered[curves] for curves in edit.add.values() if curves in reordered}:
            history.record_orders(journal, action, orders)
    for conversion in conversions:
        switch(journal, conversion)
        make_lasting(journal, conversion, index.rights)
    follow_in_keying_sets(journal, conversions)


def write_to_sandbox(
    journal: Journal, box: Sandbox, conversions: list[Conversion], edits: list[ActionEdit], frames: Array
) -> None:
    """Only what plays, and of an active action only the keys around the frames."""
    groups = _groups(conversions)
    for edit in edits:
        if users := [user for user in edit.users if user.plays and box.twin(user.struct) is not None]:
            copy, is_active = box.copy_of(edit.channelbag.action, edit.copy_name), {u.kind for u in users} == {"active"}
            _edit(journal, edit, copy, groups, box.twin, frames if is_active else None)
    for conversion in conversions:
        switch(journal, conversion, box.twin)


def _named_copy(journal: Journal, edit: ActionEdit) -> Action:
    action = journal.adopt(edit.channelbag.action.copy())
    action.name = edit.copy_name
    if all(user.obj.library for user in edit.users):  # Their own file makes the copy that lasts.
        journal.finish_with(partial(bpy.data.actions.remove, action))
    elif any(user.struct is None for user in edit.users):
        action.use_fake_user = True
    return action


def _edit(
    journal: Journal,
    edit: ActionEdit,
    action: Action,
    groups: dict[str, str | None],
    locate: Locate,
    frames: Array | None = None,
) -> None:
    """`action` is the edit's own, or a copy for its users to play instead."""
    original, is_copy = edit.channelbag, action != edit.channelbag.action
    slot = compat.same_slot(action, original.slot) if is_copy else original.slot
    editor = Editor(journal, action, slot, is_new=is_copy)
    counterpart = dict(zip(original.channels.fcurves, editor.channels.fcurves, strict=True)) if is_copy else {}
    for player in (locate(user.struct) for user in edit.users if is_copy and user.struct is not None):
        if player is not None:
            journal.assign(player, action, slot)
    for curve in edit.mute:
        editor.mute(counterpart.get(curve, curve))
    styles = [_style(curves, groups[curves.prefix], editor) for curves in edit.add.values()]
    for curve, free_path in edit.remove.items():
        editor.remove(counterpart.get(curve, curve), free_path)
    for ((prefix, name), curves), style in zip(edit.add.items(), styles, strict=True):
        editor.add(prefix + name, curves.keys if frames is None else curves.keys.around(frames), style)


def _groups(conversions: Iterable[Conversion]) -> dict[str, str | None]:
    return {conversion.target.prefix: conversion.target.bone_name for conversion in conversions}


def _reordered(conversions: Iterable[Conversion]) -> dict[CurveSet, str]:
    """The Euler order of each set that a later reader could take for one of another order."""
    return {curves: c.mode for c in conversions if is_euler(c.mode) and _had_order(c) for _, curves in c.curve_sets}


def _had_order(conversion: Conversion) -> bool:
    return any(map(is_euler, (conversion.old_mode, *earlier_modes(conversion.target))))


def _style(curves: CurveSet, bone_name: str | None, editor: Editor) -> CurveStyle:
    old = list(curves.live.values())
    if not old:
        return CurveStyle(None)
    group, name = old[0].group, bone_name or OBJECT_GROUP
    # A group can mute its curves, and an Action constraint plays only the bone's group if it exists.
    if curves.keep_group or (group and (group.mute or not bone_name)) or editor.is_muted(bone_name):
        name = group.name if group else None
    elif editor.is_muted(name):
        name = None
    mute = curves.muted and (any(curve.mute for curve in old) or not (group and group.mute))
    return CurveStyle(name, mute, any(curve.lock for curve in old), all(curve.hide for curve in old))
