"""The sidebar panels, in the Animation tab."""

import json
from collections import Counter
from typing import Any

from bpy.types import Context, Panel, PoseBone, UILayout, UIList

from ..report import counted
from .layouts import draw_range, letters_across, mode_name, paragraph, shortened
from .results import previewed
from .scope import named_targets, targets_in, why_empty

_MAX_DETAILS = 6
# In letters: the icon and the scroll bar; those and the gap to the figures; a sidebar with room for key counts.
_NAME_MARGIN, _ROW_MARGIN, _WIDE = 9, 11, 40


class Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Animation"


def _settings_layout(layout: UILayout) -> UILayout:
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    return column


def scoped(layout: UILayout, context: Context) -> UILayout:
    """Makes the operators drawn in `layout` poll for the panel's scope."""
    layout.context_pointer_set("rotquat_scope", context.scene.rotquat)
    return layout


def describe_scope(context: Context) -> list[str]:
    """What is in scope and in which modes, or why nothing is."""
    scope = context.scene.rotquat.scope
    if context.mode.startswith("EDIT"):
        return ["Leave Edit Mode first"]
    names = previewed(context)
    targets = named_targets(names) if names else targets_in(context, scope)
    if not targets:
        return [why_empty(context, scope)]
    bones = sum(isinstance(target, PoseBone) for target in targets)
    kinds = (("object", len(targets) - bones), ("bone", bones))
    modes = Counter(target.rotation_mode for target in targets)
    lines = [
        ", ".join(counted(count, kind) for kind, count in kinds if count) + " previewed" * bool(names),
        ", ".join(f"{count} {mode_name(mode).removesuffix(' Euler')}" for mode, count in modes.most_common()),
    ]
    if not bones and any(target.pose for target in targets):
        lines.append("For its bones, choose Whole Armature or enter Pose Mode.")
    return lines


def convert_label(context: Context) -> str:
    """Counts what would change. Only a preview knows what will be skipped."""
    settings, results, names = context.scene.rotquat, context.window_manager.rotquat, previewed(context)
    if names and results.previewed_mode == settings.mode:
        count = results.previewed_count
    else:
        targets = named_targets(names) if names else targets_in(context, settings.scope)
        count = sum(target.rotation_mode != settings.mode for target in targets)
    return f"Convert {count}" if count else "Convert"


class ROTQUAT_PT_main(Sidebar, Panel):
    bl_label = "RotQuat"

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.rotquat
        _settings_layout(layout).prop(settings, "scope")
        heading, *rest = describe_scope(context)
        box = layout.box()
        paragraph(box, context, heading, "RESTRICT_SELECT_OFF" if rest else "INFO")
        # A steady height keeps the results list from moving when a click changes the selection.
        for line in rest:
            paragraph(box, context, line, min_lines=2)
        column = _settings_layout(layout)
        for name in ("mode", "tolerance", "placement"):
            column.prop(settings, name)
        layout.prop(settings, "verify")
        # Clicking a row changes the selection, but not what the user asked to convert.
        names = previewed(context)
        row = layout.row(align=True) if names else scoped(layout.row(align=True), context)
        row.scale_y = 1.3
        row.operator("rotquat.analyze", text="Preview", icon="VIEWZOOM").names = names
        row.operator("rotquat.convert", text=convert_label(context), translate=False).names = names


class ROTQUAT_UL_results(UIList):
    def draw_item(  # type: ignore[override]
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: Any, active: Any, active_name: Any
    ) -> None:
        row = layout.row(align=True)
        across = letters_across(context)
        row.label(text=shortened(item.name, across - _NAME_MARGIN), icon=item.icon, translate=False)
        # The name comes first. The figures are in the row's details too.
        text = item.figures if across >= _WIDE else item.short_figures or item.figures
        if len(item.name) + len(text) + _ROW_MARGIN <= across:
            figures = row.row(align=True)
            figures.alignment = "RIGHT"  # Takes only the width it needs, and leaves the rest to the name.
            figures.label(text=text, translate=False)


