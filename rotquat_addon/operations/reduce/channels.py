"""The keyed locations, rotations and scales that a reduction works on."""

from dataclasses import dataclass

import numpy as np
from bpy.types import FCurve

from ...blender.read import read_channels
from ...blender.target import Target, rotation_property
from ...core.arrays import Array
from ...core.curves import DENSE, Curve, Interpolation, Keys, Track
from ...core.evaluate import TrackBank
from ...core.fitting import Fit, Samples
from ...core.forms import form_of
from ...index.actions import ActionUser
from ...index.tracks import live_curves


@dataclass(eq=False)
class Property:
    target: Target
    user: ActionUser
    name: str
    live: dict[int, FCurve]
    samples: Samples
    keys_before: int
    fit: Fit | None = None
    fitted_values: Array | None = None  # At the times of the samples.

    @property
    def keys(self) -> Keys | None:
        """None if the curves are best left as they are."""
        return self.fit.keys if self.fit and len(self.fit.keys.times) < self.keys_before else None


def read_properties(target: Target, user: ActionUser, notes: list[str]) -> list[Property]:
    found = []
    for name, mode in (("location", None), (rotation_property(target.mode), target.mode), ("scale", None)):
        rest = getattr(target.struct, name)[:]
        live, muted = live_curves(user, target, name, len(rest))
        if not live or muted:
            continue
        track = Track(mode or "XYZ", read_channels(live, rest))
        keyed, times = [curve for curve in track.curves if curve.keyed], track.key_times()
        if len(times) < 3:
            continue
        if obstacle := _obstacle(keyed):
            notes.append(f"Its {name} {obstacle}, and is left as it is.")
            continue
        samples = _samples(track.without_modifiers(), mode, loops=keyed[0].cycle is not None)
        found.append(Property(target, user, name, live, samples, len(times)))
    return found


def _obstacle(curves: list[Curve]) -> str | None:
    if not all(np.isfinite(curve.points).all() for curve in curves):
        return "has a key that is NaN or infinite"
    if any(curve.is_reshaped for curve in curves):
        return "has modifiers"
    if any(curve.outer_slope(side) for curve in curves for side in (0, -1)):
        return "is extrapolated from its end keys"
    ends = {(curve.cycle, *(curve.points[[0, -1], 0] if curve.cycle else ())) for curve in curves}
    return "loops differently on each axis" if len(ends) > 1 else None


def _samples(track: Track, mode: str | None, loops: bool) -> Samples:
    """On whole frames, and on the first and last key wherever they are."""
    keys = track.key_times()
    times = np.union1d(np.arange(np.ceil(keys[0]), keys[-1]), keys[[0, -1]])
    bank, owner = TrackBank([track]), np.zeros(len(times), int)
    values = bank.values(owner, times)
    kinds = bank.kinds[bank.rows(owner, times)]
    changes = np.diff(values, axis=1, append=values[:, -1:]) != 0
    # Where a channel steps, the whole property does: they share their keys, and only frames are shown.
    stepped = kinds == Interpolation.CONSTANT
    steps = (stepped & changes).any(axis=0) | stepped[[curve.keyed for curve in track.curves]].all(axis=0)
    if mode and all(curve.keyed for curve in track.curves) and np.median(np.diff(keys)) <= DENSE:
        values = _unwrapped(values, mode)
    return Samples(times, values, mode, 0.0, steps=steps, loops=loops)


def _unwrapped(values: Array, mode: str) -> Array:
    """Without the flips that samples often have, unless they are a fast spin that was meant."""
    form = form_of(mode)
    smooth = form.chain(form.to_quaternions(values), np.zeros(values.shape[1], int), values[:, :1])
    flips = np.abs(np.diff(smooth - values, axis=1)).max(axis=0) > 0.5
    return smooth if 0 < flips.mean() < 0.5 else values
