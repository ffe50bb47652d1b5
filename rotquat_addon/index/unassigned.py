"""Whose is an action that nothing plays? Blender does not record it, so the clues decide."""

from collections.abc import Callable

from bpy.types import Object

from ..blender.channelbag import Channelbag
from ..blender.target import Target


def owners_of(
    channelbag: Channelbag, objects: list[Object], targets: Callable[[Object], dict[str, Target]]
) -> tuple[list[Object], list[Object]]:
    """The objects that the curves belong to, and others that they would fit as well.

    Several owners share the action, so that it keeps working for each of them.
    """
    bones = [prefix for prefix in channelbag.index if prefix]
    if bones:
        fitting = [obj for obj in objects if obj.pose and any(prefix in targets(obj) for prefix in bones)]
    else:
        fitting = objects if channelbag.index else []

    def fit(obj: Object) -> tuple[int, int]:
        """How many of the animated things it has, and how many of those in the keyed mode."""
        found = [target for prefix in channelbag.index if (target := targets(obj).get(prefix))]
        return len(found), sum(not channelbag.index[h.prefix].keys().isdisjoint(h.properties(h.mode)) for h in found)

    owners = [obj for obj in fitting if obj.name == channelbag.slot_name]
    owners = owners or [obj for obj in fitting if _has_default_name(channelbag.action.name, obj.name)]
    if not bones:
        # Any object could play these, so without a name it takes a lone candidate.
        fitting = [obj for obj in fitting if fit(obj)[1]]
        animated = [obj for obj in fitting if obj.animation_data]
        if not owners and len(animated or fitting) == 1:
            owners = animated or fitting
        return owners, [] if owners else animated
    scores = {obj: fit(obj) for obj in fitting}
    best = max(scores.values(), default=None)
    # Rigs on one armature are the same character.
    skeletons = {obj.data for obj in owners}
    owners = [obj for obj in fitting if (obj.data in skeletons if skeletons else scores[obj] == best)]
    return owners, [obj for obj in fitting if obj not in owners and scores[obj][0] == len(channelbag.index)]


def _has_default_name(action: str, obj: str) -> bool:
    """Blender names a new action after its object, with a number if that name is taken."""
    stem, dot, number = action.rpartition(".")
    return f"{obj}Action" == (stem if dot and number.isdigit() else action)
