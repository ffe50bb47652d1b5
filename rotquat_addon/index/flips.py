"""Finds the flips in every action that a target can play."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bpy.types import FCurve

from ..blender.channelbag import Channelbag
from ..blender.read import by_channel, read_channels
from ..blender.target import Target, is_euler
from ..core.curves import Track
from ..core.flips import Repair, find_flips
from ..report import Flips
from .actions import ActionIndex

# Tracks that have been read already, by target, action and property.
Known = Mapping[tuple[Target, Channelbag, str], Track]


@dataclass(frozen=True, eq=False)
class Flipped:
    channelbag: Channelbag
    prefix: str
    property: str
    curves: dict[int, FCurve]
    repair: Repair

    def summary(self) -> Flips:
        action, frames = self.channelbag.action.name, tuple(self.repair.frames.tolist())
        return Flips(action, self.channelbag.slot_name, self.property, frames)


def flips_of(
    targets: Iterable[Target], actions: ActionIndex, euler: bool, known: Known | None = None
) -> dict[Target, list[Flipped]]:
    places, tracks = [], []
    for target in targets:
        mode = target.mode
        if mode == "QUATERNION" or (euler and is_euler(mode)):
            for channelbag in dict.fromkeys(user.channelbag for user in actions.of(target)):
                for name in filter(None, target.properties(mode)):
                    if track := (known or {}).get((target, channelbag, name)) or _read(target, channelbag, name):
                        places.append((target, channelbag, name))
                        tracks.append(track)
    found = defaultdict(list)
    for (target, channelbag, name), repair in zip(places, find_flips(tracks), strict=True):
        if repair:
            curves = by_channel(channelbag.playing(target.prefix, name), len(repair.values))
            found[target].append(Flipped(channelbag, target.prefix, name, curves, repair))
    return dict(found)


def _read(target: Target, channelbag: Channelbag, name: str) -> Track | None:
    rest = getattr(target.struct, name)
    curves = by_channel(channelbag.playing(target.prefix, name), len(rest))
    return Track(target.mode, read_channels(curves, rest)) if curves else None
