"""Actions that belong to objects and bones of other files: those that are linked, and pose libraries."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..grouping import grouped
from .links import Appearance, Links

Slot = tuple[str, str, str | None]  # File, action and slot name.

_PROPERTIES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


@dataclass(frozen=True, eq=False)
class Player:
    """An object or bone that plays an action's curves, or would."""

    file: str
    appearance: Appearance
    mode: str | None  # That the curves are for. None if it has never been in such a mode.
    unkeyed: dict[str, Any]
    frames: list[float]

    @property
    def reading(self) -> str:
        return repr((self.mode, self.unkeyed))


def foreign_players(links: Links) -> dict[tuple[Slot, str | None], list[Player]]:
    """By slot and bone: all the players of curves that have one in another file."""
    players: dict[Any, list[Player]] = defaultdict(list)
    for file, survey in links.surveys.items():
        for found in survey.details["played"]:
            if home := links.batch_file(found["slot"][0]):
                appearance = links.appearances[file][file, found["object"], found["bone"]]
                player = Player(file, appearance, found["mode"], found["unkeyed"], found["frames"])
                players[(home, *found["slot"][1:]), found["bone"]].append(player)
    played, rigs = {slot for slot, _ in players}, _rigs(links)
    for survey in links.surveys.values():
        for loose in (loose for loose in survey.details["loose"] if tuple(loose["slot"]) not in played):
            for bone, player in _likely_players(loose, rigs):
                players[tuple(loose["slot"]), bone].append(player)
    return {key: own for key, own in players.items() if any(player.file != key[0][0] for player in own)}


def _rigs(links: Links) -> list[dict[str | None, Appearance]]:
    """The bones of each rig, in the file that it comes from."""
    bones = (found for file, own in links.appearances.items() for found in own.values() if found.identity.bone)
    originals = (found for found in bones if found.is_local and found.handle == found.identity)
    return [
        {found.identity.bone: found for found in rig} for rig in grouped(originals, lambda b: b.identity[:2]).values()
    ]


def _likely_players(loose: dict[str, Any], rigs: list[dict[str | None, Appearance]]) -> Iterator[tuple[str, Player]]:
    """Of the rigs that have at least half of the bones, those that fit best."""
    bones = loose["bones"]

    def keyed_mode(bone: Appearance) -> str | None:
        keyed = bones[bone.identity.bone]
        modes: list[str] = bone.facts["modes"]
        return next((m for m in modes if keyed.get(_PROPERTIES.get(m, "rotation_euler"))), None)

    def fit(rig: dict[str | None, Appearance]) -> tuple[int, int, bool]:
        found = [rig[name] for name in bones if name in rig]
        return (
            len(found),
            sum(map(bool, map(keyed_mode, found))),
            bool(found) and found[0].identity.object == loose["slot"][2],
        )

    scores = list(map(fit, rigs))
    best = max(scores, default=(0,))
    for rig in (rig for rig, score in zip(rigs, scores, strict=True) if score == best and 2 * best[0] >= len(bones)):
        for name in (name for name in bones if name in rig and any(bones[name].values())):
            yield name, Player(rig[name].identity.file, rig[name], keyed_mode(rig[name]), {}, loose["frames"])
