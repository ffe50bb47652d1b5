"""Constraints and drivers that depend on a rotation's mode."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import bpy
import numpy as np

from ...blender.target import MODE_PROPERTY, Target, automatic_order, is_editable, is_euler
from ...core.matrices import EULER_ORDERS
from ...core.survey import gimbal_distances, survey_values
from ...index.drivers import DriverRef, Drivers
from .model import Conversion, Setting
from .turns import counts_turns

# Settings that follow the order of the constraint's owner while on AUTO.
_ORDER_SETTINGS = {
    "COPY_ROTATION": ("euler_order",),
    "LIMIT_ROTATION": ("euler_order",),
    "TRANSFORM": ("from_rotation_mode", "to_euler_order"),
}
_PARTS = ("location", "rotation", "scale")
_LEAST_SHARE = 1 / 16


class Dependants:
    def __init__(self) -> None:
        self.drivers = Drivers()

    def check_setters(self, conversion: Conversion) -> None:
        for link in self.drivers.setting.get(conversion.target, ()):
            if link.property not in _affected(conversion):
                continue
            if link.curve.mute:
                conversion.note(f"Its muted driver on {link.property} was left as it is.")
            else:
                conversion.refuse("driven_rotation", f"A driver sets its {link.property}.")

    def check_readers(self, conversion: Conversion) -> None:
        for link in self.drivers.reading.get(conversion.target, ()):
            if link.property not in _affected(conversion):
                continue
            if link.curve.mute:
                conversion.note(f"Muted, and left as it is: {link}, which reads its {link.property}.")
            else:
                conversion.refuse("driver_reads_rotation", f"Its {link.property} is read by {link}.")

    def needing_order(self, conversion: Conversion) -> list[tuple[Target, str]]:
        """The owner of each constraint that the new mode would upset beyond mending, with the reason."""
        return self._unpinnable.get(conversion.target, []) if conversion.changes_order else []

    def pin_constraints(self, conversion: Conversion) -> None:
        for constraint in (
            conversion.target.struct.constraints if conversion.changes_order or is_euler(conversion.old_mode) else ()
        ):
            for setting in _ORDER_SETTINGS.get(constraint.type, ()):
                if getattr(constraint, setting) == "AUTO":
                    self._pin(
                        conversion, constraint, setting, f'the constraint "{constraint.name}"', conversion.changes_order
                    )

    def pin_variables(self, conversion: Conversion) -> list[DriverRef]:
        """Returns the variables that were pinned."""
        links = [
            link for link in self.drivers.measuring.get(conversion.target, ()) if link.source.rotation_mode == "AUTO"
        ]
        links = [link for link in links if link.source.transform_type != "ROT_W"]
        needed = is_euler(conversion.mode) or automatic_order(conversion.old_mode) != "XYZ"
        for link in links if needed or is_euler(conversion.old_mode) else ():
            self._pin(conversion, link.source, "rotation_mode", str(link), needed)
        return links

    def check_turns(self, conversion: Conversion, links: list[DriverRef]) -> None:
        """On AUTO a variable counts an Euler rotation's turns; with a fixed order it wraps at 180°."""
        heard = [link for link in links if not link.curve.mute]
        if is_euler(conversion.old_mode) and (link := counts_turns(conversion, heard)):
            conversion.refuse("driver_counts_turns", f"Angles beyond half a turn are read by {link}.")

    def allow_for_gimbal(self, conversion: Conversion) -> None:
        """Near gimbal lock a small error is a large one in the Euler angles that others read."""
        modes = [link.source.rotation_mode for link in self.drivers.measuring.get(conversion.target, ())]
        orders = {automatic_order(conversion.old_mode) if mode == "AUTO" else mode for mode in modes}
        orders = (orders | self._orders_read.get(conversion.target, set())) & set(EULER_ORDERS)
        tracks = [curve_set.track for _, curve_set in conversion.curve_sets if curve_set.track] if orders else []
        if tracks:
            distances = gimbal_distances(conversion.old_mode, list(map(survey_values, tracks)))
            steadiness = max(math.sin(min(distances[order] for order in orders)), _LEAST_SHARE)
            conversion.share = 2 ** math.ceil(math.log2(steadiness))  # Few distinct shares keep the batches large.

    def _pin(self, conversion: Conversion, struct: Any, setting: str, what: str, needed: bool) -> None:
        owner, order = struct.id_data, automatic_order(conversion.old_mode)
        if is_editable(owner) and (not owner.override_library or struct.is_property_overridable_library(setting)):
            conversion.settings.append(Setting(struct, setting, order))
            conversion.note(f"Order {order} is pinned in {what}.")
        elif needed:
            conversion.refuse("linked_data", f"Its Euler order is followed by {what}, which is linked.")

    @cached_property
    def _orders_read(self) -> dict[Target, set[str]]:
        """The orders in which constraints take each rotation apart."""
        found = defaultdict(set)
        for owner, constraint in _constraints():
            for setting in _ORDER_SETTINGS.get(constraint.type, ()) if _works_by_angle(constraint) else ():
                order = getattr(constraint, setting)
                aim = getattr(constraint, "target", None)
                for target in (owner, *([Target.at(aim, constraint.subtarget)] if aim else [])):
                    found[target].add(automatic_order(owner.mode) if order == "AUTO" else order)
        return found

    @cached_property
    def _unpinnable(self) -> dict[Target, list[tuple[Target, str]]]:
        """Child Of and Pivot take rotations apart in their targets' orders, and have no setting for it."""
        found = defaultdict(list)
        for owner, constraint in _constraints():
            if constraint.type == "CHILD_OF" and constraint.target:
                reason = f'The Child Of constraint "{constraint.name}" filters channels in its Euler order.'
                for target in _taken_apart(owner, constraint):
                    found[target].append((owner, reason))
            elif constraint.type == "PIVOT" and constraint.rotation_range != "ALWAYS_ACTIVE":
                reason = f'The Pivot constraint "{constraint.name}" switches on an angle in its Euler order.'
                found[owner].append((owner, reason))
        return found


