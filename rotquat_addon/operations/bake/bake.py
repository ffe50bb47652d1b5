"""A bake from end to end: record, fit, write, and keep the result only if the scene looks the same."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import bpy
from bpy.types import Action, Object

from ...blender import compat
from ...blender.journal import Journal
from ...blender.results import result_for
from ...blender.target import Target, rotation_property, targets_in
from ...index.actions import ActionIndex
from ...options import Options, Progress, stage
from ...replay.recording import Recording
from ...report import ActionResult, TargetResult
from ..convert.dependants import Dependants
from ..convert.summary import action_result
from .keys import plan_takes
from .model import BakedKeys, BakeTarget, Frames
from .targets import bake_targets
from .timeline import playing
from .write import write_takes

_SCENE_ALLOWANCE = 8  # Times the tolerance, since parents and IK magnify a local error.


def bake_all(targets: list[Target], frames: Frames, options: Options, progress: Progress) -> list[TargetResult]:
    users, dependants = ActionIndex(), Dependants()
    conversions = bake_targets(targets, users, dependants)
    objects = {conversion.target.obj for conversion in conversions if conversion.is_active}
    constrained = {conversion.target.obj for conversion in conversions if conversion.is_constrained}
    baked: dict[BakeTarget, TargetResult] = {}
    if objects:
        with playing({obj for obj in objects if obj.animation_data or obj in constrained}, frames) as timeline:
            timeline.record([conversion for conversion in conversions if conversion.is_active], stage(progress, 0, 0.7))
            recording = Recording(timeline.at, frames.times)
            every_frame = replace(options, keys="EVERY_FRAME")
            for visual, settings in ((True, options), (True, every_frame), (False, options), (False, every_frame)):
                takes = plan_takes(conversions, frames, settings, dependants, visual)
                progress(0.85)
                with Journal() as journal:
                    actions = _write(journal, takes, frames, users)
                    error, (obj, bone), frame = recording.worst(timeline.at)
                    if error <= _SCENE_ALLOWANCE * options.radians:
                        progress(1)
                        baked = {take.conversion: _result(take, actions, settings != options) for take in takes}
                        break
                    journal.roll_back()
            else:
                for conversion in conversions:
                    conversion.refuse(
                        "bake_differs",
                        f'Baked, "{bone or obj}" would be {math.degrees(error):.3g}° off at frame {frame:g}.',
                    )
    return [
        baked.get(conversion) or result_for(conversion.target, "skipped", skip=conversion.skip)
        for conversion in conversions
        if conversion in baked or conversion.asked_for
    ]


def _write(journal: Journal, takes: list[BakedKeys], frames: Frames, users: ActionIndex) -> dict[Object, Action | None]:
    by_object = defaultdict(list)
    for take in takes:
        by_object[take.conversion.target.obj].append(take)
    unkeyed = _pose_on_screen(journal, list(by_object), takes) if frames.on_screen else []
    actions = {obj: write_takes(journal, obj, own, frames, users) for obj, own in by_object.items()}
    bpy.context.view_layer.update()
    for struct, name, value in unkeyed:
        setattr(struct, name, value)
    return actions


def _pose_on_screen(journal: Journal, objects: list[Object], takes: list[BakedKeys]) -> list[tuple[Any, str, Any]]:
    """A new action makes Blender play it afresh, which would drop changes not yet keyed."""
    keyed = {
        (take.conversion.target, name)
        for take in takes
        for name in (*take.keys, rotation_property(take.conversion.old_mode))
    }
    values = []
    for target in (target for obj in objects for target in targets_in(obj)):
        for name in ("location", "scale", rotation_property(target.mode)):
            journal.remember(target.struct, name)
            if (target, name) not in keyed:
                values.append((target.struct, name, getattr(target.struct, name)[:]))
    journal.on_undo(bpy.context.view_layer.update)
    return values


def _result(take: BakedKeys, actions: dict[Object, Action | None], dense: bool) -> TargetResult:
    conversion, action = take.conversion, actions[take.conversion.target.obj]
    rows: list[ActionResult] = []
    for name, fit in take.fits.items():
        assert action
        slot = compat.slot_name(compat.slot_of(conversion.target.obj.animation_data))
        outside = take.insert.get(name)
        written = replace(fit, keys=take.keys[name], keys_before=0 if rows else take.keys_before)
        row = action_result(written, action.name, slot, name, None)
        if name in take.insert:
            path = conversion.target.prefix + name
            curve = compat.channels_of(action, compat.slot_of(conversion.target.obj.animation_data)).fcurves.find(path)
            row = replace(row, keys_after=len(curve.keyframe_points))
        if outside and outside.error > fit.error:
            row = replace(row, error_degrees=math.degrees(outside.error), error_frame=outside.error_frame)
        rows.append(row)
    notes = [*take.notes, *(note for note in conversion.notes if note not in take.notes)]
    if rows:
        first, last = rows[0].frame_start, rows[0].frame_end
        frames = f"frame {first:g}" if first == last else f"frames {first:g} to {last:g}"
        notes.append(f"The bake covers {frames}; elsewhere only the active action's own keys play.")
    if rows and dense:
        notes.append("Fitted keys moved other parts of the scene too much, so every frame is keyed.")
    old = rotation_property(conversion.old_mode)
    idle = [
        user.channelbag.action.name
        for user in conversion.users
        if not user.heard and user.channelbag.playing(conversion.target.prefix, old)
    ]
    if idle and conversion.mode != conversion.old_mode:
        names = ", ".join(f'"{name}"' for name in dict.fromkeys(idle))
        notes.append(f"Not baked, and no longer turning it in the new mode: {names}.")
    result = result_for(conversion.target, "baked", actions=tuple(rows), notes=tuple(notes))
    return replace(result, mode_before=conversion.old_mode)
