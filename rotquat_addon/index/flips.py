"""Finds quaternion keys that change sign."""

from dataclasses import dataclass

from bpy.types import FCurve

from ..blender.channelbag import Channelbag
from ..blender.read import by_channel, read_channels
from ..blender.target import Target
from ..core.arrays import Array
from ..core.curves import Track
from ..core.flips import sign_flips
from ..report import Flips
from .actions import ActionIndex


@dataclass(frozen=True, eq=False)
class Flipped:
    channelbag: Channelbag
    prefix: str
    property: str
    curves: dict[int, FCurve]
    times: Array
    values: Array  # At all key times, repaired.
    negated: Array
    frames: tuple[float, ...]

    def summary(self) -> Flips:
        return Flips(self.channelbag.action.name, self.channelbag.slot_name, self.property, self.frames)


def find_flips(targets: list[Target], users: ActionIndex) -> dict[Target, list[Flipped]]:
    places, tracks = [], []
    for target in targets:
        if target.mode == "QUATERNION":
            for channelbag in dict.fromkeys(user.channelbag for user in users.of(target)):
                for name in filter(None, target.properties("QUATERNION")):
                    if curves := by_channel(channelbag.playing(target.prefix, name), 4):
                        places.append((target, channelbag, name, curves))
                        tracks.append(Track("QUATERNION", read_channels(curves, getattr(target.struct, name))))
    found: dict[Target, list[Flipped]] = {}
    for (target, channelbag, name, curves), flips in zip(places, sign_flips(tracks), strict=True):
        if flips:
            times, values, negated, frames = flips
            flipped = Flipped(channelbag, target.prefix, name, curves, times, values, negated, tuple(frames.tolist()))
            found.setdefault(target, []).append(flipped)
    return found
