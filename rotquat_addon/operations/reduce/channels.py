"""The keyed locations, rotations and scales that a reduction works on."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import FCurve

from ...blender.read import read_channels
from ...blender.target import Target, is_euler, rotation_property
from ...core.arrays import Array
from ...core.curves import DENSE, Curve, Cycle, Interpolation, Keys, Track
from ...core.evaluate import TrackBank
from ...core.fitting import Fit, Samples
from ...core.forms import form_of
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...index.tracks import live_curves

_FLIP = 0.5  # Less than any flip adds to the bends of a curve.


@dataclass(eq=False)
class Property:
    target: Target
    user: ActionUser
    name: str
    live: dict[int, FCurve]
    samples: Samples
    keys_before: int
    cycle: Cycle | None
    fit: Fit | None = None
    fitted_values: Array | None = None  # At the times of the samples.

    @property
    def keys(self) -> Keys | None:
        """None if the curves are best left as they are."""
        return self.fit.keys if self.fit and len(self.fit.keys.times) < self.keys_before else None

    def samples_at(self, frames: Array) -> Array:
        """The sample that each frame shows."""
        times = self.samples.times
        if self.cycle:
            turn, into = np.divmod(frames - times[0], times[-1] - times[0])
            mirrors = np.where(turn < 0, self.cycle.before == "MIRROR", self.cycle.after == "MIRROR") & (turn % 2 == 1)
            frames = np.where(mirrors, times[-1] - into, times[0] + into)
        return np.searchsorted(times, frames).clip(max=len(times) - 1)


def read_properties(target: Target, user: ActionUser, index: FileIndex, notes: list[str]) -> list[Property]:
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
        if mode and np.median(np.diff(times)) <= DENSE and not _values_matter(target, user, keyed[0].cycle, index):
            samples = replace(samples, values=_unwrapped(samples.values, mode, [c.keyed for c in track.curves]))
        found.append(Property(target, user, name, live, samples, len(times), keyed[0].cycle))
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
    return Samples(times, values, mode, 0.0, steps=steps, loops=loops)


def _values_matter(target: Target, user: ActionUser, cycle: Cycle | None, index: FileIndex) -> bool:
    """Whether another sign or another turn for the same pose would change something."""
    readers = index.drivers.reading, index.drivers.measuring, index.drivers.reaching, index.shader_reads
    adds_up = cycle and "OFFSET" in cycle.before + cycle.after and not is_euler(target.mode)
    return bool(user.blends or adds_up or any(found.get(target) for found in readers))


def _unwrapped(values: Array, mode: str, keyed: list[bool]) -> Array:
    """Without the flips that samples often have. A fast spin that was meant is smoother as it is."""
    form = form_of(mode)
    short = form.chain(form.to_quaternions(values), np.zeros(values.shape[1], int), values[:, :1])
    is_smoother = np.abs(np.diff(short, 2)).sum() + _FLIP < np.abs(np.diff(values, 2)).sum()
    can_be_keyed = np.abs(short - values)[np.logical_not(keyed)].max(initial=0) < 1e-5
    return np.where(np.array(keyed)[:, None], short, values) if is_smoother and can_be_keyed else values
