"""What a change means for the animator's next edit: locks, keying sets and Rigify."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

import bpy

from ...blender import history
from ...blender.journal import Journal
from ...blender.target import automatic_order, is_euler
from ...core.curves import Track
from ...grouping import grouped
from .change import Change, Setting

_RIGIFY_MECHANISM = ("ORG-", "MCH-", "DEF-", "VIS_", "VIS-")


def keep_locks(change: Change, tracks: list[Track]) -> None:
    struct = change.target.struct
    locks = struct.lock_rotation[:]
    if is_euler(change.old_mode) and not is_euler(change.mode) and struct.lock_rotations_4d:
        # With 4D locks off, Blender applies the three locks as Euler axes, as they were meant.
        change.settings += [Setting(struct, "lock_rotations_4d", False)] * (any(locks) or struct.lock_rotation_w)
    if change.changes_order and any(locks) and not all(locks) and not _is_hinge(change, locks, tracks):
        axes = " and ".join(axis for axis, locked in zip("XYZ", locks, strict=True) if locked)
        old, new = automatic_order(change.old_mode), automatic_order(change.mode)
        change.warn("locks_differ", f"Its rotation locks on {axes} now work in {new} order instead of {old}.")


def _is_hinge(change: Change, locks: tuple[bool, ...], tracks: list[Track]) -> bool:
    """A turn about one axis alone is the same in every order."""
    pose = getattr(change.target.struct, change.renames[0][0] or "")[-3:]
    locked = [axis for axis in range(3) if locks[axis]]
    values = (abs(track.curves[axis - 3].points[:, 1]).max() for track in tracks for axis in locked)
    return len(locked) == 2 and max(*(abs(pose[axis]) for axis in locked), *values) < 1e-4


def warn_of_rigify(changes: Iterable[Change]) -> None:
    """On each control that has keys; in a rig that has none yet, on the first."""
    cause = "Rigify's IK snapping and Generate can set its old mode back, which silences the new curves."
    for controls in grouped(filter(_leaves_rigifys_mode, changes), lambda change: change.target.obj).values():
        for change in [change for change in controls if change.users] or controls[:1]:
            change.warn("rigify_resets_mode", cause)


def _leaves_rigifys_mode(change: Change) -> bool:
    target = change.target
    if (
        not target.prefix
        or "rig_id" not in target.struct.bone.id_data
        or target.bone_name.startswith(_RIGIFY_MECHANISM)
    ):
        return False
    return change.mode != (history.earlier_modes(target.struct) or [change.old_mode])[0]


def follow_in_keying_sets(journal: Journal, changes: Iterable[Change]) -> None:
    renamed = {
        (c.target.obj, c.target.prefix + old): c.target.prefix + new
        for c in changes
        for old, new in c.renames
        if old and new and old != new
    }
    for keying_set in (found for scene in bpy.data.scenes if not scene.library for found in scene.keying_sets):
        paths: Any = keying_set.paths
        present = {(path.id, path.data_path) for path in paths if path.use_entire_array}
        alike = defaultdict(list)
        for path in paths:
            if new := renamed.get((path.id, path.data_path)):
                alike[path.id, new].append(path)
        for place, own in alike.items():
            # One axis means nothing in another mode, so the whole rotation takes the place of its axes.
            if place not in present:
                for name, value in (("data_path", place[1]), ("array_index", 0), ("use_entire_array", True)):
                    journal.set(own[0], name, value)
            for path in own[place not in present :]:
                journal.finish_with(partial(paths.remove, path))
