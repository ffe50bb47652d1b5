"""The marks that RotQuat leaves on keys. This is a stored format: see docs/formats.md.

A Bezier key saves its `back` and `period` without using them, and keeps them when it is moved.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.curves import KeyType, Mark

_BACK_BASE, _BACK_STEP = 1.7020, 0.00001  # Near Blender's 1.70158, should the key ever get Back easing.
_ALL_BITS = Mark.FITTED | Mark.ADDED | Mark.WAS_LINEAR
_BACKS = (_BACK_BASE + _BACK_STEP * np.arange(_ALL_BITS + 1)).astype(np.float32)
_DEFAULT_PERIOD = np.float32(4.1)


@contextmanager
def keeping_marks(points: Any) -> Iterator[None]:
    """For changing the values of keys without re-posing them."""
    as_given = _floats(points, "period") == _values(points)
    yield
    points.foreach_set(
        "period",
        np.where(as_given & (_floats(points, "back") > _BACK_BASE), _values(points), _floats(points, "period")),
    )


def _values(points: Any) -> Array:
    out = np.empty(2 * len(points), np.float32)
    points.foreach_get("co", out)
    return out[1::2]


def _floats(points: Any, name: str) -> Array:
    out = np.empty(len(points), np.float32)
    points.foreach_get(name, out)
    return out


def stored_marks(marks: Array, values: Array) -> tuple[Array, Array | None]:
    """Each key's `back`; and each channel's `period`, if some key was added."""
    added = marks & Mark.ADDED > 0
    return _BACKS[marks], np.where(added, values, _DEFAULT_PERIOD) if added.any() else None


def read_marks(points: Any, values: Array, types: Array) -> Array | None:
    """None if no key is marked. An added key that was re-posed or retyped is the animator's now."""
    backs = _floats(points, "back")
    if backs[backs.argmax()] < _BACK_BASE:  # Several times faster than max() on short arrays.
        return None
    steps = (backs - np.float32(_BACK_BASE)) / np.float32(_BACK_STEP)
    marked = (steps > 0.5) & (steps < _ALL_BITS + 0.5)
    if not marked.any():
        return None
    marks = np.where(marked, np.rint(steps), 0).astype(np.uint8)
    as_given = (_floats(points, "period") == values) & (types == KeyType.BREAKDOWN)
    return np.where(as_given, marks, marks & ~np.uint8(Mark.ADDED))
