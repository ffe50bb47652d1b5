"""What follows a rotation's mode, where that is known without playing.

The replay finds whatever moves in the scene. These checks stay because they cure (pinning an order),
name a better remedy, or see what it cannot: other actions, shaders, and scripts that do not run.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import bpy
import numpy as np
from bpy.types import ID

from ...blender.target import MODE_PROPERTY, Target, automatic_order, is_euler
from ...core.curves import Track
from ...core.matrices import EULER_ORDERS
from ...core.survey import gimbal_distances, survey_values, wrapping_axes
from ...index.drivers import DriverRef
from ...index.file import FileIndex
from ...reasons import mechanism_skip
from ...report import some_names
from .change import Change, Setting

# Settings that follow the order of the constraint's owner while on AUTO.
_ORDER_SETTINGS = {
    "COPY_ROTATION": ("euler_order",),
    "LIMIT_ROTATION": ("euler_order",),
    "TRANSFORM": ("from_rotation_mode", "to_euler_order"),
}
_AXES = ("ROT_X", "ROT_Y", "ROT_Z")
_LEAST_SHARE = 1 / 16


class Dependants:
    def __init__(self, index: FileIndex) -> None:
        self._index, self._drivers = index, index.drivers

    def check_setters(self, change: Change) -> None:
        for ref in self._drivers.setting.get(change.target, ()):
            if ref.property not in _affected(change):
                continue
            if ref.curve.mute:
                change.note(f"Its muted driver on {ref.property} was left as it is.")
            elif change.target.prefix and len(ref.curve.driver.variables):
                change.skip = change.skip or mechanism_skip(f"A driver sets its {ref.property}.")
            else:
                change.refuse("driven_rotation", f"A driver sets its {ref.property}.")

    def check_readers(self, change: Change) -> None:
        for ref in self._drivers.reading.get(change.target, ()):
            if ref.property not in _affected(change):
                continue
            if ref.curve.mute:
                change.note(f"Muted, and left as it is: {ref}, which reads its {ref.property}.")
            else:
                change.refuse("driver_reads_rotation", f"Its {ref.property} is read by {ref}.")
        for name, shader in self._index.shader_reads.get(change.target, ()):
            if name in _affected(change):
                change.refuse("shader_reads_rotation", f'Its {name} is read by an Attribute node in "{shader}".')
        for ref in self._drivers.reaching.get(change.target, ()):
            if not ref.curve.mute and (bpy.app.autoexec_fail or not ref.curve.driver.is_valid):
                change.warn("script_not_run", f"Python in {ref} may read its rotation, and does not run.")

    def needing_order(self, change: Change) -> list[tuple[Target, str]]:
        """The owner of each constraint that the new mode upsets in nearly any pose, with the reason."""
        found = self._unpinnable.get(change.target, []) if change.changes_order else []
        return [(owner, reason) for owner, reason, certain in found if certain]

    def order_suspect(self, change: Change) -> str | None:
        """The reason, if a constraint that cannot be pinned may be what moved something."""
        found = self._unpinnable.get(change.target, []) if change.changes_order else []
        return found[0][1] if found else None

    def check_other_actions(self, change: Change) -> None:
        """A Child Of that only matters under shear or mirroring, and an action that may bring those unplayed."""
        if not (cause := self.order_suspect(change)):
            return
        owners = (owner for owner, _, _ in self._unpinnable[change.target])
        for target in self._index.inputs.upstream(owners):
            idle = (user.channelbag for user in self._index.actions.by_object.get(target.obj, ()) if not user.plays)
            if names := [found.action.name for found in idle if _stretches(found.playing(target.prefix, "scale"))]:
                change.warn("unverified", f"{cause} That can matter under the scale in {some_names(names)}.")
                return

    def pin_orders(self, change: Change) -> None:
        """Constraints and driver variables on AUTO keep the order that they follow now."""
        target, leaves_euler = change.target, is_euler(change.old_mode)
        for constraint in target.struct.constraints if change.changes_order or leaves_euler else ():
            for setting in _ORDER_SETTINGS.get(constraint.type, ()):
                if getattr(constraint, setting) == "AUTO":
                    what = f'the constraint "{constraint.name}"'
                    self._pin(change, (target.obj, constraint, setting), what, change.changes_order)
        needed = is_euler(change.mode) or automatic_order(change.old_mode) != "XYZ"
        for ref in self.automatic_variables(target) if needed or leaves_euler else ():
            self._pin(change, (ref.block, ref.source, "rotation_mode"), str(ref), needed)

    def automatic_variables(self, target: Target) -> list[DriverRef]:
        refs = self._drivers.measuring.get(target, ())
        return [ref for ref in refs if ref.source.rotation_mode == "AUTO" and ref.source.transform_type in _AXES]

    def check_turns(self, change: Change, tracks: list[Track]) -> None:
        """On AUTO a variable counts an Euler rotation's turns; with a fixed order it wraps at 180°."""
        refs = [ref for ref in self.automatic_variables(change.target) if not ref.curve.mute]
        if refs and is_euler(change.old_mode):
            pose = np.array(change.target.struct.rotation_euler)[:, None]
            wraps = wrapping_axes(np.concatenate([pose, *map(survey_values, tracks)], axis=1), change.old_mode)
            if ref := next((ref for ref in refs if wraps[_AXES.index(ref.source.transform_type)]), None):
                change.refuse("driver_counts_turns", f"Angles beyond half a turn are read by {ref}.")

    def gimbal_share(self, change: Change, tracks: list[Track]) -> float:
        """The share of the tolerance to fit to: near gimbal lock a small error is a large one in the angles."""
        modes = [ref.source.rotation_mode for ref in self._drivers.measuring.get(change.target, ())]
        orders = {automatic_order(change.old_mode) if mode == "AUTO" else mode for mode in modes}
        orders = (orders | self._orders_read.get(change.target, set())) & set(EULER_ORDERS) if tracks else set()
        if not orders:
            return 1
        distances = gimbal_distances(change.old_mode, list(map(survey_values, tracks)))
        steadiness = max(math.sin(min(distances[order] for order in orders)), _LEAST_SHARE)
        return float(2 ** math.ceil(math.log2(steadiness)))  # Few distinct shares keep the batches large.

    def _pin(self, change: Change, place: tuple[ID, Any, str], what: str, needed: bool) -> None:
        (block, struct, setting), order = place, automatic_order(change.old_mode)
        if self._index.rights.to_setting(struct, setting, block):
            change.settings.append(Setting(struct, setting, order))
            change.note(f"Order {order} is pinned in {what}.")
        elif needed:
            change.refuse("linked_data", f"Its Euler order is followed by {what}, which is linked.")

    @cached_property
    def _constraints(self) -> list[tuple[Target, Any]]:
        structs = (struct for obj in bpy.data.objects for struct in (obj, *(obj.pose.bones if obj.pose else ())))
        kinds = {*_ORDER_SETTINGS, "CHILD_OF", "PIVOT"}
        return [(Target.of(struct), c) for struct in structs for c in struct.constraints if c.type in kinds]

    @cached_property
    def _orders_read(self) -> dict[Target, set[str]]:
        """The orders in which constraints take each rotation apart."""
        found = defaultdict(set)
        for owner, constraint in self._constraints:
            for setting in _ORDER_SETTINGS.get(constraint.type, ()) if _works_by_angle(constraint) else ():
                order, aim = getattr(constraint, setting), getattr(constraint, "target", None)
                for target in (owner, *([Target.at(aim, constraint.subtarget)] if aim else [])):
                    found[target].add(automatic_order(owner.mode) if order == "AUTO" else order)
        return found

    @cached_property
    def _unpinnable(self) -> dict[Target, list[tuple[Target, str, bool]]]:
        """Child Of and Pivot take rotations apart in their targets' orders, and have no setting for it."""
        found = defaultdict(list)
        for owner, constraint in self._constraints:
            if constraint.type == "CHILD_OF" and constraint.target:
                reason = f'The Child Of constraint "{constraint.name}" filters channels in its Euler order.'
                for target, certain in _taken_apart(owner, constraint):
                    found[target].append((owner, reason, certain))
            elif constraint.type == "PIVOT" and constraint.rotation_range != "ALWAYS_ACTIVE":
                reason = f'The Pivot constraint "{constraint.name}" switches on an angle in its Euler order.'
                found[owner].append((owner, reason, True))
        return found


