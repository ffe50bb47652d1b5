"""What has to be played in order to see all that a change of some targets can move."""

from collections.abc import Sequence
from typing import Any

from bpy.types import Object

from ...blender.target import Place, Target
from ...index.actions import plays_strips
from ...index.drivers import DriverRef, place_of, reads_scene, sources_of
from ...index.file import FileIndex
from ...replay.twins import constraints_in

MAX_LONE_OBJECTS = 100  # Blender looks through all of a file's objects to remove each copy.


class Subjects:
    def __init__(self, index: FileIndex, targets: Sequence[Target], all_lone: bool) -> None:
        """Without `all_lone`, only the first objects that stand alone are played. The rest's drivers still are."""
        scripted = set(index.drivers.scripted)
        starts = [*(target.obj for target in targets), *(r.owner for r in scripted if isinstance(r.owner, Object))]
        if timed := {ref.owner for ref in index.drivers.all if isinstance(ref.owner, Object) and reads_scene(ref)}:
            # The user's scene stays on its frame, so what takes its time from there needs a twin too.
            starts += timed.intersection(index.references.inputs(index.references.dependants(starts)))
        self.objects, self.has_scripts = index.references.dependants(starts), bool(scripted)
        objects = set(self.objects)
        sources = {ref: {found.obj for found in sources_of(ref)} for ref in index.drivers.all if not ref.curve.mute}
        self.drivers: dict[Place, DriverRef] = {
            place_of(ref): ref
            for ref, read in sources.items()
            if ref.owner in objects or ref in scripted or not read.isdisjoint(objects)
        }
        if not all_lone and not scripted and len(objects) > MAX_LONE_OBJECTS:
            read = set().union(*sources.values())
            lone = [o for o in dict.fromkeys([*starts, *self.objects]) if o not in read and _stands_alone(o, index)]
            left_out = set(lone[MAX_LONE_OBJECTS:])
            self.objects = [obj for obj in self.objects if obj not in left_out]

    @property
    def react_to_poses(self) -> bool:
        """Whether more than keys and parents move them, so that one pose can go wrong where the others do not."""
        return bool(self.drivers) or not all(map(_is_plain, self.objects))


def _is_plain(obj: Any) -> bool:
    return not any(constraints_in(obj)) and not (obj.animation_data and plays_strips(obj.animation_data))


def _stands_alone(obj: Object, index: FileIndex) -> bool:
    """Its own channels are all that place it, and no other object points at it."""
    is_followed = any(isinstance(user, Object) for user in index.references.users[obj])
    return not (obj.parent or obj.pose or is_followed) and _is_plain(obj)
