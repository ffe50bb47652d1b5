"""The steps of planning, in order."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...blender.target import Target, is_editable, rotation_property
from ...core.fitting import MIN_TOLERANCE, Refusal, fit_tracks
from ...core.survey import best_euler_order, survey_values
from ...index.actions import ActionIndex
from ...options import BEST_EULER, Options, Progress, stage
from .blending import blend_errors, needs_proof
from .curve_sets import CurveSetReader, fill_constraint_gaps, read_mode_keys
from .dependants import Dependants
from .model import ActionEdit, Conversion, CurveSet
from .poses import check_pose, plan_poses
from .sharing import plan_edits

_TIGHTER = 4  # Blending adds up the errors of its layers; a closer fit may bring the sum in.


@dataclass(frozen=True, eq=False)
class Plan:
    conversions: list[Conversion]
    edits: list[ActionEdit]
    users: ActionIndex


def plan_conversion(targets: list[Target], options: Options, progress: Progress) -> Plan:
    users = ActionIndex()
    conversions = _read_conversions(targets, users, options, stage(progress, 0, 0.2))
    fit_conversions(
        [conversion for conversion in conversions if conversion.is_active], options, stage(progress, 0.2, 0.9)
    )
    scene = bpy.context.scene
    plan_poses([conversion for conversion in conversions if conversion.is_active], scene.frame_current if scene else 0)
    _prove_blends(
        [conversion for conversion in conversions if conversion.is_active and needs_proof(conversion)], options
    )
    edits = plan_edits(conversions, users)
    progress(1)
    return Plan(conversions, edits, users)


def _read_conversions(
    targets: list[Target], users: ActionIndex, options: Options, progress: Progress
) -> list[Conversion]:
    dependants, reader = Dependants(), CurveSetReader()
    shared_curve_sets: dict[tuple[object, ...], CurveSet] = {}
    conversions: list[Conversion] = []
    for target in targets:
        progress(len(conversions) / len(targets))
        conversion = Conversion(target, target.mode, options.mode, users.of(target))
        conversions.append(conversion)
        if conversion.is_active:
            reader.read(conversion, options.mode)
        if options.mode == BEST_EULER:
            conversion.mode = _best_order(conversion)
            # Users of one action may settle on different orders, and then cannot share its curve_set.
            conversion.curve_sets = [
                (user, shared_curve_sets.setdefault((c, conversion.mode), replace(c)))
                for user, c in conversion.curve_sets
            ]
        read_mode_keys(conversion, shared_curve_sets)
        if not conversion.is_active:
            continue
        if not is_editable(target.obj):
            conversion.refuse("linked_data", "It is linked from another file.")
        check_pose(conversion)
        fill_constraint_gaps(conversion, shared_curve_sets)
        dependants.check_setters(conversion)
        dependants.check_readers(conversion)
        for _, reason in dependants.needing_order(conversion):
            conversion.refuse("constraint_needs_order", reason)
        dependants.pin_constraints(conversion)
        links = dependants.pin_variables(conversion)
        if conversion.is_active:
            dependants.check_turns(conversion, links)
            dependants.allow_for_gimbal(conversion)
        for channelbag in users.unclaimed.get(target.obj, ()):
            if channelbag.playing(target.prefix, rotation_property(conversion.old_mode)):
                conversion.note(
                    f'The unassigned action "{channelbag.action.name}" does not seem to be its own and is left alone.'
                )
    return conversions


def _best_order(conversion: Conversion) -> str:
    name = rotation_property(conversion.old_mode)
    pose = np.nan_to_num(np.array(getattr(conversion.target.struct, name)), posinf=0, neginf=0)[:, None]
    curve_sets = dict.fromkeys(curve_set for _, curve_set in conversion.curve_sets if curve_set.old == name)
    return best_euler_order(
        conversion.old_mode, [pose, *(survey_values(curve_set.track) for curve_set in curve_sets if curve_set.track)]
    )


def fit_conversions(conversions: list[Conversion], options: Options, progress: Progress, tighter: float = 1) -> None:
    wanted: dict[CurveSet, tuple[str, float]] = {}
    for conversion in conversions:
        # The errors of a rotation and of its delta add up.
        share = conversion.share / max(
            len({curve_set.old for _, curve_set in conversion.curve_sets if curve_set.track}), 1
        )
        for _, curve_set in conversion.curve_sets:
            if curve_set.track:
                wanted[curve_set] = min(wanted.get(curve_set, (conversion.mode, 1)), (conversion.mode, share))
    alike = defaultdict(list)
    for curve_set, setting in wanted.items():
        alike[setting].append(curve_set)

    done, refusals = 0, {}

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done / len(wanted))

    for (mode, share), curve_sets in alike.items():
        tracks = [curve_set.track for curve_set in curve_sets if curve_set.track]
        results = fit_tracks(tracks, mode, max(options.radians * share / tighter, MIN_TOLERANCE / 2), options.keys)
        advance(len(results))
        for curve_set, result in zip(curve_sets, results, strict=True):
            if isinstance(result, Refusal):
                refusals[curve_set] = result
            else:
                curve_set.fit, curve_set.keys = result, result.keys
    for conversion in conversions if refusals else ():
        for _, curve_set in conversion.curve_sets:
            if refusal := refusals.get(curve_set):
                conversion.refuse(refusal.code, f'In "{curve_set.channelbag.action.name}", {refusal}.')


def _prove_blends(conversions: list[Conversion], options: Options) -> None:
    def allowed(conversion: Conversion) -> float:
        """With fixed key times, the curves' own error is accepted, and no more than that."""
        return max(
            [options.radians, *(curve_set.fit.error * 1.05 for _, curve_set in conversion.curve_sets if curve_set.fit)]
        )

    errors = blend_errors(conversions, max(map(allowed, conversions), default=0) * _TIGHTER)
    close = [
        conversion
        for conversion, (error, _) in errors.items()
        if allowed(conversion) < error <= allowed(conversion) * _TIGHTER
    ]
    if close and options.keys == "FITTED":
        fit_conversions(close, options, lambda _: None, _TIGHTER)
        errors.update(blend_errors([conversion for conversion in close if conversion.is_active], options.radians))
    for conversion, (error, frame) in errors.items():
        if error > allowed(conversion):
            amount = f"{math.degrees(error):.3g}° at frame {frame:g}"
            conversion.refuse("nla_blending", f"Its NLA strips would blend differently, by {amount}.")
        else:
            conversion.note(f"Its NLA blend was played through and is within {math.degrees(error):.3f}°.")
