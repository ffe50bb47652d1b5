"""A change of one target's rotation mode, as far as every operation has it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...blender import history
from ...blender.journal import Journal
from ...blender.linking import Rights, order_overrides, reference_of
from ...blender.results import result_for
from ...blender.target import Target, automatic_order, rotation_property
from ...core.arrays import Array
from ...core.forms import form_of
from ...index.actions import ActionUser
from ...reasons import IN_TWEAK_MODE, LINKED, skip, warning
from ...report import Skip, Status, TargetResult, TargetWarning

# Where a write goes: to the struct itself, to its twin in a sandbox, or with None nowhere.
Locate = Callable[[Any], Any]


def itself(struct: Any) -> Any:
    return struct


@dataclass(frozen=True, eq=False)
class Setting:
    struct: Any
    name: str
    value: object


@dataclass(eq=False)
class Change:
    target: Target
    old_mode: str
    mode: str
    users: list[ActionUser]
    settings: list[Setting] = field(default_factory=list)  # Applied after the mode.
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[TargetWarning, None] = field(default_factory=dict)
    skip: Skip | None = None

    @property
    def changes_order(self) -> bool:
        """Whether settings on AUTO would follow another Euler order afterwards."""
        return automatic_order(self.old_mode) != automatic_order(self.mode)

    @property
    def renames(self) -> list[tuple[str | None, str | None]]:
        """The (old, new) property of the rotation and, for an object, of the delta rotation."""
        return list(zip(self.target.properties(self.old_mode), self.target.properties(self.mode), strict=True))

    def refuse(self, code: str, reason: str) -> None:
        """The first reason stands."""
        self.skip = self.skip or skip(code, reason)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def warn(self, code: str, cause: str) -> None:
        self.warnings[warning(code, cause)] = None

    def result(self, status: Status, **details: Any) -> TargetResult:
        """To be taken before the write."""
        said = {"notes": tuple(self.notes), "warnings": tuple(self.warnings)}
        return result_for(self.target, status, self.mode, **said, **details)


def why_no_new_keys(target: Target, rights: Rights) -> Skip | None:
    """For operations that write to the active action, or put another in its place."""
    if not rights.to_data(target.obj):
        return LINKED
    data = target.obj.animation_data
    return IN_TWEAK_MODE if data and data.use_tweak_mode else None


def switch(journal: Journal, change: Change, locate: Locate = itself) -> None:
    if (struct := locate(change.target.struct)).rotation_mode != change.mode:
        journal.set_mode(struct, change.mode)
    for setting in change.settings:
        if (struct := locate(setting.struct)) is not None:
            journal.set(struct, setting.name, setting.value)


def make_lasting(journal: Journal, change: Change, rights: Rights) -> None:
    """What a switched target needs in order to load as it is, and for other files to follow it."""
    target, reference = change.target, reference_of(change.target)
    if change.mode == change.old_mode:
        return
    if reference is None:
        history.record_mode(journal, target.struct, change.old_mode)
        return
    follows = rights.to_data(reference.obj) or reference.mode == change.mode
    if not follows:
        history.record_mode(journal, target.struct, change.old_mode)
    # A value that no longer plays, but differs from the library's, would pass for a pose still to convert.
    for old, new in change.renames:
        if old and old != new:
            journal.set(target.struct, old, getattr(reference.struct, old)[:])
    read, written = rotation_property(reference.mode), rotation_property(change.mode)
    if not follows and read != written:
        # Blender stores no override of a value that equals the library's, so loading the mode must give that one.
        pose = form_of(change.mode).to_quaternions(_column(getattr(reference.struct, written)))
        form = form_of(reference.mode)
        journal.set(target.struct, read, form.nearest(pose, _column(form.identity))[:, 0].tolist())
        journal.finish_with(partial(order_overrides, target, read, written))


def _column(values: Any) -> Array:
    return np.array(values, float)[:, None]
