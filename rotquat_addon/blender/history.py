"""The modes that an object or bone had, and the Euler orders that an action's curves were given.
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
    stores = _stores(struct, create=True)
    for store in stores:
        store.pop(NAME, None)  # A group that was made by reading the registered property cannot be assigned to.
    stores[0][NAME] = {"version": VERSION, **fields}


def earlier_modes(struct: Any) -> list[str]:
    """Oldest first."""
    return str(_read(struct).get("modes", "")).split()


def record_mode(journal: Journal, struct: Any, mode: str) -> None:
    modes = [*(other for other in earlier_modes(struct) if other != mode), mode]
    journal.finish_with(partial(_write, struct, modes=" ".join(modes)))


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
