"""Reads and writes Blender's data. Needs bpy, but no window, selection or mode."""
