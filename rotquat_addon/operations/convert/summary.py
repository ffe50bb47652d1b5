"""A plan as report rows. A preview and a conversion both take theirs from here."""

from collections.abc import Iterator

import numpy as np

from ...blender.results import result_for
from ...blender.target import rotation_property
from ...core.curves import DENSE
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...index.flips import Flipped, flips_of
from ...report import ActionResult, Status, TargetResult
from ..common.results import action_result
from .model import Conversion
from .sharing import Edits
from .silent import warn_of_silence

_LASTING_WARNINGS = ("euler_flip", "silent_curves", "old_order")  # These are true of what is left alone, too.


def summarize(conversions: list[Conversion], edits: Edits, index: FileIndex) -> Iterator[TargetResult]:
    copies = {user: edit.copy_name for edit in edits.all for user in edit.users}
    for conversion, text in edits.notes:
        conversion.note(text)
    known = {
        (conversion.target, curves.channelbag, curves.old): curves.track
        for conversion in conversions
        for _, curves in conversion.curve_sets
        if curves.track and not curves.muted and not conversion.revives
    }
    flips = flips_of((conversion.target for conversion in conversions), index.actions, euler=True, known=known)
    for conversion in conversions:
        own = flips.get(conversion.target, [])
        signs = tuple(found.summary() for found in own if found.property.endswith("quaternion"))
        _warn_of_euler_flips(conversion, [found for found in own if found.property.endswith("euler")])
        warn_of_silence(conversion, index)
        if conversion.is_active:
            actions = _actions(conversion, copies)
            for text in (*filter(None, map(_range_note, actions)), *_curve_notes(conversion)):
                conversion.note(text)
            yield conversion.result("revived" if conversion.revives else "converted", actions=actions, flips=signs)
        else:
            warnings = tuple(warning for warning in conversion.warnings if warning.code in _LASTING_WARNINGS)
            status: Status = "skipped" if conversion.skip else "unchanged"
            yield result_for(conversion.target, status, skip=conversion.skip, flips=signs, warnings=warnings)


def _warn_of_euler_flips(conversion: Conversion, flips: list[Flipped]) -> None:
    for found in flips:
        times, frames = found.repair.times, found.repair.frames
        # Between samples, the conversion itself takes the short way.
        if sparse := frames[frames - times[np.searchsorted(times, frames) - 1] > DENSE].tolist():
            more = f" and {len(sparse) - 1} more" * (len(sparse) > 1)
            where = f'"{found.channelbag.action.name}", up to frame {sparse[0]:g}{more}'
            conversion.warn("euler_flip", f"In {where}, it spins round between poses that are alike.")


def _range_note(action: ActionResult) -> str | None:
    ends = (("from", action.frame_start), ("up to", action.frame_end))
    frames = " ".join(f"{word} frame {frame:g}" for word, frame in ends if frame is not None)
    return f'The motion of "{action.action}" is kept {frames} only.' if frames else None


def _actions(conversion: Conversion, copies: dict[ActionUser, str | None]) -> tuple[ActionResult, ...]:
    new_name, rows = dict(conversion.renames), {}
    for user, curves in conversion.curve_sets:
        if curves.fit:
            name, copy = curves.action_name, copies.get(user)
            channel = new_name[curves.old] or rotation_property(conversion.mode)
            rows[curves, copy] = action_result(
                curves.fit, copy or name, curves.channelbag.slot_name, channel, copy and name
            )
    return tuple(rows.values())


def _curve_notes(conversion: Conversion) -> Iterator[str]:
    for _, curves in conversion.curve_sets:
        if any(modifier.mute for curve in curves.live.values() for modifier in curve.modifiers):
            yield f'Muted modifiers in "{curves.action_name}" are not carried over.'
        if curves.fit and (frame := curves.fit.crowded) is not None:
            yield (
                f'"{curves.action_name}" needs keys under 0.01 frames apart near frame {frame:g}; '
                "Blender may merge them when the curve is edited."
            )
