"""Many files: their links, one decision across them, worker processes, safe writes and the report file."""
