"""Fits few Bezier keys to a motion: that of curves in another rotation mode, or of samples."""

from .fit import Fit, fit_tracks
from .limits import MAX_KEYS, MIN_TOLERANCE, Refusal
from .samples import Samples, fit_samples

__all__ = ["MAX_KEYS", "MIN_TOLERANCE", "Fit", "Refusal", "Samples", "fit_samples", "fit_tracks"]
