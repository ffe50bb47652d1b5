"""Keeps the stored history out of the Custom Properties panels, which leave out what an add-on has registered."""

import bpy
from bpy.props import PointerProperty
from bpy.types import PropertyGroup

from ..blender import history

_OWNERS = (bpy.types.Object, bpy.types.PoseBone, bpy.types.Action)


class RotQuatHistory(PropertyGroup):
    """No fields: `history` reads and writes them without the add-on being enabled."""


def register() -> None:
    bpy.utils.register_class(RotQuatHistory)
    for owner in _OWNERS:
        setattr(owner, history.NAME, PointerProperty(type=RotQuatHistory, options={"HIDDEN"}))


def unregister() -> None:
    for owner in _OWNERS:
        delattr(owner, history.NAME)
    bpy.utils.unregister_class(RotQuatHistory)
