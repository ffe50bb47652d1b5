"""Curves and poses that were made for another mode than the one that their target has now."""

from collections.abc import Iterator

from ..blender import history
from ..blender.channelbag import Channelbag
from ..blender.linking import reference_of
from ..blender.target import DELTAS, ROTATIONS, Target, is_euler, rotation_property
from .actions import ActionIndex, ActionUser


def stale_curves(target: Target, actions: ActionIndex) -> Iterator[tuple[Channelbag, str]]:
    """Each action and property whose curves for the target play for nobody."""
    own = target.properties(target.mode)
    for channelbag in dict.fromkeys(user.channelbag for user in actions.of(target)):
        for name in channelbag.index[target.prefix]:
            if name not in own and name in (*ROTATIONS, *DELTAS) and channelbag.playing(target.prefix, name):
                others = (actions.targets(user.obj).get(target.prefix) for user in actions.by_channelbag[channelbag])
                if not any(name in other.properties(other.mode) for other in others if other):
                    yield channelbag, name


def silent_curves(target: Target, actions: ActionIndex) -> list[tuple[Channelbag, str]]:
    """The stale curves that nothing has taken the place of, so that their action no longer turns the target."""
    present = dict(zip((ROTATIONS, DELTAS), target.properties(target.mode), strict=False))
    return [
        (channelbag, name)
        for channelbag, name in stale_curves(target, actions)
        if not channelbag.playing(target.prefix, present.get(ROTATIONS if name in ROTATIONS else DELTAS))
    ]


def earlier_modes(target: Target) -> list[str]:
    """As recorded on the target or, for an override, in its libraries. The latest first."""
    reference = reference_of(target)
    own = history.earlier_modes(target.struct)[::-1]
    return [mode for mode in own or (earlier_modes(reference) if reference else []) if mode != target.mode]


def library_changed(target: Target) -> list[str]:
    """The earlier modes of an override whose mode is its library's."""
    reference = reference_of(target)
    return earlier_modes(reference) if reference and reference.mode == target.mode else []


def has_stale_pose(target: Target, old_mode: str) -> bool:
    """Whether an override was posed in the old mode, and not since."""
    reference = reference_of(target)
    if reference is None:
        return False
    for old, new in zip(target.properties(old_mode), target.properties(target.mode), strict=True):
        differs = [
            bool(name) and getattr(target.struct, name)[:] != getattr(reference.struct, name)[:] for name in (old, new)
        ]
        if differs[0] and (old == new or not differs[1]):
            return True
    return False


def is_only_reordered(target: Target, old_mode: str) -> bool:
    """Curves of another Euler order still play, so nothing shows which order they are for."""
    return is_euler(old_mode) and is_euler(target.mode)


def silent_users(target: Target, old_mode: str, actions: ActionIndex) -> list[ActionUser]:
    """The users whose curves for the target were made for `old_mode`."""
    if is_only_reordered(target, old_mode):
        keyed = (
            user for user in actions.of(target) if user.channelbag.playing(target.prefix, rotation_property(old_mode))
        )
        return [user for user in keyed if not history.is_reordered(user.channelbag.action, target.prefix, target.mode)]
    silent = {channelbag for channelbag, name in silent_curves(target, actions) if name in target.properties(old_mode)}
    return [user for user in actions.of(target) if user.channelbag in silent]
