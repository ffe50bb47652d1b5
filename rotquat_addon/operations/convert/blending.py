"""NLA blending mixes stored values, so its result depends on the mode. Blender is asked to
play the stack before and after, on copies, wherever more than plain replacing goes on."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Object

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.target import MODE_PROPERTY, Target
from ...blender.write import CurveStyle, Editor
from ...core.forms import form_of
from ...core.quaternions import angle_between
from ...index.actions import ActionUser, all_strips, scene_frames
from ...replay.scratch import MAX_FRAMES, Scratch, sample_frames, scratch
from .model import Conversion, CurveSet


def needs_proof(conversion: Conversion) -> bool:
    curve_sets = [(user, curve_set) for user, curve_set in conversion.curve_sets if not curve_set.muted]
    for user, _ in curve_sets:
        if user.blends and not user.heard:
            conversion.note(f'The muted strip "{user.struct.name}" may blend differently once it is unmuted.')
    heard = [(user, curve_set) for user, curve_set in curve_sets if user.heard]
    if any(user.blends for user, _ in heard):
        return True
    if not any(user.kind == "strip" for user, _ in heard):
        return False
    # Where no strip plays an axis, the NLA takes it from below or resets it, but a new key fixes it.
    identity = form_of(conversion.old_mode).identity
    layouts = defaultdict(set)
    for _, curve_set in heard:
        if curve_set.track is None:
            return True
        layouts[curve_set.old].add(frozenset(curve_set.live))
        if any(
            not c.keyed and c.points[0, 1] != rest for c, rest in zip(curve_set.track.curves, identity, strict=True)
        ):
            return True
    return any(len(found) > 1 for found in layouts.values())


def blend_errors(conversions: list[Conversion], give_up: float) -> dict[Conversion, tuple[float, float]]:
    """Each conversion's worst error in the blended result, and its frame; the search stops at `give_up`."""
    by_object = defaultdict(list)
    for conversion in conversions:
        by_object[conversion.target.obj].append(conversion)
    found = {}
    for obj, own in by_object.items():
        strips = [strip for track in obj.animation_data.nla_tracks for strip in track.strips]
        # One frame beyond the strips shows how they hold.
        frames = [*scene_frames(obj), *(f for s in strips for f in (s.frame_start - 1, s.frame_end + 1))]
        if max(frames) - min(frames) > MAX_FRAMES:
            for conversion in own:
                conversion.refuse("too_large", f"Its NLA blends over more than {MAX_FRAMES:,} frames.")
            continue
        with scratch() as stage:
            before, after = _twin(stage, obj), _twin(stage, obj)
            _convert_twin(stage, obj, after, own)
            times = sample_frames(min(frames), max(frames), whole=any(map(_has_dense_keys, own)))
            found.update(_compare(stage, before, after, own, times.tolist(), give_up))
    return found


def _has_dense_keys(conversion: Conversion) -> bool:
    """Between such keys the motion is allowed to change."""
    return any(
        (np.diff(curve_set.track.key_times()) <= 1.001).any()
        for _, curve_set in conversion.curve_sets
        if curve_set.track
    )


def _twin(stage: Scratch, obj: Object) -> Object:
    twin = stage.add(obj.copy())
    twin.parent = None
    twin.modifiers.clear()
    twin.constraints.clear()
    for strip in _players(twin)[1:]:
        strip.use_sync_length = False
    twin.animation_data.use_tweak_mode = False
    return twin


def _players(obj: Object) -> list[Any]:
    data = obj.animation_data
    return [data, *(strip for track in data.nla_tracks for strip in all_strips(track.strips))]


def _convert_twin(stage: Scratch, obj: Object, twin: Object, conversions: list[Conversion]) -> None:
    counterpart = dict(zip(_players(obj), _players(twin), strict=True))
    work: dict[ActionUser, dict[Conversion, dict[str, CurveSet]]] = defaultdict(dict)
    for conversion in conversions:
        for user in conversion.users:
            if user.heard:
                work[user][conversion] = {
                    curve_set.old: curve_set for other_user, curve_set in conversion.curve_sets if other_user is user
                }
        struct = conversion.target.within(twin)
        struct.rotation_mode = conversion.mode
        for setting in conversion.settings:
            if setting.struct == conversion.target.struct:
                setattr(struct, setting.name, setting.value)
    for user, curve_sets in work.items():
        action = stage.journal.adopt(user.channelbag.action.copy())
        channelbag = Channelbag(action, compat.same_slot(action, user.channelbag.slot), obj)
        editor = Editor(stage.journal, action, channelbag.slot, is_new=True)
        for conversion, by_old in curve_sets.items():
            prefix = conversion.target.prefix
            for old, new in (*conversion.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                for curve in {*channelbag.curves(prefix, old), *channelbag.curves(prefix, new)}:
                    editor.remove(curve, free_path=True)
                if new and (curve_set := by_old.get(old or "")) and curve_set.keys:
                    editor.add(prefix + new, curve_set.keys, CurveStyle(None, mute=curve_set.muted))
        compat.assign(counterpart[user.struct], action, channelbag.slot)


def _compare(
    stage: Scratch, before: Object, after: Object, conversions: list[Conversion], times: list[float], give_up: float
) -> dict[Conversion, tuple[float, float]]:
    worst = dict.fromkeys(conversions, (0.0, times[0]))
    for first in range(0, len(times), 32):
        open_conversions = [conversion for conversion in conversions if worst[conversion][0] <= give_up]
        if not open_conversions:
            break
        batch, readings = times[first : first + 32], []
        for time in batch:
            graph = stage.at(time)
            twins = before.evaluated_get(graph), after.evaluated_get(graph)
            readings.append([[_reading(conversion.target, twin) for twin in twins] for conversion in open_conversions])
        for conversion, column in zip(open_conversions, zip(*readings, strict=True), strict=True):
            errors = _errors(conversion, *zip(*column, strict=True))
            worst[conversion] = max(worst[conversion], (float(errors.max()), batch[int(errors.argmax())]))
    return worst


def _reading(target: Target, twin: Object) -> tuple[str, list[tuple[float, ...]]]:
    struct = target.within(twin)
    mode = struct.rotation_mode
    return mode, [tuple(getattr(struct, name)) if name else form_of(mode).identity for name in target.properties(mode)]


def _errors(conversion: Conversion, *sides: Any) -> np.ndarray:
    """Per time: the error of the rotation plus that of the delta rotation."""
    poses = []
    for mode, side in zip((conversion.old_mode, conversion.mode), sides, strict=True):
        if any(found != mode for found, _ in side):
            return np.array([np.pi * (found != mode) for found, _ in side])
        poses.append(form_of(mode).to_quaternions(np.array([values for _, values in side]).T))
    return np.asarray(np.nan_to_num(angle_between(*poses).sum(axis=0), nan=np.pi))
