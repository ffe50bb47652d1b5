"""What a bake is made of."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Action, Object

from ...blender.channelbag import Channelbag
from ...blender.target import Target
from ...core.arrays import Array
from ...core.curves import Keys
from ...core.fitting import Fit
from ...core.transforms import Channels
from ...index.file import FileIndex
from ..common.change import Change

SUFFIX = "Baked"  # Of the new actions' names.


@dataclass(eq=False)
class BakeTarget(Change):
    constraints: list[Any] = field(default_factory=list)  # Those that may act on it.
    # Those that are solved together with it, by IK or as rigid bodies; itself included.
    group: list["BakeTarget"] = field(default_factory=list)
    asked_for: bool = True
    is_simulated: bool = False
    is_visual: bool = False  # Its constraints are baked in, and muted.
    tightness: int = 0

    @property
    def is_active(self) -> bool:
        return self.skip is None and (self.asked_for or self.is_visual)

    @property
    def is_constrained(self) -> bool:
        return bool(self.constraints or self.group)

    def sources(self, index: FileIndex) -> Iterable[Target]:
        """All whose motion can get into its keys."""
        return index.inputs.upstream([self.target]) if self.is_constrained else [self.target]


class Motion(NamedTuple):
    """A target's samples."""

    times: Array
    own: Channels
    delta: Array  # Quaternions.
    visual: Channels | None = None  # What would give the same result without constraints, if channels can.


@dataclass(eq=False)
class BakedKeys:
    """What one target gets in one action, by property."""

    poses: dict[str, Array] = field(default_factory=dict)  # The first sample of each rotation.
    fits: dict[str, Fit] = field(default_factory=dict)
    keys: dict[str, Keys] = field(default_factory=dict)
    # Properties that get one key among others: those of this fit, or the ones already there.
    insert: dict[str, Fit | None] = field(default_factory=dict)
    among: set[str] = field(default_factory=set)  # Properties whose own curves stay outside the clip.
    keys_before: int = 0


@dataclass(eq=False)
class Clip:
    """One stretch of animation to bake: the scene as it plays, or one action alone."""

    frames: Array  # The scene's. With time stretching they differ from the times of the keys.
    targets: list[BakeTarget]
    action: Action | None = None
    channelbags: dict[Object, Channelbag] = field(default_factory=dict)  # What plays of `action`, on any object.
    on_screen: bool = False  # Just the current pose, unkeyed changes included.
    stretch: float = 1
    motions: dict[BakeTarget, Motion] = field(default_factory=dict)
    baked: dict[BakeTarget, BakedKeys] = field(default_factory=dict)

    @property
    def times(self) -> Array:
        return self.frames * self.stretch

    def frames_at(self, times: Array) -> Array:
        """For some of its `times`."""
        return np.asarray(self.frames[np.searchsorted(self.times, times)])

    @property
    def objects(self) -> list[Object]:
        return list(dict.fromkeys(baked.target.obj for baked in self.targets))
