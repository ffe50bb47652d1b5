"""Finds quaternion keys that change sign."""

from dataclasses import dataclass

from bpy.types import FCurve

from ..core.arrays import Array
from ..core.curves import Track
from ..core.flips import sign_flips
from ..report import Flips
from .bag import Bag
from .holder import Holder
from .read import by_channel, read_channels
from .uses import Uses


@dataclass(frozen=True, eq=False)
class Flipped:
    bag: Bag
    prefix: str
    property: str
    curves: dict[int, FCurve]
    times: Array
    values: Array  # At all key times, repaired.
    negated: Array
    frames: tuple[float, ...]

    def summary(self) -> Flips:
        return Flips(self.bag.action.name, self.bag.slot_name, self.property, self.frames)


def find_flips(holders: list[Holder], uses: Uses) -> dict[Holder, list[Flipped]]:
    places, tracks = [], []
    for holder in holders:
        if holder.mode == "QUATERNION":
            for bag in dict.fromkeys(use.bag for use in uses.of(holder)):
                for name in filter(None, holder.properties("QUATERNION")):
                    if curves := by_channel(bag.playing(holder.prefix, name), 4):
                        places.append((holder, bag, name, curves))
                        tracks.append(Track("QUATERNION", read_channels(curves, getattr(holder.struct, name))))
    found: dict[Holder, list[Flipped]] = {}
    for (holder, bag, name, curves), flips in zip(places, sign_flips(tracks), strict=True):
        if flips:
            times, values, negated, frames = flips
            flipped = Flipped(bag, holder.prefix, name, curves, times, values, negated, tuple(frames.tolist()))
            found.setdefault(holder, []).append(flipped)
    return found
