"""Pieces of layout that panels and operators share."""

import re
import textwrap
from typing import Any

from bpy.types import Context, UILayout

_PIXELS_PER_LETTER = 6.1
_MARGIN = 58  # The sidebar's tabs, and the padding of a panel and a box.
_ICON_LETTERS = 7  # With some slack, as the text beside an icon is often a name in capitals.


def mode_name(mode: str) -> str:
    return f"{mode} Euler" if len(mode) == 3 else mode.replace("_", " ").title()


def shortened(name: str, letters: int) -> str:
    """Cuts the middle. Blender would cut the end, which tells left from right."""
    kept = max(letters - 1, 8)
    return name if len(name) <= kept + 1 else f"{name[: kept - kept // 2]}…{name[-(kept // 2) :]}"


def letters_across(context: Context) -> int:
    width = context.region.width / (context.preferences.system.ui_scale or 1) if context.region else 280
    return int((width - _MARGIN) / _PIXELS_PER_LETTER)


def paragraph(layout: UILayout, context: Context, text: str, icon: Any = "NONE", min_lines: int = 1) -> None:
    """Labels do not wrap, so this breaks the text to the region's width."""
    letters = letters_across(context) - _ICON_LETTERS * (icon != "NONE")
    column = layout.column(align=True)
    column.scale_y = 0.8
    text = re.sub(r"(?<=, )(\d+) ", "\\1\N{NO-BREAK SPACE}", text)  # A count stays with what it counts.
    lines = textwrap.wrap(text, max(letters, 12))
    for number, line in enumerate(lines + [""] * (min_lines - len(lines))):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def draw_range(layout: UILayout, settings: Any) -> None:
    layout.prop(settings, "actions")
    if settings.actions == "ALL":
        return
    layout.prop(settings, "frame_range")
    if settings.frame_range == "CUSTOM":
        column = layout.column(align=True)
        column.prop(settings, "frame_start")
        column.prop(settings, "frame_end")
