"""One decision for each object and bone, across all the files of a batch."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..core.survey import best_euler_order, least_room
from ..options import BEST_EULER
from ..reasons import skip
from ..report import Skip
from .foreign import foreign_players
from .links import Appearance, Identity, Links, Sets
from .tasks import Outcome, Task


class Decision:
    """Objects and bones that play the same curves are tied: they change together, or all stay."""

    def __init__(self, links: Links, task: Task) -> None:
        self._links, self._task, self._ties = links, task, Sets()
        self._held: dict[Identity, tuple[Skip, Appearance | None, str]] = {}  # Why, and where that was found.
        self._converted_in: dict[Identity, set[str]] = defaultdict(set)
        self._foreign: dict[str, dict[Any, Any]] = defaultdict(dict)  # By the file that has the curves.
        for (slot, bone), players in foreign_players(links).items():
            self._foreign[slot[0]][slot, bone] = players
            for player in players:
                links.groups.join(slot[0], player.file)
                if player.mode:
                    self._ties.join(players[0].appearance.identity, player.appearance.identity)
        self._orders = self._best_orders() if task.mode == BEST_EULER else {}
        self._hold_conflicts()
        self._hold_filtered()
        if task.command == "bake":
            self._hold_linked()

    def _hold_conflicts(self) -> None:
        for (slot, _), players in (entry for own in self._foreign.values() for entry in own.items()):
            if self._task.command == "convert" and len({player.reading for player in players if player.mode}) > 1:
                reason = f'It shares "{slot[1]}" of {_short(slot[0])} with a user that needs other curves.'
                self.hold(players[0].appearance.identity, skip("shared_action", reason))

    def _hold_filtered(self) -> None:
        for file, own in self._links.appearances.items() if self._task.command == "convert" else ():
            for found in own.values():
                if found.is_local and not self._task.wants(found.names, found.identity.bone):
                    reason = (
                        f'In {_short(file)}, the name filters leave out "{found.names[0]}", which must have its mode.'
                    )
                    self.hold(
                        found.identity,
                        replace(skip("held_back", reason), remedy="Let the filters take both, or neither."),
                    )

    def _hold_linked(self) -> None:
        """A bake changes a mode without converting the actions that other files have for it."""
        for file, own in self._links.appearances.items():
            for found in (found for found in own.values() if not found.is_local):
                home = self._links.batch_file(found.handle[0])
                reason = replace(skip("held_back", f"{_short(file)} links it."), remedy="Bake it in the shots instead.")
                self._held.setdefault(Identity(home, *found.handle[1:]), (reason, None, ""))

    def hold(self, identity: Identity, reason: Skip, origin: Appearance | None = None, file: str = "") -> set[str]:
        """Returns the files that have converted it already, and must be done again."""
        root = self._ties.root(identity)
        self._held.setdefault(root, (reason, origin, file))
        return self._converted_in.pop(root, set())

    def hold_file(self, file: str, reason: str) -> set[str]:
        """All that the file has, links or keys stays."""
        identities = [found.identity for found in self._links.appearances[file].values()]
        identities += [player.appearance.identity for players in self._foreign[file].values() for player in players]
        return self.hold_all(identities, reason)

    def hold_all(self, identities: Iterable[Identity], reason: str) -> set[str]:
        return {file for identity in identities for file in self.hold(identity, skip("held_back", reason))}

    def learn(self, outcome: Outcome, known_held: frozenset[Identity]) -> set[str]:
        """Takes in what a file converted and skipped. Returns the files to do again, maybe that one too."""
        file, again = outcome.input, set()
        for *handle, status, reason in outcome.details.get("rows", ()):
            appearance = self._links.appearances[file].get(tuple(handle))
            if not appearance and handle[0] not in self._links.surveys:
                continue  # Linked from outside the batch.
            identity = appearance.identity if appearance else Identity(*handle)  # Or a stand-in's.
            root = self._ties.root(identity)
            if reason:
                again |= self.hold(identity, Skip(**reason), appearance, file)
            elif status == "converted" and root not in self._held:
                self._converted_in[root].add(file)
            elif status == "converted" and root not in known_held:
                again.add(file)  # That was found out while this file was at work, or in it.
        return again

    def known_held(self) -> frozenset[Identity]:
        return frozenset(self._held)

    def brief(self, file: str) -> dict[str, Any]:
        own = self._links.appearances[file].values()
        users = [self._links.surveys[user].details["frames"] for user in self._links.linked_by.get(file, ())]
        users += [player.frames for players in self._foreign[file].values() for player in players]
        ends = [end for frames in users for end in frames]
        return {
            "libraries": list(self._links.libraries[file]),
            "frames": [min(ends), max(ends)] if ends else [],
            "held": [[*found.handle, asdict(reason)] for found in own if (reason := self._reason(file, found))],
            "modes": [
                [*found.handle, order] for found in own if (order := self._orders.get(self._ties.root(found.identity)))
            ],
            "stand_ins": self._stand_ins(file) if self._task.command == "convert" else [],
        }

    def _reason(self, file: str, found: Appearance) -> Skip | None:
        is_bake = self._task.command == "bake"
        held = self._held.get(Identity(file, *found.handle[1:]) if is_bake else self._ties.root(found.identity))
        if not held:
            return None
        reason, origin, where = held
        if not where or origin is found:
            return reason
        return replace(reason, reason=f"It stays as in {_short(where)}: {reason.reason}", bake_helps=False)

    def _stand_ins(self, file: str) -> list[dict[str, Any]]:
        wanted = []
        for (slot, bone), players in self._foreign[file].items():
            player = next((player for player in players if player.mode), None)
            if player is None or any(other.file == file for other in players):
                continue
            identity, present = player.appearance.identity, player.appearance.facts["modes"][0]
            root = self._ties.root(identity)
            goal = present if root in self._held else self._orders.get(root, self._task.mode)
            if goal != player.mode:
                frames = [end for other in players for end in other.frames]
                where = {"action": slot[1], "slot": slot[2], "bone": bone, "identity": identity, "frames": frames}
                wanted.append({**where, "mode": player.mode, "goal": goal, "unkeyed": player.unkeyed})
        return wanted

    def _best_orders(self) -> dict[Identity, str]:
        """A left and a right bone share their order, without being tied."""
        alike, rooms = Sets(), defaultdict(list)
        present: dict[Identity, str] = {}
        own = [found for each in self._links.appearances.values() for found in each.values() if found.is_local]
        for found in (found for found in own if found.facts["mirror"]):
            alike.join(*map(self._ties.root, (found.identity, found.identity._replace(bone=found.facts["mirror"]))))
        for found in own:
            key = alike.root(self._ties.root(found.identity))
            rooms[key].append(found.facts["room"])
            present.setdefault(key, found.facts["modes"][0])
        orders = {key: best_euler_order(present[key], least_room(found)) for key, found in rooms.items()}
        # A file that stands alone decides for itself.
        shared = (found for found in own if len(self._links.group_of(found.identity.file)) > 1)
        return {root: orders[alike.root(root)] for root in (self._ties.root(found.identity) for found in shared)}


def _short(file: str) -> str:
    return Path(file).name
