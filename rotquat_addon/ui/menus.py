"""Menu entries. Pose > Animation and Object > Animation are one menu in Blender."""

import bpy
from bpy.types import Context, Menu

from .panels import scoped


def _draw(menu: Menu, context: Context, *operators: str) -> None:
    menu.layout.separator()
    column = scoped(menu.layout.column(), context)
    column.operator_context = "INVOKE_DEFAULT"
    for name in operators:
        column.operator(f"rotquat.{name}")


def draw_in_animation(menu: Menu, context: Context) -> None:
    _draw(menu, context, "analyze", "convert", "loosen", "bake", "reduce", "repair_flips", "revive")


def draw_in_pose(menu: Menu, context: Context) -> None:
    _draw(menu, context, "convert")


def register() -> None:
    bpy.types.VIEW3D_MT_object_animation.append(draw_in_animation)
    bpy.types.VIEW3D_MT_pose.append(draw_in_pose)


def unregister() -> None:
    bpy.types.VIEW3D_MT_pose.remove(draw_in_pose)
    bpy.types.VIEW3D_MT_object_animation.remove(draw_in_animation)
