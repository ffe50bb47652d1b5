"""Turns fitted curves into ones that edit like hand-set keys."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import FCurve

from ..blender import compat
from ..blender.channelbag import Channelbag
from ..blender.handles import automatic_handles
from ..blender.journal import Journal
from ..blender.pose import refresh
from ..blender.read import AUTO_CLAMPED, by_channel, numbers, read_channels
from ..blender.results import result_for
from ..blender.target import Target
from ..core.arrays import Array
from ..core.curves import Track
from ..core.fitting.automatic import AutomaticHandles
from ..core.loosen import Loosened, loosened, worst_difference
from ..index.file import FileIndex
from ..options import DEFAULT_TOLERANCE
from ..reasons import linked_action_skip
from ..report import ActionResult, Report, TargetResult
from ..steps import Steps


@dataclass(frozen=True, eq=False)
class _Rework:
    channelbag: Channelbag
    curves: dict[int, FCurve]
    channels: list[Loosened]
    row: ActionResult


def loosen(targets: list[Target]) -> Steps[Report]:
    index, rows, reworks = FileIndex(), [], {}
    with automatic_handles() as handles:
        for done, target in enumerate(targets):
            yield 0.9 * done / len(targets)
            own = _plan(target, index, handles)
            rows.append(_result(target, list(own.values()), index))
            reworks.update({} if rows[-1].skip else own)
    players = {user for rework in reworks.values() for user in index.references.users[rework.channelbag.action]}
    yield 1
    with Journal() as journal:
        _write(journal, list(reworks.values()))
    refresh(players)
    return Report(tuple(rows), DEFAULT_TOLERANCE)


def _plan(target: Target, index: FileIndex, handles: AutomaticHandles) -> dict[tuple[Channelbag, str], _Rework]:
    found = {}
    for channelbag in dict.fromkeys(user.channelbag for user in index.actions.of(target)):
        for name in filter(None, target.properties(target.mode)):
            rest = getattr(target.struct, name)
            curves = by_channel(
                (c for c in channelbag.curves(target.prefix, name) if len(c.keyframe_points)), len(rest)
            )
            track = Track(target.mode, read_channels(curves, rest))
            if all(curve.marks is None for curve in track.curves):
                continue
            channels = loosened(track, handles)
            if all(channels[i].keep.all() and _is_automatic(curve) for i, curve in curves.items()):
                continue
            after = replace(track, curves=tuple(channel.curve for channel in channels))
            error, frame = worst_difference(track, after)
            counts = len(track.key_times()), len(after.key_times())
            row = ActionResult(channelbag.action.name, channelbag.slot_name, name, *counts, math.degrees(error), frame)
            found[channelbag, target.prefix + name] = _Rework(channelbag, curves, channels, row)
    return found


def _is_automatic(curve: FCurve) -> bool:
    return all(
        (numbers(curve.keyframe_points, f"handle_{side}_type") == AUTO_CLAMPED).all() for side in ("left", "right")
    )


def _result(target: Target, reworks: list[_Rework], index: FileIndex) -> TargetResult:
    for action in (rework.channelbag.action for rework in reworks):
        if not index.rights.to_action(action):
            return result_for(target, "skipped", skip=linked_action_skip(action.name))
    return result_for(target, "loosened" if reworks else "unchanged", actions=tuple(rework.row for rework in reworks))


def _write(journal: Journal, reworks: list[_Rework]) -> None:
    for rework in reworks:
        for channel, curve in rework.curves.items():
            found = rework.channels[channel]
            journal.finish_with(partial(_rework, curve, found.keep, found.curve.interpolation))
        journal.finish_with(rework.channelbag.action.update_tag)


def _rework(curve: FCurve, keep: Array, interpolation: Array) -> None:
    keys: Any = curve.keyframe_points
    for place in np.flatnonzero(~keep)[::-1].tolist():
        keys.remove(keys[place], fast=True)
    keys.foreach_set("interpolation", interpolation)
    for side in ("left", "right"):
        keys.foreach_set(f"handle_{side}_type", np.full(len(keys), AUTO_CLAMPED))
    compat.recalculate_handles(curve)
