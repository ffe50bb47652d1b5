"""What a plan is made of."""

from dataclasses import dataclass, field
from typing import Any

from bpy.types import FCurve

from ...blender.channelbag import Channelbag
from ...core.curves import Keys, Track
from ...core.fitting import Fit
from ...index.actions import ActionUser
from ...report import Skip
from ..common.change import Change


@dataclass(frozen=True, eq=False)
class Decision:
    """What a batch has decided for this file's objects and bones, having seen all its files."""

    libraries: list[Any] = field(default_factory=list)  # Those that the batch converts too.
    frames: tuple[float, ...] = ()  # On which other files show this one's data.
    held: dict[Any, Skip] = field(default_factory=dict)
    modes: dict[Any, str] = field(default_factory=dict)  # The best Euler orders.


@dataclass(eq=False)
class CurveSet:
    """The curves of one property in one action, and what they become. Users that read them alike share one."""

    channelbag: Channelbag
    prefix: str
    old: str
    live: dict[int, FCurve]  # By channel. If all are muted, so is the set.
    muted: bool = False
    track: Track | None = None  # None for keys that are set and not fitted.
    fit: Fit | None = None
    keys: Keys | None = None
    keep_group: bool = False

    @property
    def action_name(self) -> str:
        return self.channelbag.action.name


@dataclass(eq=False)
class Conversion(Change):
    """The conversion of one object or bone."""

    curve_sets: list[tuple[ActionUser, CurveSet]] = field(default_factory=list)
    share: float = 1  # Of the tolerance; less where something magnifies the error.
    revives: bool = False  # The target has left `old_mode` already, and its `users` have not.
    pose_mode: str | None = None  # Where the pose is read from, if not from `old_mode`.

    @property
    def is_active(self) -> bool:
        return self.skip is None and (self.revives or self.mode != self.old_mode)

    def tracks(self, name: str | None = None) -> list[Track]:
        """By default, those of the rotation and of its delta."""
        sets = dict.fromkeys(curves for _, curves in self.curve_sets if name in (None, curves.old))
        return [curves.track for curves in sets if curves.track]

    def playing(self) -> list[tuple[ActionUser, CurveSet]]:
        return [(user, curves) for user, curves in self.curve_sets if user.plays and not curves.muted]


@dataclass(eq=False)
class ActionEdit:
    """The edits to one slot of an action, or of a copy that `users` then play."""

    channelbag: Channelbag
    users: dict[ActionUser, None]
    copy_name: str | None = None
    add: dict[tuple[str, str], CurveSet] = field(default_factory=dict)  # By prefix and new property.
    remove: dict[FCurve, bool] = field(default_factory=dict)  # True if a new curve takes its path.
    mute: list[FCurve] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.add) + len(self.remove) + len(self.mute)
