"""The last report as rows for the panel. They live in the window manager, so no file stores them."""

import json
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, PropertyGroup

from ..report import Report, TargetResult, describe_flips

_HANDLERS = ("load_post", "undo_post", "redo_post")


class RotQuatRow(PropertyGroup):
    target: StringProperty()  # As in `names_of`.
    icon: StringProperty()
    figures: StringProperty()
    reason: StringProperty()
    remedy: StringProperty()
    details: StringProperty()  # One paragraph a line.
    bake_helps: BoolProperty()
    action: StringProperty()  # Where there is something to see, and at which of its frames.
    frame: FloatProperty()


def _show_row(self: Any, context: Context) -> None:
    if 0 <= self.index < len(self.rows):
        bpy.ops.rotquat.show_result(index=self.index)


class RotQuatResults(PropertyGroup):
    title: StringProperty()
    summary: StringProperty()  # One line each.
    rows: CollectionProperty(type=RotQuatRow)
    index: IntProperty(
        name="Result", description="Click a row to select it and jump to its worst frame", default=-1, update=_show_row
    )
    asked_for: StringProperty()  # As in `names_of`: all targets, and those that a bake would help.
    bakeable: StringProperty()
    bakeable_count: IntProperty()
    flipped: StringProperty()


def names_of(targets: list[TargetResult]) -> str:
    """Targets as text that outlives an undo; empty for none."""
    return json.dumps([[t.object, t.bone, t.library] for t in targets]) if targets else ""


def show(context: Context, report: Report, title: str, preview: bool) -> None:
    results = context.window_manager.rotquat
    clear()
    results.title, results.summary = title, "\n".join(_summary(report, preview))
    listed = [target for target in report.targets if target.status != "unchanged" or target.flips]
    for target in sorted(listed, key=lambda t: (t.skip is None, not t.flips, -round(t.error_degrees, 3))):
        _fill(results.rows.add(), target, report.tolerance_degrees)
    bakeable = [target for target in report.skipped if target.skip and target.skip.bake_helps]
    results.asked_for, results.bakeable = names_of(list(report.targets)), names_of(bakeable)
    results.bakeable_count = len(bakeable)
    results.flipped = names_of([t for t in report.targets if t.flips and t.status in ("unchanged", "skipped")])


def _summary(report: Report, preview: bool) -> list[str]:
    changed, skipped = len(report.changed), len(report.skipped)
    done = "to convert" if preview else report.changed[0].status if changed else ""
    parts = [f"{changed} {done}"] * bool(changed) + [f"{skipped} {'to skip' if preview else 'skipped'}"] * bool(skipped)
    lines = [", ".join(parts) or "Nothing to change"]
    if report.keys_after:
        over = " (over tolerance)" * (report.error_degrees > report.tolerance_degrees)
        lines += [
            f"Keys: {report.keys_before} → {report.keys_after}",
            f"Worst error: {report.error_degrees:.3f}°{over}",
        ]
    if flips := sum(target.flip_count for target in report.targets):
        lines.append(f"Sign flips: {flips}")
    return lines


def _fill(row: Any, target: TargetResult, tolerance: float) -> None:
    row.name, row.target = target.bone or target.object, names_of([target])
    flipped = target.flips and target.status != "repaired"
    row.icon = "ERROR" if flipped or target.error_degrees > tolerance else "INFO" if target.notes else "CHECKMARK"
    details = (
        [] if target.mode_before == target.mode_after else [f"{_mode(target.mode_before)} → {_mode(target.mode_after)}"]
    )
    if target.skip:
        row.icon, row.figures = "CANCEL", "skipped"
        row.reason, row.remedy, row.bake_helps = target.skip.reason, target.skip.remedy, target.skip.bake_helps
    elif worst := target.worst:
        row.figures = f"{target.keys_before}→{target.keys_after} {worst.error_degrees:.2f}°"
        row.action, row.frame = worst.action, worst.error_frame
        details += [
            f"{a.action}: {a.keys_before} → {a.keys_after} keys, {a.error_degrees:.3f}° at frame {a.error_frame:.1f}"
            for a in sorted(target.actions, key=lambda a: -a.error_degrees)
        ]
    elif target.flips:
        row.figures = f"{target.flip_count} flip{'s' * (target.flip_count != 1)}"
        row.action, row.frame = target.flips[0].action, target.flips[0].frames[0]
    else:
        row.figures = "no keys"
    row.details = "\n".join([*details[:1], *map(describe_flips, target.flips), *target.notes, *details[1:]])


def _mode(mode: str) -> str:
    return f"{mode} Euler" if len(mode) == 3 else mode.replace("_", " ").title()


@bpy.app.handlers.persistent  # type: ignore[untyped-decorator]
def clear(*_: object) -> None:
    """After an undo or a load, the rows would describe another file."""
    for manager in bpy.data.window_managers:
        results = manager.rotquat
        results.rows.clear()
        results.title, results.index = "", -1


CLASSES = (RotQuatRow, RotQuatResults)


def register() -> None:
    bpy.types.WindowManager.rotquat = PointerProperty(type=RotQuatResults)
    for name in _HANDLERS:
        getattr(bpy.app.handlers, name).append(clear)


def unregister() -> None:
    for name in _HANDLERS:
        if clear in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(clear)
    del bpy.types.WindowManager.rotquat
