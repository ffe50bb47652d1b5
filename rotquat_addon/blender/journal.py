"""All or nothing: every write leaves the way to take it back."""

from collections.abc import Callable
from types import TracebackType
from typing import Any, TypeVar

import bpy
from bpy.types import ID, Action

from . import compat
from .target import DELTAS, ROTATIONS, Target

Step = Callable[[], object]
NewID = TypeVar("NewID", bound=ID)


class Journal:
    """A context in which any exception, Ctrl+C included, undoes the writes so far.

    A removed curve cannot be brought back, so such edits wait for the end of the block.
    Should one of them fail, a copy made beforehand takes the place of its action.
    """

    def __init__(self) -> None:
        self._undo: list[tuple[Action | None, Step]] = []
        self._final: dict[Action, list[Step]] = {}
        self._backups: dict[Action, Action] = {}
        self._spoiled: set[Action] = set()

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            self.roll_back()

    def on_undo(self, step: Step, action: Action | None = None) -> None:
        """Name the `action` if the step touches its curves."""
        self._undo.append((action, step))

    def set(self, struct: Any, name: str, value: object) -> None:
        self.remember(struct, name)
        setattr(struct, name, value)

    def remember(self, struct: Any, name: str) -> None:
        old = getattr(struct, name)
        old = tuple(old) if hasattr(old, "__len__") and not isinstance(old, str) else old
        owner = struct.id_data
        self.on_undo(lambda: setattr(struct, name, old), owner if isinstance(owner, Action) else None)

    def set_mode(self, target: Target, mode: str) -> None:
        # Setting the mode edits the values, so they are restored after it.
        for name in ROTATIONS if target.prefix else ROTATIONS + DELTAS:
            self.remember(target.struct, name)
        self.set(target.struct, "rotation_mode", mode)

    def assign(self, user: Any, action: Action | None, slot: compat.Slot) -> None:
        old = user.action, compat.slot_of(user)
        self.on_undo(lambda: compat.assign(user, *old))
        compat.assign(user, action, slot)

    def adopt(self, data: NewID) -> NewID:
        """BakedKeys charge of a new data-block."""
        self.on_undo(lambda: bpy.data.batch_remove([data]))
        return data

    def back_up(self, action: Action) -> None:
        """Call before the first edit of an action that will get `finish_with` steps."""
        if action not in self._backups:
            self._backups[action] = action.copy()

    def finish_with(self, action: Action, step: Step) -> None:
        """Leave an edit that cannot be undone until all else has worked."""
        self._final.setdefault(action, []).append(step)

    def roll_back(self) -> None:
        while self._undo:
            action, step = self._undo.pop()
            if action not in self._spoiled:
                step()
        for action in self._spoiled & self._backups.keys():
            _swap(action, self._backups.pop(action))
        if self._backups:
            bpy.data.batch_remove(list(self._backups.values()))
        self._final, self._backups, self._spoiled = {}, {}, set()

    def _commit(self) -> None:
        for action, steps in self._final.items():
            self._spoiled.add(action)
            for step in steps:
                step()
            action.update_tag()
        self._undo, self._spoiled = [], set()


def _swap(action: Action, backup: Action) -> None:
    name, fake_user = action.name, action.use_fake_user
    if action.asset_data:
        backup.asset_mark()
        backup.asset_data = action.asset_data
    action.user_remap(backup)
    bpy.data.actions.remove(action)
    backup.name, backup.use_fake_user = name, fake_user