def _constraints() -> Iterator[tuple[Target, Any]]:
    for obj in bpy.data.objects:
        for struct in (obj, *(obj.pose.bones if obj.pose else ())):
            yield from ((Target.of(struct), constraint) for constraint in struct.constraints)


def _works_by_angle(c: Any) -> bool:
    if c.type == "COPY_ROTATION":
        whole = c.use_x and c.use_y and c.use_z and not (c.invert_x or c.invert_y or c.invert_z)
        return not whole or c.mix_mode in ("ADD", "OFFSET")
    return c.type != "TRANSFORM" or "ROTATION" in (c.map_from, c.map_to)


def _taken_apart(owner: Target, child_of: Any) -> Iterator[Target]:
    """Those whose Euler order changes what a Child Of constraint gives."""
    location, rotation, scale = ([getattr(child_of, f"use_{part}_{axis}") for axis in "xyz"] for part in _PARTS)
    if all(location + rotation + scale) or not any(rotation):
        return
    target = Target.at(child_of.target, child_of.subtarget)
    world = target.obj.matrix_world @ target.struct.matrix if target.prefix else target.obj.matrix_world
    inverse = child_of.inverse_matrix
    # Only a mirrored or sheared matrix comes back changed from a full set of angles.
    if not all(rotation) or _is_distorted(world):
        yield target
    turned = child_of.set_inverse_pending or inverse.to_quaternion().angle > 1e-6
    if (turned and not all(rotation)) or _is_distorted(inverse):
        yield owner


def _is_distorted(matrix: Any) -> bool:
    axes = np.array(matrix.to_3x3().normalized())
    return bool(matrix.is_negative or np.abs(axes.T @ axes - np.eye(3)).max() > 1e-4)


def _affected(conversion: Conversion) -> set[str | None]:
    return {MODE_PROPERTY, *(name for pair in conversion.renames for name in pair)}
