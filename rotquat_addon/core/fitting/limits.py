"""What the fit refuses to take on."""

import numpy as np

from ..curves import Track

MIN_TOLERANCE = float(np.radians(0.001))  # Blender's float32 evaluation is noisy not far below.
MAX_KEYS = 5_000_000  # For one rotation in one action; an hour at 120 keys a second is 432,000.


class Refusal(ValueError):
    """One track cannot be fitted. `code` is one of the report's reason codes."""

    def __init__(self, code: str, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def require_size(count: float) -> None:
    if not count <= MAX_KEYS:
        raise Refusal("too_large", f"it needs {count:,.0f} keys or samples; the limit is {MAX_KEYS:,}")


def require_finite(track: Track) -> None:
    for curve in track.curves:
        require_size(len(curve.points))
        for part in (curve.points, curve.left, curve.right):
            if part is not None and not np.isfinite(part).all():
                what = "NaN" if np.isnan(part).any() else "infinite"
                frame = curve.points[np.argmin(np.isfinite(part).all(axis=1)), 0]
                place = f"the key or a handle at frame {frame:g}" if curve.keyed else "an unkeyed value"
                raise Refusal("invalid_values", f"{place} is {what}")
