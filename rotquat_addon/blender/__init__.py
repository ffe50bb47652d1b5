"""Access to one thing in Blender at a time: an object or bone, its curves, and the journal."""
