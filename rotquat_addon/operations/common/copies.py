"""Copies of actions, for results that leave the original in the file."""

import re

from bpy.types import Action, Object

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.journal import Journal


def result_name(source: Action | Object, suffix: str) -> str:
    return f"{source_name(source, suffix)} {suffix}"


def source_name(source: Action | Object, suffix: str) -> str:
    """Its name, without what earlier results added to it."""
    return re.sub(rf" {suffix}(\.\d+)?$", "", source.name)


class ActionCopies:
    """One copy of an action serves all its slots. Objects that share a slot get one each, as their keys may differ."""

    def __init__(self, journal: Journal, suffix: str) -> None:
        self._journal, self._suffix = journal, suffix
        self._first: dict[Action, Action] = {}
        self._taken: set[Channelbag] = set()

    def take(self, channelbag: Channelbag, obj: Object) -> tuple[Action, compat.Slot]:
        old = channelbag.action
        if old not in self._first:
            copy = self._first[old] = self._copy(old, result_name(old, self._suffix))
        elif channelbag in self._taken:
            copy = self._copy(old, f"{self._first[old].name} ({obj.name})")
        else:
            copy = self._first[old]
        self._taken.add(channelbag)
        return copy, compat.same_slot(copy, channelbag.slot)

    def _copy(self, action: Action, name: str) -> Action:
        copy: Action = self._journal.adopt(action.copy())
        copy.name = name
        return copy
