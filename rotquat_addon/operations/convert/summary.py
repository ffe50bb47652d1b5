"""A plan as report rows. A preview and a conversion both take theirs from here."""

import math
from collections.abc import Iterator

from ...blender.results import result_for
from ...blender.target import rotation_property
from ...core.fitting import Fit
from ...index.actions import ActionUser
from ...index.flips import find_flips
from ...report import ActionResult, TargetResult
from .model import Conversion
from .plan import Plan


def summarize(plan: Plan) -> list[TargetResult]:
    copies = {user: edit.copy_name for edit in plan.edits for user in edit.users}
    flips = find_flips([conversion.target for conversion in plan.conversions], plan.users)
    results = []
    for conversion in plan.conversions:
        found = tuple(flipped.summary() for flipped in flips.get(conversion.target, ()))
        if conversion.is_active:
            actions = _actions(conversion, copies)
            notes = (
                *conversion.notes,
                *filter(None, map(range_note, actions)),
                *dict.fromkeys(_curve_notes(conversion)),
            )
            results.append(
                result_for(conversion.target, "converted", conversion.mode, actions=actions, notes=notes, flips=found)
            )
        else:
            results.append(
                result_for(
                    conversion.target, "skipped" if conversion.skip else "unchanged", skip=conversion.skip, flips=found
                )
            )
    return results


def action_result(fit: Fit, action: str, slot: str | None, channel: str, copied_from: str | None) -> ActionResult:
    keys = fit.keys_before, len(fit.keys.times)
    return ActionResult(action, slot, channel, *keys, math.degrees(fit.error), fit.error_frame, *fit.kept, copied_from)


def range_note(action: ActionResult) -> str | None:
    ends = (("from", action.frame_start), ("up to", action.frame_end))
    frames = " ".join(f"{word} frame {frame:g}" for word, frame in ends if frame is not None)
    return f'The motion of "{action.action}" is kept {frames} only.' if frames else None


def _actions(conversion: Conversion, copies: dict[ActionUser, str | None]) -> tuple[ActionResult, ...]:
    new_name = dict(conversion.renames)
    rows = {}
    for user, curve_set in conversion.curve_sets:
        if curve_set.fit:
            name, copy = curve_set.channelbag.action.name, copies.get(user)
            channel = new_name[curve_set.old] or rotation_property(conversion.mode)
            rows[curve_set, copy] = action_result(
                curve_set.fit, copy or name, curve_set.channelbag.slot_name, channel, copy and name
            )
    return tuple(rows.values())


def _curve_notes(conversion: Conversion) -> Iterator[str]:
    for _, curve_set in conversion.curve_sets:
        if any(modifier.mute for curve in curve_set.live.values() for modifier in curve.modifiers):
            yield f'Muted modifiers in "{curve_set.channelbag.action.name}" are not carried over.'
        if curve_set.fit and curve_set.fit.crowded is not None:
            yield (
                f'"{curve_set.channelbag.action.name}" needs keys under 0.01 frames apart '
                f"near frame {curve_set.fit.crowded:g}; "
                "Blender may merge them when the curve is edited."
            )
