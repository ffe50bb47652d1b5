"""The drivers in the file that set or read a rotation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import ID, FCurve, Object, PoseBone

from ..blender.target import PROPERTIES, Target, resolve, split_path, targets_in

_ANGLES = ("ROT_X", "ROT_Y", "ROT_Z", "ROT_W")


@dataclass(frozen=True, eq=False)
class DriverRef:
    """A driver, and the rotation property or the variable source that ties it to a target."""

    owner: ID
    curve: FCurve
    property: str = ""
    source: Any = None
    owner_name: str = ""

    def __str__(self) -> str:
        return f'the driver on {self.curve.data_path} of "{self.owner_name}"'


class Drivers:
    def __init__(self) -> None:
        self.setting: dict[Target, list[DriverRef]] = defaultdict(list)
        self.reading: dict[Target, list[DriverRef]] = defaultdict(list)  # The stored values.
        self.measuring: dict[Target, list[DriverRef]] = defaultdict(list)  # An angle of the transform.
        self.raw: set[Target] = set()  # Those whose transform is read before constraints.
        self.scripted: list[DriverRef] = []  # Those that only Python can evaluate.
        for owner, name in _animated_data():
            for curve in owner.animation_data.drivers:
                if curve.driver.type == "SCRIPTED" and not curve.driver.is_simple_expression and not curve.mute:
                    self.scripted.append(DriverRef(owner, curve, "", None, name))
                if (parts := split_path(curve.data_path)) and (target := resolve(owner, parts[0])):
                    self.setting[target].append(DriverRef(owner, curve, parts[1], None, name))
                for target, prop in _stored_values_read(owner, curve):
                    self.reading[target].append(DriverRef(owner, curve, prop, None, name))
                for variable in curve.driver.variables:
                    self._add_transform_reads(variable, DriverRef(owner, curve, "", variable.targets[0], name))

    def _add_transform_reads(self, variable: Any, link: DriverRef) -> None:
        for source in variable.targets:
            if variable.type == "SINGLE_PROP" and source.id:
                for channel in ("location", "scale"):
                    prefix, found, _ = source.data_path.rpartition(channel)
                    if found and (target := resolve(source.id, prefix)):
                        self.raw.add(target)
            elif variable.type in ("TRANSFORMS", "LOC_DIFF") and isinstance(source.id, Object):
                target = Target.at(source.id, source.bone_target)
                if source.transform_space == "TRANSFORM_SPACE":
                    self.raw.add(target)
                if variable.type == "TRANSFORMS" and source.transform_type in _ANGLES:
                    self.measuring[target].append(link)


def data_blocks() -> Iterator[Any]:
    for prop in bpy.data.bl_rna.properties:
        if prop.type == "COLLECTION" and prop.identifier != "all_ids":
            yield from getattr(bpy.data, prop.identifier)


def _animated_data() -> Iterator[tuple[Any, str]]:
    for block in data_blocks():
        # The node tree of a material, light or world is not listed in bpy.data.
        tree = getattr(block, "node_tree", None)
        for owner in (block, tree if tree and tree.is_embedded_data else None):
            if getattr(owner, "animation_data", None):
                yield owner, block.name


def _stored_values_read(owner: ID, curve: FCurve) -> Iterator[tuple[Target, str]]:
    driver = curve.driver
    reached = []
    for variable in driver.variables:
        if variable.type not in ("SINGLE_PROP", "CONTEXT_PROP"):
            continue
        source = variable.targets[0]
        for start in _starts(variable):
            if parts := split_path(_without_component(source.data_path)):
                if target := resolve(start, parts[0]):
                    yield target, parts[1]
            else:
                reached.append((start, source.data_path))
    named = [prop for prop in PROPERTIES if prop in driver.expression] if driver.type == "SCRIPTED" else []
    if named:
        if driver.use_self:
            reached.append((owner, curve.data_path.rpartition("].")[0] + "]" * ("]." in curve.data_path)))
        yield from ((target, prop) for target in _within_reach(driver.expression, reached) for prop in named)


def _starts(variable: Any) -> list[Any]:
    source = variable.targets[0]
    if variable.type == "SINGLE_PROP":
        return [source.id] if source.id else []
    if source.context_property == "ACTIVE_SCENE":
        return list(bpy.data.scenes)
    return [layer for scene in bpy.data.scenes for layer in scene.view_layers]


def _without_component(path: str) -> str:
    """`rotation_euler[2]`, `rotation_euler.z` and `rotation_euler["z"]` all read rotation_euler."""
    shorter = (path.rpartition(mark)[0] for mark in "[.")
    return next((stem for stem in shorter if split_path(stem)), path)


def _within_reach(expression: str, reached: list[tuple[Any, str]]) -> set[Target]:
    """What a Python expression may be reading: what it is handed, and what it names."""

    def names(struct: Object | PoseBone) -> bool:
        return any(quote + struct.name + quote in expression for quote in "'\"")

    found = {target for start, path in reached if (target := resolve(start, path and path + "."))}
    found |= {Target.of(obj) for obj in bpy.data.objects if names(obj)}
    if "parent" in expression:
        found |= {Target.of(target.struct.parent) for target in found if target.struct.parent}
    for obj in {target.obj for target in found}:
        if bones := {target for target in targets_in(obj) if target.prefix and names(target.struct)}:
            found = found - {Target.of(obj)} | bones
    return found
