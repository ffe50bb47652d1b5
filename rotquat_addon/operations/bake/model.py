"""What a bake is made of."""

from dataclasses import dataclass, field
from typing import Any

from ...core.arrays import Array
from ...core.curves import Keys
from ...core.fitting import Fit
from ..convert.model import Conversion


@dataclass(frozen=True, eq=False)
class Frames:
    times: Array
    on_screen: bool = False  # Just the current pose, unkeyed changes included.


@dataclass(frozen=True, eq=False)
class Motion:
    """One row per frame. Rotations are quaternions."""

    rotation: Array
    delta: Array
    location: Array
    scale: Array
    basis: Array | None = None  # The matrix that would give the same result without constraints.


@dataclass(eq=False)
class BakeTarget(Conversion):
    constraints: list[Any] = field(default_factory=list)  # Those that may act on it.
    chain: list["BakeTarget"] = field(default_factory=list)  # Solved with it by IK, itself included.
    asked_for: bool = True
    motion: Motion | None = None

    @property
    def is_active(self) -> bool:
        return self.skip is None

    @property
    def is_constrained(self) -> bool:
        return bool(self.constraints or self.chain)


@dataclass(eq=False)
class BakedKeys:
    """One attempt's result for a conversion."""

    conversion: BakeTarget
    visual: bool = False  # The constraints are baked in.
    poses: dict[str, Array] = field(default_factory=dict)  # Quaternions by property.
    fits: dict[str, Fit] = field(default_factory=dict)
    keys: dict[str, Keys] = field(default_factory=dict)
    # Properties that get one key among others: those of this fit, or the ones already there.
    insert: dict[str, Fit | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    keys_before: int = 0
