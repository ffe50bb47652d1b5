"""Keys what the scene shows."""
