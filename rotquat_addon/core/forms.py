"""Blender's rotation modes behind one interface. Arrays have their components first.

Many values stand for one rotation: each has a mirror twin, angles can gain whole turns,
and at a singular pose (gimbal lock, no rotation about an axis) one of them is free.
"""

from abc import ABC, abstractmethod

import numpy as np

from .arrays import Array, group_starts
from .kernel import unchecked_quaternions
from .matrices import EULER_ORDERS, axis_angle_rows, euler_axes, euler_rows
from .quaternions import dot

MODES = ("QUATERNION", *EULER_ORDERS, "AXIS_ANGLE")
TURN = 2 * np.pi


class Form(ABC):
    identity: tuple[float, ...]
    angles: slice  # The components that are angles.
    direction: slice | None = None  # The components whose common scale does not matter.

    def __init__(self, mode: str, slack: float) -> None:
        self.mode = mode
        self.slack = slack

    @abstractmethod
    def to_quaternions(self, values: Array) -> Array:
        """Unit quaternions of either sign."""

    @abstractmethod
    def _principal(self, q: Array, fallback: Array) -> Array:
        """Some values for `q`; what a singular pose leaves free comes from `fallback`."""

    @abstractmethod
    def _singular(self, q: Array) -> Array: ...

    def _mirror(self, values: Array) -> Array:
        return -values

    def nearest(self, q: Array, reference: Array) -> Array:
        """The values for the unit quaternions `q` that lie closest to `reference`."""
        values = self._principal(q, reference)
        twin = self._choose(values, reference)
        return self._wrap(np.where(twin, self._mirror(values), values), reference)

    def twin(self, values: Array) -> Array:
        """The mirror twin, with its angles within half a turn of zero."""
        return self._wrap(self._mirror(values), np.zeros_like(values))

    def chain(self, q: Array, track: Array, seeds: Array) -> Array:
        """Continuous values for runs of quaternions; each run starts near its track's seed."""
        fallback = seeds[:, track]
        singular = self._singular(q)
        if singular.any() and not singular.all():
            regular = np.flatnonzero(~singular)
            known = self._link(q[:, regular], track[regular], fallback[:, regular])
            fallback = _fill_between(known, regular, track, fallback)
        return self._link(q, track, fallback, seeds)

    def _link(self, q: Array, track: Array, fallback: Array, seeds: Array | None = None) -> Array:
        starts = group_starts(track)
        first = np.repeat(starts, np.diff(starts, append=len(track)))
        values = self._principal(q, fallback)
        seed = fallback[:, starts] if seeds is None else seeds[:, track[starts]]
        values[:, starts] = self.nearest(self.to_quaternions(values[:, starts]), seed)
        twins = np.cumsum(self._choose(values, np.roll(values, 1, axis=1)))
        values = np.where((twins - twins[first]) & 1, self._mirror(values), values)
        angles = values[self.angles]
        turns = np.cumsum(np.rint((np.roll(angles, 1, axis=1) - angles) / TURN), axis=1)
        angles += TURN * (turns - turns[:, first])
        return values

    def _choose(self, values: Array, reference: Array) -> Array:
        """Where the mirror twin is closer to the reference."""
        own = self._wrap(values, reference) - reference
        twin = self._wrap(self._mirror(values), reference) - reference
        return dot(twin, twin) < dot(own, own)

    def _wrap(self, values: Array, reference: Array) -> Array:
        values = values.copy()
        values[self.angles] += TURN * np.rint((reference - values)[self.angles] / TURN)
        return values


class QuaternionForm(Form):
    identity = (1.0, 0.0, 0.0, 0.0)
    angles = slice(0, 0)
    direction = slice(0, 4)

    def to_quaternions(self, values: Array) -> Array:
        length = np.sqrt(dot(values, values))
        if length.all():
            return np.asarray(values / length)
        q = np.asarray(values / np.where(length > 0, length, 1))
        q[1] += length == 0  # Blender plays a zero quaternion as a half turn about X.
        return q

    def _principal(self, q: Array, fallback: Array) -> Array:
        return q.copy()

    def _singular(self, q: Array) -> Array:
        return np.zeros(q.shape[1:], bool)

    def _choose(self, values: Array, reference: Array) -> Array:
        return dot(values, reference) < 0

    def _wrap(self, values: Array, reference: Array) -> Array:
        return values


