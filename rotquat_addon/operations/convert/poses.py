"""The values that stay when no curve plays: the pose, the delta rotation and the locks."""

from collections import defaultdict

import numpy as np

from ...blender.target import is_euler
from ...core.arrays import Array
from ...core.fitting.unwrap import seeds_for
from ...core.forms import form_of
from .model import Conversion, Setting


def check_pose(conversion: Conversion) -> None:
    for old, new in conversion.renames:
        if old is None:
            continue
        values = np.array(getattr(conversion.target.struct, old))
        if not np.isfinite(values).all():
            conversion.refuse("invalid_values", f"Its {old} is {'NaN' if np.isnan(values).any() else 'infinite'}.")
        elif new is None:
            turned = np.abs(form_of(conversion.old_mode).to_quaternions(values[:, None])[1:]).max() > 1e-7
            if turned or any(user.channelbag.playing("", old) for user in conversion.users):
                conversion.refuse("delta_rotation", "It has a delta rotation, which axis-angle cannot hold.")


def plan_poses(conversions: list[Conversion], frame: float) -> None:
    alike = defaultdict(list)
    for conversion in conversions:
        for old, new in conversion.renames:
            if old and new:
                alike[conversion.old_mode, conversion.mode].append((conversion, old, new))
            elif new:
                conversion.settings.append(Setting(conversion.target.struct, new, form_of(conversion.mode).identity))
        _plan_locks(conversion)
    for (old_mode, mode), entries in alike.items():
        source, target = form_of(old_mode), form_of(mode)
        values = np.array([getattr(conversion.target.struct, old) for conversion, old, _ in entries]).T
        near = seeds_for(source, target, values).copy()
        for column, (conversion, old, _) in enumerate(entries):
            if (keyed := _nearest_key(conversion, old, frame)) is not None:
                near[:, column] = keyed
        converted = target.nearest(source.to_quaternions(values), near)
        for (conversion, _, new), pose in zip(entries, converted.T.tolist(), strict=True):
            conversion.settings.append(Setting(conversion.target.struct, new, pose))


def _nearest_key(conversion: Conversion, old: str, frame: float) -> Array | None:
    """So that a key set on this frame has the sign and the turns of its neighbours."""
    for user, curve_set in conversion.curve_sets:
        if user.kind == "active" and curve_set.old == old and curve_set.keys:
            return curve_set.keys.points[:, np.argmin(np.abs(curve_set.keys.times - frame)), 1]
    return None


def _plan_locks(conversion: Conversion) -> None:
    # With 4D locks off, Blender applies the three locks as Euler axes, as they were meant.
    struct = conversion.target.struct
    locked = any(struct.lock_rotation) or struct.lock_rotation_w
    if is_euler(conversion.old_mode) and not is_euler(conversion.mode) and locked and struct.lock_rotations_4d:
        conversion.settings.append(Setting(struct, "lock_rotations_4d", False))
