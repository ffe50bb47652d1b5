"""A plan as report rows. A preview and a conversion both take theirs from here."""

import math
from collections.abc import Iterator

from ...core.fitting import Fit
from ...report import ActionResult, TargetResult
from ..flips import find_flips
from ..holder import rotation_property
from ..results import result_for
from ..uses import Use
from .model import Job
from .plan import Plan


def summarize(plan: Plan) -> list[TargetResult]:
    copies = {use: rewrite.copy_name for rewrite in plan.rewrites for use in rewrite.uses}
    flips = find_flips([job.holder for job in plan.jobs], plan.uses)
    results = []
    for job in plan.jobs:
        found = tuple(flipped.summary() for flipped in flips.get(job.holder, ()))
        if job.is_active:
            actions = _actions(job, copies)
            notes = (*job.notes, *filter(None, map(range_note, actions)), *dict.fromkeys(_curve_notes(job)))
            results.append(result_for(job.holder, "converted", job.mode, actions=actions, notes=notes, flips=found))
        else:
            results.append(result_for(job.holder, "skipped" if job.skip else "unchanged", skip=job.skip, flips=found))
    return results


def action_result(fit: Fit, action: str, slot: str | None, channel: str, copied_from: str | None) -> ActionResult:
    keys = fit.keys_before, len(fit.keys.times)
    return ActionResult(action, slot, channel, *keys, math.degrees(fit.error), fit.error_frame, *fit.kept, copied_from)


def range_note(action: ActionResult) -> str | None:
    ends = (("from", action.frame_start), ("up to", action.frame_end))
    frames = " ".join(f"{word} frame {frame:g}" for word, frame in ends if frame is not None)
    return f'The motion of "{action.action}" is kept {frames} only.' if frames else None


def _actions(job: Job, copies: dict[Use, str | None]) -> tuple[ActionResult, ...]:
    new_name = dict(job.renames)
    rows = {}
    for use, clip in job.clips:
        if clip.fit:
            name, copy = clip.bag.action.name, copies.get(use)
            channel = new_name[clip.old] or rotation_property(job.mode)
            rows[clip, copy] = action_result(clip.fit, copy or name, clip.bag.slot_name, channel, copy and name)
    return tuple(rows.values())


def _curve_notes(job: Job) -> Iterator[str]:
    for _, clip in job.clips:
        if any(modifier.mute for curve in clip.live.values() for modifier in curve.modifiers):
            yield f'Muted modifiers in "{clip.bag.action.name}" are not carried over.'
        if clip.fit and clip.fit.crowded is not None:
            yield (
                f'"{clip.bag.action.name}" needs keys under 0.01 frames apart near frame {clip.fit.crowded:g}; '
                "Blender may merge them when the curve is edited."
            )
