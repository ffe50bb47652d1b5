"""Blender's entry point. The imports wait, so that tools can read this folder without bpy."""


def register() -> None:
    from .rotquat_addon import ui

    ui.register()


def unregister() -> None:
    from .rotquat_addon import ui

    ui.unregister()
