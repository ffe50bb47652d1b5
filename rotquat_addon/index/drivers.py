"""The drivers in the file, and the rotations that they set or read."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import bpy
from bpy.types import ID, FCurve, Object, Scene

from ..blender.target import PROPERTIES, Place, Target, prefix_of, resolve, split_path

_ANGLES = ("ROT_X", "ROT_Y", "ROT_Z", "ROT_W")
_STRINGS = re.compile(r"""'([^']*)'|"([^"]*)\"""")


@dataclass(frozen=True, eq=False)
class DriverRef:
    """A driver, and the rotation property or the variable's source that ties it to a target."""

    block: ID
    owner: ID  # The block, or its node tree.
    curve: FCurve
    property: str = ""
    source: Any = None

    def __str__(self) -> str:
        return f'the driver on {self.curve.data_path} of "{self.block.name}"'


class Drivers:
    def __init__(self) -> None:
        self.all: list[DriverRef] = []
        self.scripted: list[DriverRef] = []  # Those that only Python can evaluate.
        self.on: dict[Target, list[DriverRef]] = defaultdict(list)  # Any property, its constraints' too.
        self.setting: dict[Target, list[DriverRef]] = defaultdict(list)
        self.reading: dict[Target, list[DriverRef]] = defaultdict(list)  # The stored values.
        self.measuring: dict[Target, list[DriverRef]] = defaultdict(list)  # An angle of the transform.
        self.reaching: dict[Target, list[DriverRef]] = defaultdict(list)  # Python that is handed it, or names it.
        self.raw: set[Target] = set()  # Those whose transform is read before constraints.
        for block in data_blocks():
            for owner in animated_parts(block):
                for curve in owner.animation_data.drivers:
                    self._add(DriverRef(block, owner, curve))

    def _add(self, ref: DriverRef) -> None:
        driver, path = ref.curve.driver, ref.curve.data_path
        self.all.append(ref)
        if isinstance(ref.owner, Object) and (target := resolve(ref.owner, prefix_of(path))):
            self.on[target].append(ref)
        if (parts := split_path(path)) and (target := resolve(ref.owner, parts[0])):
            self.setting[target].append(replace(ref, property=parts[1]))
        handed = []
        for variable in driver.variables:
            if variable.type in ("SINGLE_PROP", "CONTEXT_PROP"):
                handed += self._add_property_reads(ref, variable)
            else:
                self._add_transform_reads(ref, variable)
        if driver.type != "SCRIPTED" or driver.is_simple_expression:
            return
        self.scripted += [] if ref.curve.mute else [ref]
        if driver.use_self and isinstance(ref.owner, Object):
            handed.append(resolve(ref.owner, prefix_of(path)))
        for target in self._within_reach(driver.expression, set(filter(None, handed))):
            self.reaching[target].append(ref)
            self.reading[target] += [replace(ref, property=name) for name in PROPERTIES if name in driver.expression]

    def _add_property_reads(self, ref: DriverRef, variable: Any) -> list[Target | None]:
        """Returns the objects and bones that the variable hands over whole."""
        path, handed = variable.targets[0].data_path, []
        for start in _starts(variable):
            if reads := rotations_read(start, path):
                for target, name in reads:
                    self.reading[target].append(replace(ref, property=name))
                continue
            handed.append(resolve(start, path and path + "."))
            for channel in ("location", "scale"):
                prefix, named, _ = path.rpartition(channel)
                if named and (target := resolve(start, prefix)):
                    self.raw.add(target)
        return handed

    def _add_transform_reads(self, ref: DriverRef, variable: Any) -> None:
        for source in variable.targets:
            if variable.type != "ROTATION_DIFF" and isinstance(source.id, Object):
                target = Target.at(source.id, source.bone_target)
                if source.transform_space == "TRANSFORM_SPACE":
                    self.raw.add(target)
                if variable.type == "TRANSFORMS" and source.transform_type in _ANGLES:
                    self.measuring[target].append(replace(ref, source=source))

    @cached_property
    def _objects_by_name(self) -> dict[str, Object]:
        return {obj.name: obj for obj in reversed(bpy.data.objects[:])}  # Local ones come first, and win.

    def _within_reach(self, expression: str, handed: set[Target]) -> set[Target]:
        """What a Python expression may be reading: what it is handed, and what it names."""
        names = ["".join(groups) for groups in _STRINGS.findall(expression)]
        found = handed | {Target.of(obj) for name in names if (obj := self._objects_by_name.get(name))}
        if "parent" in expression:
            found |= {Target.of(target.struct.parent) for target in found if target.struct.parent}
        for obj in {target.obj for target in found if target.obj.pose}:
            if bones := {Target.at(obj, name) for name in names if name in obj.pose.bones}:
                found = found - {Target.of(obj)} | bones
        return found


def place_of(ref: DriverRef) -> Place:
    path, index = ref.curve.data_path, ref.curve.array_index
    return Place(ref.block.name_full, None, f"{path}[{index}]" if index else path)


def sources_of(ref: DriverRef) -> Iterator[Target]:
    """The objects and bones that a driver's variables point at."""
    for variable in ref.curve.driver.variables:
        for source in variable.targets:
            if not isinstance(source.id, Object):
                continue
            if variable.type != "SINGLE_PROP":
                yield Target.at(source.id, source.bone_target)
            elif target := resolve(source.id, prefix_of(source.data_path)):
                yield target


def reads_scene(ref: DriverRef) -> bool:
    return any(v.type == "CONTEXT_PROP" or isinstance(v.targets[0].id, Scene) for v in ref.curve.driver.variables)


def rotations_read(start: Any, path: str) -> list[tuple[Target, str]]:
    """The targets and the rotation property that a path reads. Markers can give a scene several cameras."""
    if isinstance(start, Scene) and path.startswith("camera."):
        cameras = dict.fromkeys([start.camera, *(marker.camera for marker in start.timeline_markers)])
        return [read for camera in cameras if camera for read in rotations_read(camera, path.removeprefix("camera."))]
    # `rotation_euler[2]`, `rotation_euler.z` and `rotation_euler["z"]` all read rotation_euler.
    for stem in (path, *(path.rpartition(mark)[0] for mark in "[.")):
        if (parts := split_path(stem)) and (target := resolve(start, parts[0])):
            return [(target, parts[1])]
    return []


def data_blocks() -> Iterator[Any]:
    for prop in bpy.data.bl_rna.properties:
        if prop.type == "COLLECTION" and prop.identifier != "all_ids":
            yield from getattr(bpy.data, prop.identifier)


def animated_parts(block: Any) -> list[Any]:
    # The node tree of a material, light or world is not listed in bpy.data.
    tree = getattr(block, "node_tree", None)
    parts = block, tree if tree and tree.is_embedded_data else None
    return [part for part in parts if getattr(part, "animation_data", None)]


def _starts(variable: Any) -> list[Any]:
    source = variable.targets[0]
    if variable.type == "SINGLE_PROP":
        return [source.id] if source.id else []
    if source.context_property == "ACTIVE_SCENE":
        return list(bpy.data.scenes)
    return [layer for scene in bpy.data.scenes for layer in scene.view_layers]
