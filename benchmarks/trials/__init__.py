"""Single measurements, which run inside Blender and apart from the process that prints the tables."""
