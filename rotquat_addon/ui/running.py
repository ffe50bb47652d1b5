"""What the operators share: their targets, their settings, and a run that shows progress and can be stopped."""

import math
import time
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Event

from ..report import Report
from ..steps import Steps
from . import results
from .layouts import draw_range
from .scope import named_targets, targets_in, why_empty
from .settings import NAMES, ScopeSettings

_QUICK_SECONDS, _SLICE_SECONDS = 0.3, 0.1
_RANGE_NAMES = ("actions", "frame_range", "frame_start", "frame_end")


class Run(ScopeSettings):
    """From the interface an operator starts with the panel's settings; from a script, with its defaults."""

    bl_options: Any = {"REGISTER", "UNDO"}
    title = ""
    is_preview = False
    follows_preview = False

    names: StringProperty(description="Result rows to work on instead of the scope", options={"HIDDEN", "SKIP_SAVE"})
    from_panel: BoolProperty(description="Keep the panel's settings in step", options={"HIDDEN", "SKIP_SAVE"})

    def steps(self, targets: list[Any]) -> Steps[Report]:
        raise NotImplementedError

    @classmethod
    def poll(cls: Any, context: Context) -> bool:
        if context.mode.startswith("EDIT"):
            cls.poll_message_set("Leave Edit Mode first")
            return False
        # Only the panel's scope buttons can be judged here; a script may pass any scope.
        scope = context.scene.rotquat.scope if getattr(context, "rotquat_scope", None) else "SCENE"
        if not (len(context.scene.objects) if scope == "SCENE" else targets_in(context, scope)):
            cls.poll_message_set(why_empty(context, scope))
            return False
        return True

    def invoke(self: Any, context: Context, event: Event) -> Any:
        for name in self._setting_names():
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(context.scene.rotquat, name))
        self.from_panel = True
        if self.follows_preview and not self.names:
            self.names = results.previewed(context)
        result = self._start(context, math.inf if bpy.app.background else _QUICK_SECONDS)
        if result == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)
        return result

    def execute(self: Any, context: Context) -> Any:
        return self._start(context, math.inf)

    def modal(self: Any, context: Context, event: Event) -> Any:
        """Takes every event, so that nothing can be edited halfway through."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled. Nothing was changed")
            return {"CANCELLED"}
        return self._advance(context, _SLICE_SECONDS) if event.type == "TIMER" else {"RUNNING_MODAL"}

    def cancel(self: Any, context: Context) -> None:
        self._steps.close()
        if timer := getattr(self, "_timer", None):
            self._timer = None
            context.window_manager.event_timer_remove(timer)
            if context.workspace:  # None while the window closes.
                context.workspace.status_text_set(None)

    def _start(self: Any, context: Context, seconds: float) -> Any:
        targets = named_targets(self.names) if self.names else targets_in(context, self.scope)
        if not targets:
            self.report({"WARNING"}, "The rows' targets are gone" if self.names else why_empty(context, self.scope))
            return {"CANCELLED"}
        self._steps = self._deferred(targets)
        return self._advance(context, seconds)

    def _deferred(self, targets: list[Any]) -> Steps[Report]:
        """So that a bad setting raises where any other error does."""
        return (yield from self.steps(targets))

    def _advance(self: Any, context: Context, seconds: float) -> Any:
        end = time.monotonic() + seconds
        try:
            while (done := next(self._steps)) >= 1 or time.monotonic() < end:
                pass
        except StopIteration as stop:
            self.cancel(context)
            return self._conclude(context, stop.value)
        except ValueError as error:
            self.cancel(context)
            self.report({"ERROR"}, f"Nothing was changed: {error}".replace("from_mode", '"Keyed In"'))
            return {"CANCELLED"}
        except BaseException:
            self.cancel(context)
            raise
        context.workspace.status_text_set(f"{self.bl_label}: {done:.0%}.  Esc cancels, with nothing changed")
        return {"RUNNING_MODAL"}

    def _conclude(self: Any, context: Context, report: Report) -> Any:
        # The redo panel changes the operator's settings alone. A row's button sets some of its own.
        for name in self._setting_names() if self.from_panel else ():
            if not (self.names and name in (*_RANGE_NAMES, "euler")):
                setattr(context.scene.rotquat, name, getattr(self, name))
        # With Poses, and in the tools that have no tolerance, the motion between keys is meant to change.
        limit = math.inf if getattr(self, "placement", "POSES") == "POSES" else report.tolerance_degrees
        over = [target for target in report.targets if target.error_degrees > limit]
        shown = context.window_manager.rotquat
        has_rows = shown.title or (self.from_panel and shown.source)  # A redo has just cleared them.
        if self.names and has_rows and not self.follows_preview:
            results.update(context, report, over)
        else:
            results.show(context, report, over, self.title, self.mode if self.is_preview else "")
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()
        message = "Preview: " * self.is_preview + replace(report, tolerance_degrees=limit).summary()
        if first := next((t for t in report.targets if (t.skip or t.warnings) and results.needs_attention(t)), None):
            message += f". {first.name}: {first.skip.reason if first.skip else first.warnings[0].message}"
        elif advice := not self.is_preview and results.linking_advice(report):
            message += f". {advice}"
        self.report({"WARNING" if first or over else "INFO"}, message)
        return {"FINISHED"}

    def _setting_names(self: Any) -> list[str]:
        return [name for name in NAMES if name in self.properties.bl_rna.properties]

    def draw(self: Any, context: Context) -> None:
        self.layout.use_property_split = True
        for name in self._setting_names():
            if name not in _RANGE_NAMES and not (name == "scope" and self.names):
                self.layout.prop(self, name)
        if "frame_range" in self._setting_names():
            draw_range(self.layout, self)
