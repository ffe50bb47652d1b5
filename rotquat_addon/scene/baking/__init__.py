"""Bakes what the scene evaluates to into quaternion keys."""
