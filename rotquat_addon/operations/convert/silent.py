"""Conversions of curves and poses whose target has changed its mode without them."""

from ...blender.target import Target, is_euler
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...index.silent import (
    earlier_modes,
    has_stale_pose,
    is_only_reordered,
    library_changed,
    silent_curves,
    silent_users,
)
from ...options import BEST_EULER
from ...report import some_names
from .model import Conversion

_MODE_OF = {"quaternion": "QUATERNION", "angle": "AXIS_ANGLE"}


def revival(target: Target, from_mode: str | None, index: FileIndex) -> Conversion:
    """Inactive if there is nothing to revive."""
    modes = [from_mode] if from_mode else [*earlier_modes(target), *_evident_modes(target, index)]
    # Curves of another Euler order are only ever converted on request, or after a library's conversion.
    doubtful = [] if from_mode else library_changed(target)
    for mode in modes:
        if mode != target.mode and (from_mode or mode in doubtful or not is_only_reordered(target, mode)):
            users = silent_users(target, mode, index.actions)
            if users or has_stale_pose(target, mode):
                return _reviving(target, mode, target.mode, users)
    return Conversion(target, target.mode, target.mode, [])


def _evident_modes(target: Target, index: FileIndex) -> list[str]:
    kinds = {name.rpartition("_")[2] for _, name in silent_curves(target, index.actions)}
    if "euler" in kinds and not any(map(is_euler, earlier_modes(target))):
        raise ValueError(f"the Euler order that {target.place} had is not recorded; give it as from_mode")
    return [mode for kind, mode in _MODE_OF.items() if kind in kinds]


def late_shot_conversion(target: Target, mode: str, index: FileIndex) -> Conversion | None:
    """For an override whose library was converted after this file was made."""
    for old_mode in library_changed(target):
        users = [] if is_only_reordered(target, old_mode) else silent_users(target, old_mode, index.actions)
        if not users and (is_only_reordered(target, old_mode) or not has_stale_pose(target, old_mode)):
            continue
        conversion = _reviving(
            target, old_mode, target.mode if mode == BEST_EULER and is_euler(target.mode) else mode, users
        )
        if conversion.mode != target.mode and len(users) < len(index.actions.of(target)):
            conversion.refuse("silent_curves", f"Some of its actions are for {old_mode}, and some for {target.mode}.")
        return conversion
    return None


def _reviving(target: Target, old_mode: str, mode: str, users: list[ActionUser]) -> Conversion:
    pose_mode = old_mode if has_stale_pose(target, old_mode) else target.mode
    return Conversion(target, old_mode, mode, users, revives=True, pose_mode=pose_mode)


def warn_of_silence(conversion: Conversion, index: FileIndex) -> None:
    target = conversion.target
    revived = {user.channelbag for user in conversion.users} if conversion.revives and conversion.is_active else set()
    if names := [found.action.name for found, _ in silent_curves(target, index.actions) if found not in revived]:
        conversion.warn(
            "silent_curves", f"Its rotation curves in {some_names(names)} are for another mode, and do not play."
        )
    old_order = next((mode for mode in library_changed(target) if is_only_reordered(target, mode)), None)
    if old_order and not conversion.revives:
        users = silent_users(target, old_order, index.actions)
        names = [user.channelbag.action.name for user in users if not user.channelbag.action.library]
        if names or (not index.actions.of(target) and has_stale_pose(target, old_order)):
            what = some_names(names) or "its pose"
            conversion.warn(
                "old_order", f"Its library went from {old_order} to {target.mode}, and {what} may not have."
            )
