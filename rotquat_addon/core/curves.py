"""Animation curves as plain arrays. The enum values are Blender's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array

DENSE = 1.001  # Frames. Keys this close are samples; between them a rotation goes the short way.
LAST_FRAME = 1_048_574  # Of any scene, either way.
MERGE_DISTANCE = 0.01  # Frames. Blender merges closer keys when a curve is edited.


def resolution(times: Array) -> Array:
    """The smallest step from `times` that Blender tells apart.

    Times are float32, and within 0.0001 frames of a key Blender gives the key's own value.
    """
    return np.maximum(np.spacing(np.abs(times).astype(np.float32)).astype(np.float64), 2.0**-12)


class Interpolation:
    """Higher values are easing types. Plain numbers, since numpy is slow to compare with an enum."""

    CONSTANT = 0
    LINEAR = 1
    BEZIER = 2


class KeyType:
    KEYFRAME = 0
    EXTREME = 1
    BREAKDOWN = 2
    JITTER = 3
    MOVE_HOLD = 4
    GENERATED = 5


class Mark:
    """Bits for what a fit knows of a key that it wrote."""

    FITTED = 1
    ADDED = 2  # The animator did not set it.
    WAS_LINEAR = 4  # The source went straight from here.


@dataclass(frozen=True)
class Cycle:
    """The settings of a Cycles modifier. A count of zero means endless."""

    before: str = "REPEAT"
    after: str = "REPEAT"
    count_before: int = 0
    count_after: int = 0
    frames: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Effects:
    """What is known of a curve's easing and modifiers, which only its host can evaluate."""

    modified: bool = False  # Otherwise there are only easing segments.
    reshapes: bool = False  # A modifier other than a plain Cycles is at work.
    detail: float = np.inf  # The sample spacing in frames that shows every feature.
    breaks: Callable[[float, float], Array] | None = None  # Possible corners and jumps in a range.


@dataclass(frozen=True, eq=False)
class Curve:
    """One channel. `points`, `left` and `right` are (n, 2); only Bezier keys need handles."""

    points: Array
    interpolation: Array
    left: Array | None = None
    right: Array | None = None
    key_types: Array | None = None
    extends: bool = False  # Linear extrapolation.
    cycle: Cycle | None = None
    effects: Effects | None = None
    host: Callable[[float], float] | None = None  # The application's own evaluation.
    keyed: bool = True
    marks: Array | None = None
    spare: Array | None = None  # Added keys that only shape the curve, and that a new fit may leave out.
    smoothing: str = "CONT_ACCEL"  # How automatic handles are set.

    @classmethod
    def still(cls, value: float) -> "Curve":
        """A channel without keys."""
        points = np.array([[0, value]], np.float32)
        return cls(points, np.zeros(1, np.uint8), keyed=False)

    @property
    def is_reshaped(self) -> bool:
        return bool(self.effects and self.effects.reshapes)

    def is_flat(self) -> bool:
        """Whether the keys and their handles all have one value."""
        level = self.points[0, 1]
        curved = self.interpolation == Interpolation.BEZIER
        handles = [side[curved] for side in (self.left, self.right) if side is not None]
        return all((part[:, 1] == level).all() for part in (self.points, *handles))

    def outer_slope(self, side: int) -> float:
        """The slope of the extrapolation before (side 0) or after (side -1) the keys."""
        kind = self.interpolation[side]
        if not self.extends or kind == Interpolation.CONSTANT:
            return 0.0
        handles = self.right if side else self.left
        if kind != Interpolation.LINEAR and handles is not None:
            other = handles[side]
        elif len(self.points) > 1:
            other = self.points[-2 if side else 1]
        else:
            return 0.0
        run, rise = other.astype(np.float64) - self.points[side]
        return float(rise / run) if run else 0.0


@dataclass(frozen=True, eq=False)
class Track:
    """All channels of one rotation in one action."""

    mode: str
    curves: tuple[Curve, ...]
    plays: tuple[float, float] | None = None  # The frames on which the action is seen.
    # Two times that must get a key, and between which the motion will be replaced. Loops are then unrolled.
    stops: tuple[float, ...] = ()

    @property
    def smoothing(self) -> str:
        for curve in self.curves:
            if curve.keyed:
                return curve.smoothing
        return Curve.smoothing

    def key_times(self) -> Array:
        times = [curve.points[:, 0] for curve in self.curves if curve.keyed]
        return np.unique(np.concatenate([np.empty(0), *times]))

    def is_dense_at(self, times: Array) -> Array:
        """Which times lie between samples, where the motion is not promised."""
        keys = self.key_times()
        dense = np.diff(keys, prepend=-np.inf, append=np.inf)[np.searchsorted(keys, times)] <= DENSE
        # A repeat of dense keys is as free between them as the keys are.
        if (np.diff(keys) <= DENSE).any() and any(curve.cycle for curve in self.curves):
            dense |= (times < keys[0]) | (times > keys[-1])
        return np.asarray(dense & ~np.isin(times, keys))

    def without_modifiers(self) -> "Track":
        plain = (replace(c, cycle=None, effects=c.effects and replace(c.effects, modified=False)) for c in self.curves)
        return replace(self, curves=tuple(plain))


@dataclass(frozen=True, eq=False)
class Keys:
    """Curves that share their key times, in float32 exactly as they are to be stored.

    `points`, `left` and `right` are (channels, n, 2). Without handles no key is Bezier.
    """

    points: Array
    interpolation: Array
    key_types: Array
    left: Array | None = None
    right: Array | None = None
    aligned: Array | None = None
    cycle: Cycle | None = None
    automatic: Array | None = None  # Auto Clamped keys; their handles are as Blender would set them.
    marks: Array | None = None
    smoothing: str = "CONT_ACCEL"

    @property
    def times(self) -> Array:
        return self.points[0, :, 0]

    def select(self, which: Array) -> "Keys":
        def by_key(part: Array | None) -> Any:
            return None if part is None else part[which]

        def by_channel(part: Array | None) -> Any:
            return None if part is None else part.take(which, axis=1)

        points, left, right = map(by_channel, (self.points, self.left, self.right))
        kinds, types, aligned, automatic, marks = map(
            by_key, (self.interpolation, self.key_types, self.aligned, self.automatic, self.marks)
        )
        return Keys(points, kinds, types, left, right, aligned, self.cycle, automatic, marks, self.smoothing)

    def around(self, times: Array) -> "Keys":
        """Just the keys that it takes to play the given times."""
        after = np.searchsorted(self.times, times)
        needed = np.unique(np.clip([after - 1, after], 0, len(self.times) - 1))
        # Automatic handles would follow their new neighbours.
        return self if self.cycle else replace(self.select(needed), automatic=None)

    def curves(self) -> tuple[Curve, ...]:
        return tuple(
            Curve(
                points,
                self.interpolation,
                None if self.left is None else self.left[channel],
                None if self.right is None else self.right[channel],
                self.key_types,
                cycle=self.cycle,
            )
            for channel, points in enumerate(self.points)
        )
