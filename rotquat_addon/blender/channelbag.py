"""The rotation curves of one slot of one action, indexed by what they animate."""

from functools import cached_property
from typing import Any

from bpy.types import Action, FCurve, Object

from ..grouping import grouped
from . import compat
from .target import resolve, split_path

_GENERATORS = ("GENERATOR", "FNGENERATOR", "LIMITS", "STEPPED")


def has_motion(curve: FCurve) -> bool:
    """Blender passes over a curve without keys, unless a modifier makes values from nothing."""
    if len(curve.keyframe_points) or len(curve.sampled_points):
        return True
    return any(modifier.type in _GENERATORS for modifier in curve.modifiers)


def is_muted(curve: FCurve, by_group: bool = not compat.SLOTTED) -> bool:
    """Since 4.4, a muted group only silences its curves for some players: see `ActionUser.obeys_groups`."""
    return bool(curve.mute or (by_group and curve.group and curve.group.mute))


def plays(curve: FCurve) -> bool:
    return not is_muted(curve) and has_motion(curve)


class Channelbag:
    def __init__(self, action: Action, slot: compat.Slot, user: Object | None = None) -> None:
        """`user` gives meaning to paths that pick a bone by number."""
        self.action, self.slot, self._user = action, slot, user

    @cached_property
    def channels(self) -> Any:
        return compat.channels_of(self.action, self.slot)

    @cached_property
    def index(self) -> dict[str, dict[str, list[FCurve]]]:
        """Curves by path prefix and property."""
        index: dict[str, dict[str, list[FCurve]]] = {}
        for curve in self.channels.fcurves if self.channels else ():
            if parts := split_path(curve.data_path):
                prefix, name = parts
                if self._user and prefix and not prefix.startswith('pose.bones["'):
                    target = resolve(self._user, prefix)
                    prefix = target.prefix if target and target.obj == self._user else prefix
                index.setdefault(prefix, {}).setdefault(name, []).append(curve)
        return index

    def curves(self, prefix: str, name: str | None) -> list[FCurve]:
        if name in ("location", "scale"):
            return self.by_path.get(prefix + name, [])
        return self.index.get(prefix, {}).get(name or "", [])

    @cached_property
    def by_path(self) -> dict[str, list[FCurve]]:
        return grouped(self.channels.fcurves if self.channels else (), lambda curve: curve.data_path)

    def playing(self, prefix: str, name: str | None) -> list[FCurve]:
        return [curve for curve in self.curves(prefix, name) if plays(curve)]

    @property
    def slot_name(self) -> str | None:
        return compat.slot_name(self.slot)
