"""Fits Bezier curves of one rotation mode to the motion of curves of another."""

from .fit import Fit, fit_tracks
from .limits import MAX_KEYS, MIN_TOLERANCE, Refusal

__all__ = ["MAX_KEYS", "MIN_TOLERANCE", "Fit", "Refusal", "fit_tracks"]
