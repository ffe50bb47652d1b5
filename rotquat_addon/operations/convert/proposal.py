"""A plan of conversions, as the replay tries it."""

from collections.abc import Sequence

import numpy as np

from ...blender.target import Target
from ...core.arrays import Array
from ...core.curves import DENSE
from ...index.file import FileIndex
from ...replay.recording import Recording
from ...replay.sandbox import Sandbox
from ...replay.twins import blends_alike
from ...report import SceneDifference
from ...steps import Steps
from ..common.dependants import Dependants
from ..common.frames import blend_frames, has_too_many_blends, shown_frames, telling_frames
from ..common.verify import Movement, Proposal, Replay
from .fitter import Fitter
from .model import Conversion
from .sharing import Edits
from .write import write_to_sandbox

_ROUNDING = 2e-6  # Of float32 matrices, in radians.


def verify(
    conversions: list[Conversion], edits: Edits, index: FileIndex, fitter: Fitter
) -> Steps[SceneDifference | None]:
    active = [conversion for conversion in conversions if conversion.is_active]
    blending = [conversion for conversion in active if _blends(conversion)]
    for conversion in active:
        for user, curves in conversion.curve_sets:
            if user.blends and not user.in_stack and not curves.muted:
                conversion.note(f'The muted strip "{user.struct.name}" may blend differently once it is unmuted.')
    blended = [user for conversion in blending for user, _ in conversion.playing() if user.in_stack]
    is_played = fitter.options.verify and not has_too_many_blends(blended)
    for conversion in blending:
        if conversion.revives or not is_played or not blends_alike(conversion.target.obj):
            conversion.warn("unverified", "Its NLA strips blend, which can give another result in the new mode.")
    if not active or not fitter.options.verify:
        return None

    # The worst fits go first, so that they are among those played.
    targets = [conversion.target for conversion in sorted(active, key=_worst_error, reverse=True)]
    replay = Replay(index, targets, fitter.options.radians, all_lone=False)
    played = set(replay.objects)
    active = [conversion for conversion in active if conversion.target.obj in played]
    first, last = shown = shown_frames(index, [conversion.target.obj for conversion in active])
    frames = telling_frames(
        index, replay.objects, shown, _worst_frames(active), with_poses=replay.subjects.react_to_poses
    )
    frames = np.union1d(frames, blend_frames(blended, shown, whole=any(map(_is_dense, blending))))
    proposal = _Conversions(active, edits, frames, index, fitter)
    seen = yield from replay.verify(proposal, frames, (frames >= first) & (frames <= last))
    if fitter.options.keys != "FITTED":
        fitter.relax()
    for conversion in active:
        if any(fitter.is_tightened(curves) for _, curves in conversion.curve_sets):
            conversion.note("It is fitted more closely, since the scene magnifies its error.")
    return seen


def _blends(conversion: Conversion) -> bool:
    """Whether the NLA mixes its stored values, be it by blending or by taking axes from different strips."""
    stack = [(user, curves) for user, curves in conversion.playing() if user.in_stack]
    partial = any(curves.track and len(curves.live) < len(curves.track.curves) for _, curves in stack)
    return any(user.blends or (partial and user.kind == "strip") for user, _ in stack)


def _is_dense(conversion: Conversion) -> bool:
    tracks = (curves.track for _, curves in conversion.playing() if curves.track)
    return any((np.diff(track.key_times()) <= DENSE).any() for track in tracks)


def _worst_error(conversion: Conversion) -> float:
    return max((curves.fit.error for _, curves in conversion.playing() if curves.fit), default=0)


def _worst_frames(conversions: list[Conversion]) -> list[float]:
    fits = [(curves.fit, user) for c in conversions for user, curves in c.playing() if curves.fit and user.in_stack]
    fits = sorted((entry for entry in fits if entry[0].error > 10 * _ROUNDING), key=lambda entry: -entry[0].error)
    return [float(np.rint(user.scene_times(np.array(fit.error_frame)))) for fit, user in fits]


class _Conversions(Proposal):
    def __init__(
        self, conversions: list[Conversion], edits: Edits, frames: Array, index: FileIndex, fitter: Fitter
    ) -> None:
        self._by_target = {conversion.target: conversion for conversion in conversions}
        self._edits, self._frames, self._index, self._fitter = edits, frames, index, fitter
        self._dependants = Dependants(index)
        self.own_limit = fitter.options.radians + _ROUNDING

    @property
    def is_stand_in(self) -> bool:  # type: ignore[override]
        return self._fitter.has_tightened and self._fitter.options.keys != "FITTED"

    def targets(self) -> list[Target]:
        return [target for target, conversion in self._by_target.items() if conversion.is_active]

    def write(self, box: Sandbox, targets: Sequence[Target]) -> None:
        conversions = [self._by_target[target] for target in targets]
        is_whole = len(conversions) == len(self._by_target) and not self._fitter.has_tightened
        edits = self._edits if is_whole else Edits(conversions, self._index, playing_only=True)
        with box.writer() as journal:
            write_to_sandbox(journal, box, conversions, edits.all, self._frames)
        box.spoil([(c.target, old, new) for c in conversions if not c.revives for old, new in c.renames])

    def tighten(self, targets: Sequence[Target]) -> bool:
        return self._fitter.tighten(self._by_target[target] for target in targets)

    def relax(self) -> None:
        self._fitter.relax()

    def excused(self, before: Recording, after: Recording) -> dict[Target, Array]:
        masks = {target: self._unpromised(self._by_target[target]) for target in self.targets()}
        return {target: mask for target, mask in masks.items() if mask.any()}

    def _unpromised(self, conversion: Conversion) -> Array:
        """Frames between samples, beyond the range that is kept, or of motion that is being brought back."""
        mask = np.full(len(self._frames), conversion.revives)
        for user, curves in conversion.playing():
            if user.in_stack and curves.track and curves.fit:
                times, (first, last) = user.action_times(self._frames), curves.fit.kept
                mask |= (times < (-np.inf if first is None else first)) | (times > (np.inf if last is None else last))
                mask |= not _blends(conversion) and curves.track.is_dense_at(times)
        return mask

    def take_back(self, target: Target, movement: Movement) -> None:
        conversion, moved = self._by_target[target], {ref.curve for ref in movement.drivers}
        counting = [ref for ref in self._dependants.automatic_variables(target) if ref.curve in moved]
        if movement.is_own:
            conversion.refuse("nla_blending", f"Its NLA strips would blend differently, {movement.amount}.")
        elif counting:
            conversion.refuse("driver_counts_turns", f"Angles beyond half a turn are read by {counting[0]}: {movement}")
        elif cause := self._dependants.order_suspect(conversion):
            conversion.refuse("constraint_needs_order", f"{cause} {movement}")
        elif any(
            not ref.curve.driver.is_simple_expression and ref.curve.driver.type == "SCRIPTED"
            for ref in movement.drivers
        ):
            conversion.refuse("driver_reads_rotation", f"A Python driver reads its rotation: {movement}")
        else:
            conversion.refuse("scene_differs", f"In the new mode, {movement}")

    def warn(self, target: Target, code: str, cause: str) -> None:
        self._by_target[target].warn(code, cause)
