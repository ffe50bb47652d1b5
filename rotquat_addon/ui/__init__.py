"""Operators, panels and settings: a thin layer over `api`."""

import bpy

from . import hiding, menus, navigation, operators, panels, results, settings

_CLASSES = (*settings.CLASSES, *results.CLASSES, *operators.CLASSES, *navigation.CLASSES, *panels.CLASSES)
_PARTS = (settings, results, menus, hiding)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for part in _PARTS:
        part.register()


def unregister() -> None:
    for part in reversed(_PARTS):
        part.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
