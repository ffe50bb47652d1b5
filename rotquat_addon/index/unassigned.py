"""Whose is an action that nothing plays? Blender does not record it, so the clues decide."""

from collections import defaultdict
from collections.abc import Callable

from bpy.types import Object

from ..blender.channelbag import Channelbag
from ..blender.target import Target, prefix_of

# What an action keys: each path prefix with its rotation properties. Actions that key alike fit alike.
Layout = frozenset[tuple[str, frozenset[str]]]


class Owners:
    def __init__(self, objects: list[Object], targets: Callable[[Object], dict[str, Target]]) -> None:
        self._objects, self._targets = objects, targets
        self._rigs = [obj for obj in objects if obj.pose]
        self._by_name = defaultdict(list)
        for obj in objects:
            self._by_name[obj.name].append(obj)
        self._scores: dict[Layout, dict[Object, tuple[int, int]]] = {}
        self._candidates: dict[Layout, tuple[list[Object], tuple[Object, ...]]] = {}

    def of(self, channelbag: Channelbag) -> tuple[list[Object], tuple[Object, ...]]:
        """The objects that the curves belong to, and others that they would fit as well.

        Several owners share the action, so that it keeps working for each of them.
        """
        prefixes = {*channelbag.index, *filter(None, map(prefix_of, channelbag.by_path))}
        layout = frozenset((prefix, frozenset(channelbag.index.get(prefix, ()))) for prefix in prefixes)
        by_slot, by_action = (self._by_name.get(name, []) for name in (channelbag.slot_name, _namesake(channelbag)))
        if not any(prefixes):
            return (by_slot or by_action, ()) if by_slot or by_action or not layout else self._lone_candidate(layout)
        scores = self._rig_scores(layout)
        named = [obj for obj in by_slot if obj in scores] or [obj for obj in by_action if obj in scores]
        # Rigs on one armature are the same character.
        skeletons, best = {obj.data for obj in named}, max(scores.values(), default=None)
        owners = [obj for obj in scores if (obj.data in skeletons if skeletons else scores[obj] == best)]
        return owners, tuple(obj for obj in scores if scores[obj][0] == len(layout) and obj not in owners)

    def _fit(self, obj: Object, layout: Layout) -> tuple[int, int]:
        """How many of the animated things it has, and how many of those in the keyed mode."""
        found = [(target, names) for prefix, names in layout if (target := self._targets(obj).get(prefix))]
        return len(found), sum(not names.isdisjoint(target.properties(target.mode)) for target, names in found)

    def _rig_scores(self, layout: Layout) -> dict[Object, tuple[int, int]]:
        if layout not in self._scores:
            rigs = (rig for rig in self._rigs if any(prefix and prefix in self._targets(rig) for prefix, _ in layout))
            self._scores[layout] = {rig: self._fit(rig, layout) for rig in rigs}
        return self._scores[layout]

    def _lone_candidate(self, layout: Layout) -> tuple[list[Object], tuple[Object, ...]]:
        """Any object could play an object's curves, so without a name it takes a lone candidate."""
        if layout not in self._candidates:
            fitting = [obj for obj in self._objects if self._fit(obj, layout)[1]]
            animated = [obj for obj in fitting if obj.animation_data]
            lone = len(animated or fitting) == 1
            self._candidates[layout] = (animated or fitting, ()) if lone else ([], tuple(animated))
        return self._candidates[layout]


def _namesake(channelbag: Channelbag) -> str | None:
    """Blender names a new action after its object, with a number if that name is taken."""
    stem, dot, number = channelbag.action.name.rpartition(".")
    name = stem if dot and number.isdigit() else channelbag.action.name
    return name.removesuffix("Action") if name.endswith("Action") else None
