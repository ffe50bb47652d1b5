"""The last report as rows for the panel. They live in the window manager, so no file stores them."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, FloatProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Context, PropertyGroup

from ..blender.results import find_target
from ..report import Report, TargetResult, counted, describe_flips
from .layouts import mode_name
from .scope import targets_in

_HANDLERS = ("load_post", "undo_post", "redo_post")
_LINKED = "If other files link this one, open each and Convert it too, or run rotquat convert on their folder."


class RotQuatRow(PropertyGroup):
    target: StringProperty()  # As in `names_of`.
    icon: StringProperty()
    figures: StringProperty()
    short_figures: StringProperty()  # For a narrow sidebar.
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
    title: StringProperty()  # Empty while there is nothing to show.
    is_preview: BoolProperty()
    source: StringProperty()  # What `_list` was given, as JSON, for a later run on some of the rows to update.
    summary: StringProperty()  # One line each.
    rows: CollectionProperty(type=RotQuatRow)
    index: IntProperty(
        name="Result", description="Click a row to select it and jump to its worst frame", default=-1, update=_show_row
    )
    first_selection: StringProperty()  # At the preview.
    selection: StringProperty()  # As the last click on a row left it.
    asked_for: StringProperty()  # These four are as in `names_of`: all targets, and those that a tool would help.
    bakeable: StringProperty()
    flipped: StringProperty()
    silent: StringProperty()
    bakeable_count: IntProperty()
    previewed_mode: StringProperty()
    previewed_count: IntProperty()  # How many of them would change.


def names_of(targets: list[TargetResult]) -> str:
    """Targets as text that outlives an undo; empty for none."""
    return json.dumps([_name(target) for target in targets]) if targets else ""


def _name(target: TargetResult) -> tuple[str, str | None, str | None]:
    return target.object, target.bone, target.library


def _selection(context: Context) -> str:
    scope = context.scene.rotquat.scope
    return json.dumps([scope, sorted((target.id_data.name_full, target.name) for target in targets_in(context, scope))])


def note_selection(context: Context) -> None:
    context.window_manager.rotquat.selection = _selection(context)


def previewed(context: Context) -> str:
    """The names of what was previewed, unless the user has chosen something else since."""
    results = context.window_manager.rotquat
    is_current = (
        results.title and results.is_preview and _selection(context) in (results.first_selection, results.selection)
    )
    return str(results.asked_for) if is_current else ""


def needs_attention(target: TargetResult) -> bool:
    return bool(target.warnings or (target.skip and not _stays_by_design(target)) or _has_flips(target))


def _stays_by_design(target: TargetResult) -> bool:
    return bool(target.skip and target.skip.code == "driven_rotation" and not target.skip.bake_helps)


def _has_flips(target: TargetResult) -> bool:
    return bool(target.flips) and target.status != "repaired"


def _is_warned(target: TargetResult, *codes: str) -> bool:
    return any(warning.code in codes for warning in target.warnings)


def show(context: Context, report: Report, over: list[TargetResult], title: str, previewed_mode: str) -> None:
    """`over` are the targets that missed a tolerance which was meant to hold."""
    results = context.window_manager.rotquat
    results.is_preview, results.previewed_mode = bool(previewed_mode), previewed_mode
    results.asked_for, results.previewed_count = names_of(list(report.targets)), len(report.changed)
    if previewed_mode:  # Convert does these too, and "revived" is kept for what has really been done.
        rows = (replace(t, status="converted") if t.status == "revived" else t for t in report.targets)
        report = replace(report, targets=tuple(rows))
    _list(results, report, {_name(target) for target in over}, title)
    results.first_selection = results.selection = _selection(context)


def update(context: Context, report: Report, over: list[TargetResult]) -> None:
    """Puts the report's rows in the place of the same targets' rows, and keeps the others."""
    results = context.window_manager.rotquat
    title, data, old_over = json.loads(results.source)
    old = Report.from_dict(data)
    rows = {_name(target): target for target in (*old.targets, *report.targets)}
    still_over = {tuple(name) for name in old_over} - {_name(target) for target in report.targets}
    _list(results, replace(old, targets=tuple(rows.values())), still_over | {_name(target) for target in over}, title)


def _list(results: Any, report: Report, over: set[Any], title: str) -> None:
    targets = list(report.targets)
    clear()
    results.title, results.source = title, json.dumps([title, report.to_dict(), list(over)])
    results.summary = "\n".join(_summary(report, bool(over), results.previewed_count if results.is_preview else None))

    def urgency(t: TargetResult) -> tuple[Any, ...]:
        return not needs_attention(t), _stays_by_design(t), t.skip is None, -round(t.error_degrees, 3)

    for target in sorted((t for t in targets if t.status != "unchanged" or needs_attention(t)), key=urgency):
        _fill(results.rows.add(), target, _name(target) in over)
    bakeable = [target for target in targets if target.skip and target.skip.bake_helps]
    results.bakeable, results.bakeable_count = names_of(bakeable), len(bakeable)
    is_as_found = (t for t in targets if results.is_preview or t.status in ("unchanged", "skipped"))
    results.flipped = names_of([t for t in is_as_found if _has_flips(t) or _is_warned(t, "euler_flip")])
    results.silent = names_of([target for target in targets if _is_warned(target, "silent_curves", "old_order")])


def _summary(report: Report, is_over: bool, to_convert: int | None) -> Iterator[str]:
    """`to_convert` is None unless this is a preview."""
    counts: Counter[str] = Counter(t.status for t in (*report.changed, *report.skipped) if not _stays_by_design(t))
    if to_convert is not None:
        del counts["converted"]
        counts = Counter({"to convert": to_convert, "to skip": counts.pop("skipped", 0), **counts})
    yield ", ".join(f"{count} {status}" for status, count in counts.items() if count) or "Nothing to change"
    if driven := sum(map(_stays_by_design, report.targets)):
        yield f"{driven} driven, fine as is"
    found = (
        ("warning", sum(len(t.warnings) for t in report.targets)),
        ("flip", sum(t.flip_count for t in report.targets)),
    )
    if line := ", ".join(counted(count, noun) for noun, count in found if count):
        yield line
    if report.keys_after:
        yield f"Keys: {report.keys_before} → {report.keys_after}"
    if report.worst_distance:
        yield f"Worst distance: {report.worst_distance.distance:.3g}"
    elif report.keys_after:
        yield f"Worst error: {report.error_degrees:.3f}°" + " (over tolerance)" * is_over
    if report.scene_difference and report.keys_after:
        yield f"In the scene: {report.scene_difference.degrees:.3f}°"
    if advice := linking_advice(report):
        yield advice


def linking_advice(report: Report) -> str:
    """No file knows who links it. But that takes a saved file, and an object that is its own."""
    switched = {(t.object, t.library) for t in report.changed if t.mode_before != t.mode_after}
    objects = (find_target(name, None, library) for name, library in switched)
    return _LINKED if bpy.data.filepath and any(obj and not obj.override_library for obj in objects) else ""


def _fill(row: Any, target: TargetResult, is_over: bool) -> None:
    row.name, row.target = target.bone or target.object, names_of([target])
    row.icon = "ERROR" if is_over or needs_attention(target) else "INFO" if target.notes else "CHECKMARK"
    by_error = sorted(target.actions, key=lambda action: -action.error_degrees)
    details = [
        *(warning.message for warning in target.warnings),
        *[f"{mode_name(target.mode_before)} → {mode_name(target.mode_after)}"]
        * (target.mode_before != target.mode_after),
        *map(describe_flips, target.flips),
        *target.notes,
        *(
            f"{a.action}: {a.keys_before} → {a.keys_after} keys, {a.error_degrees:.3f}° at frame {a.error_frame:.1f}"
            for a in by_error
        ),
    ]
    row.details = "\n".join(details)
    if target.skip:
        row.icon, row.figures = ("DRIVER", "driven") if _stays_by_design(target) else ("CANCEL", "skipped")
        row.reason, row.remedy, row.bake_helps = target.skip.reason, target.skip.remedy, target.skip.bake_helps
    elif worst := target.worst:
        row.short_figures = f"{worst.error_degrees:.2f}°"
        row.figures = f"{target.keys_before}→{target.keys_after}  {row.short_figures}"
        row.action, row.frame = worst.action, worst.error_frame
    elif target.flips:
        row.figures = counted(target.flip_count, "flip")
        row.action, row.frame = target.flips[0].action, target.flips[0].frames[0]
    elif target.warnings:
        row.figures = "warning"


@bpy.app.handlers.persistent  # type: ignore[untyped-decorator]
def clear(*_: object) -> None:
    """After an undo or a load, the rows would describe another file. The redo panel undoes too, so `source` stays."""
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
