"""All or nothing: every write leaves the way to take it back."""

from collections import deque
from collections.abc import Callable
from types import TracebackType
from typing import Any, TypeVar

import bpy
from bpy.types import ID, Action

from . import compat
from .target import DELTAS, ROTATIONS

Step = Callable[[], object]
NewID = TypeVar("NewID", bound=ID)


class Journal:
    """A context in which any exception, Ctrl+C included, undoes the writes so far.

    A removed curve cannot be brought back, so such edits wait for the end of the block.
    From there the only way is forward: they are all made, even if Ctrl+C comes between two.

    Keep loops out of the `with` block itself: Python 3.13 can skip its exit when one is interrupted.
    """

    def __init__(self, adopting: "Journal | None" = None) -> None:
        """With `adopting`, that journal takes charge of new data-blocks instead."""
        self._undo: list[Step] = []
        self._final: deque[Step] = deque()
        self._new: list[ID] = adopting._new if adopting else []

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if kind is None:
            self._commit()
        else:
            self.roll_back()

    def on_undo(self, step: Step) -> None:
        self._undo.append(step)

    def set(self, struct: Any, name: str, value: object) -> None:
        self.remember(struct, name)
        setattr(struct, name, value)

    def remember(self, struct: Any, name: str) -> None:
        old = getattr(struct, name)
        if hasattr(old, "__len__") and not isinstance(old, str):
            old = tuple(old)
        self.on_undo(lambda: setattr(struct, name, old))

    def set_mode(self, struct: Any, mode: str) -> None:
        # Setting the mode rewrites the values, so they are restored after it.
        for name in ROTATIONS + DELTAS if isinstance(struct, bpy.types.Object) else ROTATIONS:
            self.remember(struct, name)
        self.set(struct, "rotation_mode", mode)

    def assign(self, user: Any, action: Action | None, slot: compat.Slot) -> None:
        old = user.action, compat.slot_of(user)
        self.on_undo(lambda: compat.assign(user, *old))
        compat.assign(user, action, slot)

    def animation_data(self, obj: Any) -> Any:
        """Made if need be."""
        if not obj.animation_data:
            self.on_undo(obj.animation_data_clear)
        return obj.animation_data_create()

    def adopt(self, data: NewID) -> NewID:
        """Take charge of a new data-block."""
        self._new.append(data)
        return data

    def finish_with(self, step: Step) -> None:
        """Leave an edit that cannot be undone until all else has worked."""
        self._final.append(step)

    def roll_back(self) -> None:
        self._final.clear()
        while self._undo:
            self._undo.pop()()
        new = self._new[:]
        self._new.clear()
        if new:
            bpy.data.batch_remove(new)

    def _commit(self) -> None:
        self._undo, self._new = [], []
        try:
            self._finish()
        except BaseException:
            self._finish()
            raise

    def _finish(self) -> None:
        while self._final:
            self._final.popleft()()
