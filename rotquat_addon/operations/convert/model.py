"""What a plan is made of."""

from dataclasses import dataclass, field
from typing import Any

from bpy.types import FCurve

from ...blender.channelbag import Channelbag
from ...blender.target import Target, automatic_order
from ...core.curves import Keys, Track
from ...core.fitting import Fit
from ...index.actions import ActionUser
from ...reasons import skip
from ...report import Skip


@dataclass(eq=False)
class CurveSet:
    """The curves of one property in one action, and what they become.

    Users that read the curves alike share a curve_set.
    """

    channelbag: Channelbag
    prefix: str
    old: str
    live: dict[int, FCurve]  # By channel. If all are muted, so is the curve_set.
    muted: bool = False
    track: Track | None = None  # None for keys that are set and not fitted.
    fit: Fit | None = None
    keys: Keys | None = None
    keep_group: bool = False


@dataclass(frozen=True, eq=False)
class Setting:
    struct: Any
    name: str
    value: object


@dataclass(eq=False)
class Conversion:
    """The conversion of one object or bone."""

    target: Target
    old_mode: str
    mode: str
    users: list[ActionUser]
    curve_sets: list[tuple[ActionUser, CurveSet]] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)  # Applied after the mode.
    notes: list[str] = field(default_factory=list)
    share: float = 1  # Of the tolerance; less where something magnifies the error.
    skip: Skip | None = None

    @property
    def is_active(self) -> bool:
        return self.skip is None and self.mode != self.old_mode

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
        if text not in self.notes:
            self.notes.append(text)


@dataclass(eq=False)
class ActionEdit:
    """The edits to one slot of an action, or of a copy that `users` then play."""

    channelbag: Channelbag
    users: list[ActionUser]
    copy_name: str | None = None
    add: dict[tuple[str, str], CurveSet] = field(default_factory=dict)  # By prefix and new property.
    remove: dict[FCurve, bool] = field(default_factory=dict)  # True if a new curve takes its path.
    mute: list[FCurve] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.add or self.remove or self.mute)
