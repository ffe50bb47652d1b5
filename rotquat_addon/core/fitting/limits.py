"""What the fit refuses to take on."""

import numpy as np

from ..curves import Track

MIN_TOLERANCE = float(np.radians(0.001))  # Blender's float32 evaluation is noisy not far below.
MAX_KEYS = 5_000_000  # For one rotation in one action; an hour at 120 keys a second is 432,000.
MAX_HOSTED = 500_000  # Keys or samples that the host must evaluate, which is far slower.


class Refusal(ValueError):
    """One track cannot be fitted. `code` is one of the report's reason codes."""

    def __init__(self, code: str, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def too_large(limit: int) -> Refusal:
    return Refusal("too_large", f"it needs more than {limit:,} keys or samples")


def require_size(count: float, limit: int = MAX_KEYS) -> None:
    if not count <= limit:
        raise too_large(limit)


def require_finite(track: Track) -> None:
    require_size(max(len(curve.points) for curve in track.curves))
    parts = [part for c in track.curves for part in (c.points, c.left, c.right) if part is not None]
    if np.isfinite(np.concatenate(parts)).all():
        return
    for curve in track.curves:
        for part in (curve.points, curve.left, curve.right):
            if part is not None and not np.isfinite(part).all():
                what = "NaN" if np.isnan(part).any() else "infinite"
                frame = curve.points[np.argmin(np.isfinite(part).all(axis=1)), 0]
                place = f"the key or a handle at frame {frame:g}" if curve.keyed else "an unkeyed value"
                raise Refusal("invalid_values", f"{place} is {what}")
