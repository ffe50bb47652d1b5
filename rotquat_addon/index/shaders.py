"""Attribute nodes that read a rotation. Only a renderer evaluates them, so no replay sees them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import ID, Object, Scene

from ..blender.target import Target
from .drivers import rotations_read
from .references import References, reachable


def shader_reads(references: References) -> dict[Target, list[tuple[str, str]]]:
    """For each target, the properties that are read and the names of the shaders that read them."""
    found = defaultdict(list)
    for block, node in _attribute_nodes():
        for start in _starts(block, node.attribute_type, references):
            for target, name in rotations_read(start, node.attribute_name):
                found[target].append((name, block.name))
    return found


def _attribute_nodes() -> Iterator[tuple[ID, Any]]:
    data: Any = bpy.data
    for block in (*data.materials, *data.lights, *data.worlds, *data.node_groups):
        tree = getattr(block, "node_tree", block)
        for node in tree.nodes if tree and tree.type == "SHADER" else ():
            if node.type == "ATTRIBUTE" and node.attribute_type != "GEOMETRY" and "rotation" in node.attribute_name:
                yield block, node


def _starts(shader: ID, kind: str, references: References) -> list[Any]:
    """What the node's name is resolved from."""
    if kind == "VIEW_LAYER":
        return [start for scene in bpy.data.scenes for start in (scene, *scene.view_layers)]

    def users(block: ID) -> list[ID]:
        found = [user for user in references.users[block] if not isinstance(user, Scene)]
        if not isinstance(block, Object):
            return found
        if kind != "INSTANCER":
            return []
        instancers = [user for user in found if not isinstance(user, Object) or _makes_instances(user)]
        return instancers + [block.parent] * bool(block.parent and block.parent.is_instancer)

    return [block for block in reachable([shader], users) if isinstance(block, Object)]


def _makes_instances(obj: Object) -> bool:
    return obj.is_instancer or any(modifier.type in ("NODES", "PARTICLE_SYSTEM") for modifier in obj.modifiers)
