"""The values that stay when no curve plays: the pose and the delta rotation."""

from collections import defaultdict

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.fitting.unwrap import seeds_for
from ...core.forms import form_of
from ..common.change import Setting
from .model import Conversion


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


def plan_poses(conversions: list[Conversion]) -> None:
    alike = defaultdict(list)
    for conversion in (conversion for conversion in conversions if conversion.is_active):
        target, posed_in = conversion.target, conversion.pose_mode or conversion.old_mode
        for old, new in zip(target.properties(posed_in), target.properties(conversion.mode), strict=True):
            if old and new:
                alike[posed_in, conversion.mode].append((conversion, old, new))
            elif new:
                conversion.settings.append(Setting(target.struct, new, form_of(conversion.mode).identity))
    frame = bpy.context.scene.frame_current
    for (old_mode, mode), entries in alike.items():
        source, form = form_of(old_mode), form_of(mode)
        values = np.array([getattr(conversion.target.struct, old)[:] for conversion, old, _ in entries]).T
        near = seeds_for(source, form, values).copy()
        for column, (conversion, old, _) in enumerate(entries):
            if (keyed := _nearest_key(conversion, old, frame)) is not None:
                near[:, column] = keyed
        converted = values if old_mode == mode else form.nearest(source.to_quaternions(values), near)
        for (conversion, _, new), pose in zip(entries, converted.T.tolist(), strict=True):
            conversion.settings.append(Setting(conversion.target.struct, new, pose))


def _nearest_key(conversion: Conversion, old: str, frame: float) -> Array | None:
    """So that a key set on this frame has the sign and the turns of its neighbours."""
    for user, curves in conversion.curve_sets:
        if user.kind == "active" and curves.old == old and curves.keys:
            return curves.keys.points[:, np.argmin(np.abs(curves.keys.times - frame)), 1]
    return None