def _offer_bake(layout: UILayout, context: Context, text: str, names: str) -> None:
    button = layout.operator("rotquat.bake", text=text, icon="ACTION")
    button.names, button.actions = names, "SCENE"
    if context.scene.rotquat.frame_range == "CURRENT":  # One pose is no remedy for a motion.
        button.frame_range = "SCENE"


class ROTQUAT_PT_results(Sidebar, Panel):
    bl_label = ""
    bl_parent_id = "ROTQUAT_PT_main"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.window_manager.rotquat.title)

    def draw_header(self, context: Context) -> None:
        self.layout.label(text=context.window_manager.rotquat.title)

    def draw(self, context: Context) -> None:
        layout, results = self.layout, context.window_manager.rotquat
        column = layout.column(align=True)
        for line in results.summary.splitlines():
            paragraph(column, context, line)
        if not results.rows:
            return
        rows = min(max(len(results.rows), 2), 6)
        layout.template_list("ROTQUAT_UL_results", "", results, "rows", results, "index", rows=rows)
        chosen = results.rows[results.index] if 0 <= results.index < len(results.rows) else None
        if chosen:
            self._draw_row(context, chosen)
            layout.operator("rotquat.select_results", icon="RESTRICT_SELECT_OFF")
        else:
            paragraph(layout, context, "Click a row for details.")

        def concerns(names: str) -> bool:
            """Under a row's details, a button for other rows would read as advice for that one."""
            return bool(names) and (not chosen or json.loads(chosen.target)[0] in json.loads(names))

        if concerns(results.bakeable) and results.bakeable_count > bool(chosen):
            _offer_bake(layout, context, f"Bake {results.bakeable_count} Skipped", results.bakeable)
        if concerns(results.flipped):
            button = layout.operator("rotquat.repair_flips", text="Repair These Flips", icon="FILE_REFRESH")
            button.names, button.euler = results.flipped, True
        if concerns(results.silent):
            _settings_layout(layout).prop(context.scene.rotquat, "from_mode")
            layout.operator("rotquat.revive", text="Revive These Curves", icon="PLAY").names = results.silent

    def _draw_row(self, context: Context, row: Any) -> None:
        box = self.layout.box()
        paragraph(box, context, row.name, row.icon)
        details = row.details.splitlines()
        if len(details) > _MAX_DETAILS:
            details[_MAX_DETAILS:] = [f"…and {len(details) - _MAX_DETAILS} more"]
        for text in filter(None, (row.reason, row.remedy, *details)):
            paragraph(box, context, text)
        if row.bake_helps:
            _offer_bake(box, context, "Bake This One", row.target)


class Tool(Sidebar):
    bl_parent_id = "ROTQUAT_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}


class ROTQUAT_PT_keys(Tool, Panel):
    bl_label = "Fewer Keys"

    def draw(self, context: Context) -> None:
        layout = scoped(self.layout.column(), context)
        layout.operator("rotquat.loosen", text="Loosen for Editing", icon="HANDLE_AUTOCLAMPED")
        layout.separator()
        _settings_layout(layout).prop(context.scene.rotquat, "distance")
        layout.operator("rotquat.reduce", text="Reduce Dense Keys", icon="MOD_DECIM")


class ROTQUAT_PT_bake(Tool, Panel):
    bl_label = "Bake"

    def draw(self, context: Context) -> None:
        layout = scoped(self.layout.column(), context)
        draw_range(_settings_layout(layout), context.scene.rotquat)
        layout.operator("rotquat.bake", text="Bake to Quaternions", icon="ACTION")


class ROTQUAT_PT_repair(Tool, Panel):
    bl_label = "Repair"

    def draw(self, context: Context) -> None:
        layout = scoped(self.layout.column(), context)
        layout.prop(context.scene.rotquat, "euler")
        layout.operator("rotquat.repair_flips", text="Repair Flips", icon="FILE_REFRESH")
        layout.separator()
        _settings_layout(layout).prop(context.scene.rotquat, "from_mode")
        layout.operator("rotquat.revive", text="Revive Silent Curves", icon="PLAY")


CLASSES = (ROTQUAT_PT_main, ROTQUAT_UL_results, ROTQUAT_PT_results, ROTQUAT_PT_keys, ROTQUAT_PT_bake, ROTQUAT_PT_repair)
