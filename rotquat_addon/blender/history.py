"""The modes that an object or bone had, what a bake muted on it, and the Euler orders of an action's curves.
This is a stored format: see docs/formats.md."""

from functools import partial
from typing import Any

from bpy.types import Action

from .journal import Journal

NAME, VERSION = "rotquat_history", 1


def _stores(struct: Any, create: bool = False) -> list[Any]:
    """Since 5.0 there are system properties, which the interface does not list. Older files have custom ones."""
    system = struct.bl_system_properties_get(do_create=create) if hasattr(struct, "bl_system_properties_get") else None
    return [struct] if system is None else [system, struct]


def _read(struct: Any) -> dict[str, Any]:
    for store in _stores(struct):
        if hasattr(found := store.get(NAME), "to_dict") and found.get("version") == VERSION:
            return dict(found.to_dict())
    return {}


def _write(struct: Any, **fields: str) -> None:
    fields, stores = _read(struct) | fields, _stores(struct, create=True)
    for store in stores:
        store.pop(NAME, None)  # A group that was made by reading the registered property cannot be assigned to.
    stores[0][NAME] = {**fields, "version": VERSION}


def earlier_modes(struct: Any) -> list[str]:
    """Oldest first."""
    return str(_read(struct).get("modes", "")).split()


def record_mode(journal: Journal, struct: Any, mode: str) -> None:
    modes = [*(other for other in earlier_modes(struct) if other != mode), mode]
    journal.finish_with(partial(_write, struct, modes=" ".join(modes)))


def muted_by_bake(struct: Any) -> list[str]:
    """The names of its constraints, and the paths of its drivers, that a bake has muted at some time."""
    return list(filter(None, str(_read(struct).get("muted", "")).split("\n")))


def record_muted(journal: Journal, struct: Any, names: list[str]) -> None:
    journal.finish_with(partial(_write, struct, muted="\n".join(dict.fromkeys([*muted_by_bake(struct), *names]))))


def is_reordered(action: Action, prefix: str, order: str) -> bool:
    """Whether RotQuat itself wrote these Euler curves for this order."""
    return f"{order} {prefix}" in str(_read(action).get("orders", "")).split("\n")


def record_orders(journal: Journal, action: Action, orders: dict[str, str]) -> None:
    """`orders` is by path prefix."""

    def write() -> None:
        lines = filter(None, str(_read(action).get("orders", "")).split("\n"))
        known = {prefix: order for order, _, prefix in (line.partition(" ") for line in lines)} | orders
        _write(action, orders="\n".join(f"{order} {prefix}" for prefix, order in known.items()))

    journal.finish_with(write)
