"""Linked data and library overrides: which edits get saved, and how they load again."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import ID, Action, Key, Library

from .target import MODE_PROPERTY, Target


@dataclass(frozen=True)
class Rights:
    """Whether an edit lasts. Python would make it either way.

    An edit of data from `libraries` counts as lasting, since a batch makes it in that file too.
    """

    libraries: frozenset[Library] = frozenset()

    def to_data(self, data: ID) -> bool:
        override = data.override_library
        if data.library and data.library not in self.libraries:
            return False
        return not (override and override.is_system_override) or self.to_data(override.reference)

    def to_action(self, action: Action) -> bool:
        return self.to_data(action) and not action.override_library

    def to_setting(self, struct: Any, name: str, block: ID) -> bool:
        """`block` has the setting, maybe within its node tree or shape keys."""
        block = block.user if isinstance(block, Key) else block
        if not self.to_data(block):
            return False
        if not (override := block.override_library):
            return True
        overridable = block == struct.id_data and struct.is_property_overridable_library(name)
        return bool(overridable or self.to_data(override.reference))


def overridden_objects() -> set[ID]:
    return {obj.override_library.reference for obj in bpy.data.objects if obj.override_library}


def reference_of(target: Target) -> Target | None:
    """The object or bone that an override is made from."""
    override = target.obj.override_library
    reference: Any = override and override.reference
    if not reference or not target.prefix:
        return reference and Target.of(reference)
    bone = reference.pose and reference.pose.bones.get(target.struct.name)
    return bone and Target.of(bone)


def order_overrides(target: Target, old: str, new: str) -> None:
    """Blender replays overrides in the order recorded, and setting the mode rewrites the rotation.
    So the mode goes after the old rotation, which it reads, and before the new, which it writes."""
    properties: Any = target.obj.override_library.properties
    paths = [target.prefix + name for name in (old, MODE_PROPERTY, new)]
    for found in [found for found in properties if found.rna_path in paths]:
        properties.remove(found)
    for path in paths:
        properties.add(path).operations.add("REPLACE")