def _works_by_angle(c: Any) -> bool:
    if c.type == "COPY_ROTATION":
        whole = c.use_x and c.use_y and c.use_z and not (c.invert_x or c.invert_y or c.invert_z)
        return not whole or c.mix_mode in ("ADD", "OFFSET")
    return c.type != "TRANSFORM" or "ROTATION" in (c.map_from, c.map_to)


def _taken_apart(owner: Target, child_of: Any) -> Iterator[tuple[Target, bool]]:
    """Those whose order a Child Of works in, and whether that matters even without shear or mirroring."""
    parts = ("location", "rotation", "scale")
    location, rotation, scale = ([getattr(child_of, f"use_{part}_{axis}") for axis in "xyz"] for part in parts)
    if not all(location + rotation + scale) and any(rotation):
        turned = child_of.set_inverse_pending or child_of.inverse_matrix.to_quaternion().angle > 1e-6
        yield Target.at(child_of.target, child_of.subtarget), not all(rotation)
        yield owner, turned and not all(rotation)


def _stretches(curves: list[Any]) -> bool:
    """Whether scale curves are ever uneven or negative on their keys."""
    times = {point.co[0] for curve in curves for point in curve.keyframe_points}
    sizes = np.array(
        [[curve.evaluate(time) for time in times] for curve in curves] + [[1] * len(times)] * (len(curves) < 3)
    )
    return bool(times and (np.ptp(sizes, axis=0).max() > 1e-3 or sizes.min() < 0))


def _affected(change: Change) -> set[str | None]:
    return {MODE_PROPERTY, *(name for pair in change.renames for name in pair)}
