"""What each object or bone follows: its parent, its constraints' targets and its drivers' sources.

This only steers effort, such as what to fit tighter or to suspect first. The replay decides.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import bpy
from bpy.types import Object

from ..blender.pose import keyed_paths
from ..blender.target import Target
from .drivers import Drivers, sources_of
from .references import reachable

_ANIMATED = "rigid_body.kinematic"


def aims_of(constraint: Any) -> Iterator[Target]:
    """The objects and bones that a constraint reads."""
    for struct in (constraint, *getattr(constraint, "targets", ())):
        for obj, bone in (
            ("target", "subtarget"),
            ("pole_target", "pole_subtarget"),
            ("space_object", "space_subtarget"),
        ):
            if found := getattr(struct, obj, None):
                yield Target.at(found, getattr(struct, bone, ""))


def ik_chains(obj: Object) -> Iterator[tuple[Any, list[Target]]]:
    """Each IK constraint, with the bones that it turns."""
    for bone in obj.pose.bones if obj.pose else ():
        constraint: Any
        for constraint in bone.constraints:
            if constraint.type in ("IK", "SPLINE_IK"):
                length = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
                yield constraint, [Target.of(member) for member in [bone, *bone.parent_recursive][: length or None]]


def simulated_bodies() -> list[Target]:
    """The rigid bodies that the scene's simulation moves."""
    world = bpy.context.scene.rigidbody_world
    objects: Any = world.collection.all_objects if world and world.enabled and world.collection else ()

    def is_free(obj: Any) -> bool:
        is_driven = obj.animation_data and obj.animation_data.drivers.find(_ANIMATED)
        return bool(not obj.rigid_body.kinematic or is_driven or _ANIMATED in keyed_paths(obj))

    return [Target.of(obj) for obj in objects if obj.rigid_body and obj.rigid_body.type == "ACTIVE" and is_free(obj)]


class Inputs:
    def __init__(self, drivers: Drivers) -> None:
        self._drivers = drivers
        self._direct: dict[Target, list[Target]] = {}
        self._solvers: dict[Object, dict[Target, list[Target]]] = {}

    def direct(self, target: Target) -> list[Target]:
        if target not in self._direct:
            self._direct[target] = [
                *(aim for constraint in target.struct.constraints for aim in aims_of(constraint)),
                *(source for ref in self._drivers.on.get(target, ()) for source in sources_of(ref)),
                *self._solvers_in(target.obj).get(target, ()),
                *filter(None, [target.parent]),
            ]
        return self._direct[target]

    def upstream(self, targets: Iterable[Target]) -> dict[Target, None]:
        """The targets and all that they follow, nearest first."""
        return reachable(targets, self.direct)

    def _solvers_in(self, obj: Object) -> dict[Target, list[Target]]:
        """For each bone of an IK chain, the bone that has the constraint."""
        if obj not in self._solvers:
            found = self._solvers[obj] = defaultdict(list)
            for _, chain in ik_chains(obj):
                for member in chain[1:]:
                    found[member].append(chain[0])
        return self._solvers[obj]
