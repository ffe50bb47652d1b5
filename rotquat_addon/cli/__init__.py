"""The `rotquat` command. Only worker processes import bpy, so no file can take the batch down."""
