"""The settings of a run, checked before anything is read."""

import math
from dataclasses import dataclass
from numbers import Real

from .core.fitting import MIN_TOLERANCE
from .core.forms import MODES

DEFAULT_TOLERANCE = 0.05
BEST_EULER = "BEST_EULER"
TARGET_MODES = (*MODES, BEST_EULER)
PLACEMENTS = ("FITTED", "SOURCE", "EVERY_FRAME", "POSES")
BAKED_ACTIONS = ("SCENE", "ALL")
SPACES = ("LOCAL", "POSE", "WORLD")


@dataclass(frozen=True)
class Options:
    mode: str = "QUATERNION"
    tolerance: float = DEFAULT_TOLERANCE  # Degrees.
    keys: str = "FITTED"
    verify: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", choice("mode", self.mode, TARGET_MODES))
        object.__setattr__(self, "keys", choice("keys", self.keys, PLACEMENTS))
        object.__setattr__(self, "tolerance", _tolerance(self.tolerance))

    @property
    def radians(self) -> float:
        return math.radians(self.tolerance)


def choice(name: str, value: object, allowed: tuple[str, ...]) -> str:
    """`value` in its proper spelling; case is free, and a hyphen or space may stand for `_`."""
    spelled = str(value).strip().upper().replace("-", "_").replace(" ", "_")
    if spelled not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, got {value!r}")
    return spelled


def positive_distance(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"distance must be a number of scene units, got {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"distance must be a positive, finite number of scene units, got {value!r}")
    return float(value)


def _tolerance(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"tolerance must be a number of degrees, got {value!r}")
    degrees, least = float(value), math.degrees(MIN_TOLERANCE)
    if not 0 < degrees < math.inf:
        raise ValueError(f"tolerance must be a positive, finite number of degrees, got {value!r}")
    if degrees < least * 0.999:  # The margin lets the least value through a float32 setting.
        raise ValueError(f"tolerance must be at least {least:g} degrees, all that float32 curves hold, got {value!r}")
    return degrees
