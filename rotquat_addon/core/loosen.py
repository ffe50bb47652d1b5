"""Which keys of a fitted track an animator can do without, and what is left."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .curves import Curve, Interpolation, Keys, Mark, Track
from .evaluate import track_values
from .fitting.automatic import AutomaticHandles
from .forms import form_of
from .quaternions import angle_between
from .survey import promised_times


@dataclass(frozen=True, eq=False)
class Loosened:
    keep: Array  # By key of the old curve.
    curve: Curve


def loosened(track: Track, handles: AutomaticHandles) -> list[Loosened]:
    """Each channel without the added keys that no step, loop or whole turn needs, and with automatic handles."""
    times = track.key_times()
    needed = np.zeros(len(times), bool)
    for curve in (curve for curve in track.curves if curve.keyed):
        needed[np.searchsorted(times, curve.points[~_may_go(curve), 0])] = True
    if track.mode == "QUATERNION":
        _keep_turns(track_values(track.without_modifiers(), times), needed)
    return [_channel(curve, np.isin(curve.points[:, 0], times[needed]), handles) for curve in track.curves]


def _may_go(curve: Curve) -> Array:
    if curve.marks is None:
        return np.zeros(len(curve.points), bool)
    moves = curve.interpolation != Interpolation.CONSTANT
    spare = (curve.marks & Mark.ADDED > 0) & moves & np.roll(moves, 1)
    spare[[0, -1]] = False
    return np.asarray(spare)


def _keep_turns(poses: Array, needed: Array) -> None:
    """From each key that stays, the next must be less than half a turn away."""
    last = 0
    for index in range(1, len(needed)):
        if poses[:, last] @ poses[:, index] < -1e-4 and index - 1 > last:
            last = index - 1
            needed[last] = True
        last = index if needed[index] else last


def _channel(curve: Curve, keep: Array, handles: AutomaticHandles) -> Loosened:
    if not curve.keyed:
        return Loosened(np.ones(1, bool), curve)
    kinds = curve.interpolation[keep]
    if curve.marks is not None:
        was_linear = (curve.marks[keep] & Mark.WAS_LINEAR > 0) & (kinds == Interpolation.BEZIER)
        kinds = np.where(was_linear, np.uint8(Interpolation.LINEAR), kinds)
    keys = Keys(curve.points[None, keep], kinds, 0 * kinds, cycle=curve.cycle, smoothing=curve.smoothing)
    (left,), (right,) = handles(keys, np.array([len(keys.times)]))
    return Loosened(keep, Curve(keys.points[0], kinds, left, right, cycle=curve.cycle))


def worst_difference(before: Track, after: Track) -> tuple[float, float]:
    """In radians, and its time."""
    times = promised_times(after, before.key_times())
    old, new = (form_of(track.mode).to_quaternions(track_values(_plain(track), times)) for track in (before, after))
    errors = np.nan_to_num(angle_between(old, new))
    return float(errors.max()), float(times[errors.argmax()])


def _plain(track: Track) -> Track:
    """Easings count as Bezier, since the loosened curve has no host to play them."""
    curves = (replace(c, interpolation=np.minimum(c.interpolation, Interpolation.BEZIER)) for c in track.curves)
    return replace(track, curves=tuple(curves)).without_modifiers()