class AxisAngleForm(Form):
    identity = (0.0, 0.0, 1.0, 0.0)
    angles = slice(0, 1)
    direction = slice(1, 4)

    def to_quaternions(self, values: Array) -> Array:
        return unchecked_quaternions(axis_angle_rows(values))

    def _principal(self, q: Array, fallback: Array) -> Array:
        axis = np.where(self._singular(q), fallback[1:], q[1:])
        axis[1] += dot(axis, axis) == 0
        axis /= np.sqrt(dot(axis, axis))
        return np.concatenate([2 * np.arctan2(dot(axis, q[1:]), q[0])[None], axis])

    def _singular(self, q: Array) -> Array:
        return dot(q[1:], q[1:]) < (self.slack / 2) ** 2

    def _choose(self, values: Array, reference: Array) -> Array:
        return dot(values[1:], reference[1:]) < 0


class EulerForm(Form):
    """Seen as two complex numbers, a quaternion has the half sum and the half difference of
    the outer angles as phases, and the middle angle in the ratio of their sizes."""

    identity = (0.0, 0.0, 0.0)
    angles = slice(0, 3)

    def to_quaternions(self, values: Array) -> Array:
        return unchecked_quaternions(euler_rows(values, self.mode))

    def gimbal_distance(self, q: Array) -> Array:
        """The angle by which each rotation misses gimbal lock."""
        sizes = [np.hypot(*pair) for pair in self._pairs(q)]
        return np.asarray(2 * np.arctan2(np.minimum(*sizes), np.maximum(*sizes)))

    def _pairs(self, q: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        i, j, k, parity = euler_axes(self.mode)
        w, first, middle, last = q[0], q[1 + i], parity * q[1 + j], q[1 + k]
        return (w - middle, first + last), (w + middle, first - last)

    def _principal(self, q: Array, fallback: Array) -> Array:
        i, j, k, parity = euler_axes(self.mode)
        phases, sizes = [], []
        for (real, imaginary), sign in zip(self._pairs(q), (1, -1), strict=True):
            size, phase = np.hypot(real, imaginary), np.arctan2(imaginary, real)
            lost = size < self.slack / np.sqrt(2)
            if lost.any():
                phase = np.where(lost, (fallback[i] + sign * fallback[k]) / 2, phase)
                size = real * np.cos(phase) + imaginary * np.sin(phase)
            phases.append(phase)
            sizes.append(size)
        values = np.empty((3, *q.shape[1:]))
        values[i], values[k] = phases[0] + phases[1], phases[0] - phases[1]
        values[j] = parity * (2 * np.arctan2(sizes[1], sizes[0]) - np.pi / 2)
        return values

    def _singular(self, q: Array) -> Array:
        return self.gimbal_distance(q) < self.slack

    def _mirror(self, values: Array) -> Array:
        middle = euler_axes(self.mode)[1]
        twin = values + np.pi
        twin[middle] = np.pi - values[middle]
        return twin


def form_of(mode: str, slack: float = 1e-6) -> Form:
    """The form of a Blender rotation mode. Poses within `slack` radians of singular count as such."""
    if mode not in MODES:
        raise ValueError(f"mode must be one of {', '.join(MODES)}, got {mode!r}")
    kind = {"QUATERNION": QuaternionForm, "AXIS_ANGLE": AxisAngleForm}.get(mode)
    return kind(mode, slack) if kind else EulerForm(mode, slack)


def _fill_between(known: Array, places: Array, track: Array, default: Array) -> Array:
    """Values at every index, interpolated from those `known` at `places` of the same track."""
    index = np.arange(len(track))
    after = np.minimum(np.searchsorted(places, index), len(places) - 1)
    before = np.maximum(np.searchsorted(places, index, side="right") - 1, 0)
    before = np.where(track[places[before]] == track, before, after)
    after = np.where(track[places[after]] == track, after, before)
    share = (index - places[before]) / np.maximum(places[after] - places[before], 1)
    filled = known[:, before] + share * (known[:, after] - known[:, before])
    return np.where(track[places[before]] == track, filled, default)
