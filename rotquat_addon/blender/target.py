"""One interface over the two things that hold a rotation: objects and pose bones."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import bpy
from bpy.types import ID, Object, PoseBone

from ..core.forms import MODES

MODE_PROPERTY = "rotation_mode"
MODE_NUMBERS = {**{mode: number for number, mode in enumerate(MODES)}, "AXIS_ANGLE": -1}
ROTATIONS = ("rotation_quaternion", "rotation_axis_angle", "rotation_euler")
DELTAS = ("delta_rotation_quaternion", "delta_rotation_euler")
PROPERTIES = (*ROTATIONS, *DELTAS, MODE_PROPERTY)

_QUOTED = r'\["(?:[^"\\]|\\.)*"\]'
_BONE, _CUSTOM = re.compile(rf"pose\.bones{_QUOTED}"), re.compile(f"{_QUOTED}$")


def rotation_property(mode: str) -> str:
    return ROTATIONS[0 if mode == "QUATERNION" else 1 if mode == "AXIS_ANGLE" else 2]


def delta_property(mode: str) -> str | None:
    """None for axis-angle, whose delta rotation Python cannot reach."""
    return {"QUATERNION": DELTAS[0], "AXIS_ANGLE": None}.get(mode, DELTAS[1])


def is_euler(mode: str) -> bool:
    return mode not in ("QUATERNION", "AXIS_ANGLE")


def automatic_order(mode: str) -> str:
    """The order that constraints and drivers set to follow the mode work in."""
    return mode if is_euler(mode) else "XYZ"


class Place(NamedTuple):
    """An object, a bone or a driven value, by names that mean the same in another file."""

    block: str
    bone: str | None = None
    path: str | None = None

    def __str__(self) -> str:
        return f'{self.path} of "{self.block}"' if self.path else f'"{self.bone or self.block}"'


@dataclass(frozen=True)
class Target:
    obj: Object
    prefix: str  # Of the data paths to its properties.
    struct: Any = field(compare=False)

    @classmethod
    def of(cls, struct: Any) -> "Target":
        if isinstance(struct, PoseBone):
            return cls(cast(Object, struct.id_data), struct.path_from_id() + ".", struct)
        return cls(struct, "", struct)

    @classmethod
    def at(cls, obj: Object, bone_name: str) -> "Target":
        """What a constraint or a driver aims at: the bone if there is one, else the object."""
        return cls.of((obj.pose and obj.pose.bones.get(bone_name)) or obj)

    @property
    def bone_name(self) -> str | None:
        return str(self.struct.name) if self.prefix else None

    @property
    def mode(self) -> str:
        return str(self.struct.rotation_mode)

    @property
    def place(self) -> Place:
        return Place(self.obj.name_full, self.bone_name)

    @property
    def parent(self) -> "Target | None":
        parent = self.struct.parent
        if self.prefix:
            return Target.of(parent or self.obj)
        return parent and Target.at(parent, self.obj.parent_bone if self.obj.parent_type == "BONE" else "")

    def properties(self, mode: str) -> tuple[str | None, ...]:
        """The properties that play in `mode`: the rotation and, for an object, its delta."""
        return (rotation_property(mode),) if self.prefix else (rotation_property(mode), delta_property(mode))

    def within(self, obj: Object) -> Any:
        """The same object or bone in a copy of the object."""
        return obj.path_resolve(self.prefix[:-1]) if self.prefix else obj


def targets_in(obj: Object) -> Iterator[Target]:
    yield Target.of(obj)
    if obj.pose:
        yield from map(Target.of, obj.pose.bones)


def targets_of(targets: Iterable[Object | PoseBone]) -> list[Target]:
    """Each target once, in the order given."""
    if isinstance(targets, Object | PoseBone):
        targets = [targets]
    if isinstance(targets, str) or not hasattr(targets, "__iter__"):
        raise TypeError(f"targets must be an iterable of Objects and PoseBones, got {targets!r}")
    found = []
    for struct in list(targets):
        try:
            if not isinstance(struct, Object | PoseBone):
                hint = "; use obj.pose.bones" if isinstance(struct, bpy.types.Bone | bpy.types.EditBone) else ""
                raise TypeError(f"targets must be Objects or PoseBones, got {type(struct).__name__}{hint}")
            target = Target.of(struct)
            found.append(Target.of(target.within(target.obj.original)) if target.obj.is_evaluated else target)
        except ReferenceError:
            raise ValueError("a target has been deleted from the file") from None
    return list(dict.fromkeys(found))


def split_path(path: str) -> tuple[str, str] | None:
    """The prefix and the property of a path that ends in a rotation property."""
    # A bone's name may hold dots, but it always ends in a bracket, which no property does.
    prefix, dot, name = path.rpartition(".")
    return (prefix + dot, name) if name in PROPERTIES else None


def prefix_of(path: str) -> str:
    """The prefix of the bone that a path leads through, if any."""
    found = _BONE.match(path)
    return found[0] + "." if found else ""


def split_stem(path: str) -> tuple[str, str]:
    """The path to the struct that has the property, and the last step."""
    found = _CUSTOM.search(path)
    return (path[: found.start()], found[0]) if found else path.rpartition(".")[::2]


def split_property(block: ID, path: str) -> tuple[Any, str]:
    """The struct that has the property at `path`, and the path's last step. A ValueError if there is none."""
    stem, name = split_stem(path)
    return block.path_resolve(stem) if stem else block, name


def resolve(start: Any, prefix: str) -> Target | None:
    """The object or bone that a path prefix leads to, if any."""
    try:
        found = start.path_resolve(prefix[:-1]) if prefix else start
    except ValueError:
        return None
    return Target.of(found) if isinstance(found, Object | PoseBone) else None
