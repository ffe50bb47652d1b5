"""Plays the scene, records it, and compares recordings: the one way in which motion is checked."""
