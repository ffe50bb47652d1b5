"""Thins dense keys, with the error measured as a distance in the world."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Action

from ...blender import compat
from ...blender.journal import Journal
from ...blender.pose import refresh
from ...blender.results import result_for
from ...blender.target import Target
from ...blender.write import rewrite
from ...core.arrays import Array
from ...core.fitting import fit_samples
from ...core.fitting.samples import values_of
from ...grouping import grouped
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...options import Options
from ...reasons import IN_TWEAK_MODE, LINKED, skip
from ...report import Distance, Report, Skip, TargetResult
from ...steps import Steps, stage
from ..common.change import Locate, itself
from ..common.results import action_result
from ..common.verify import Replay
from .budget import LOCAL_ROUNDS, Budget
from .channels import Property, read_properties
from .forecast import Forecast
from .points import Points

_DEFAULT_SHARE = 1e-3  # Of the rig's size.
_MAX_ROUNDS = 32
_FORECAST_AIM = 0.995  # Of the distance; the rest is for rounding.
_WATCHED = 0.75  # Of the distance. Between full plays, only frames this close to it are played.


def reduce(targets: list[Target], distance: float | None, turn: Options | None) -> Steps[Report]:
    index = FileIndex()
    notes: dict[Target, list[str]] = {target: [] for target in targets}
    skips = {target: found for target in targets if (found := _obstacle(target, index))}
    active = {obj: user for obj, users in index.actions.by_object.items() for user in users if user.kind == "active"}
    keyed = (target for target in targets if target not in skips and target.obj in active)
    properties = [found for target in keyed for found in read_properties(target, active[target.obj], notes[target])]
    worst, names = None, {}
    if properties:
        worst = yield from stage(_thin(properties, index, distance, turn), 0, 0.95)
        if worst.distance > worst.limit:
            reason = f'"{worst.bone or worst.object}" would stray by {worst.distance:.3g} at frame {worst.frame:g}.'
            skips |= {found.target: skip("distance_not_met", reason) for found in properties}
            properties, worst = [], None
        with Journal() as journal:
            names = _write_lasting(journal, properties)
            yield 1
        refresh({found.target.obj for found in properties})
    by_target = grouped((found for found in properties if found.keys), lambda found: found.target)
    rows = tuple(
        _result(target, by_target.get(target, []), names, skips.get(target), notes[target]) for target in targets
    )
    # Without a bound on each rotation, none is over it.
    return Report(rows, turn.tolerance if turn else 180.0, worst_distance=worst)


def _obstacle(target: Target, index: FileIndex) -> Skip | None:
    data = target.obj.animation_data
    if not data or not data.action:
        return None
    if not index.rights.to_data(target.obj):
        return LINKED
    return IN_TWEAK_MODE if data.use_tweak_mode else None


def _thin(
    properties: list[Property], index: FileIndex, distance: float | None, turn: Options | None
) -> Steps[Distance]:
    replay = Replay(index, [found.target for found in properties], 0)
    points, frames = Points(replay.objects), _frames(properties)
    budget = Budget(properties, points, index.inputs)
    with replay.sandbox() as box:
        before = yield from stage(points.play(box, frames), 0, 0.25)
    limit = distance or _DEFAULT_SHARE * budget.size(before.world)
    budget.share_out(before.world, limit, turn.radians if turn else None)
    _fit(properties)
    forecast = Forecast(properties, points, before, frames)
    for attempt in range(LOCAL_ROUNDS):
        yield 0.5 + 0.2 * attempt / LOCAL_ROUNDS
        excess = points.distances(before.world, forecast.world()) / (_FORECAST_AIM * limit)
        if excess.max() <= 1:
            break
        _fit(budget.tighten(frames, excess, attempt), effort=0)
    distances, rows, done = np.zeros_like(excess), np.arange(len(frames)), 0.7
    for attempt in range(_MAX_ROUNDS + 1):
        with replay.sandbox(lambda box: _write(box.writer(), properties, box.twin)) as box:
            after = yield from stage(points.play(box, frames[rows]), done, done := (done + 1) / 2)
        distances[:, rows] = points.distances(before.world[..., rows], after.world)
        holds = distances.max() <= limit
        if (holds and len(rows) == len(frames)) or attempt == _MAX_ROUNDS:
            break
        _fit(budget.tighten(frames, distances / limit, attempt), effort=0)
        is_last = holds or attempt + 1 == _MAX_ROUNDS
        rows = np.flatnonzero(is_last | (distances.max(axis=0) > _WATCHED * limit))
    column, row = np.unravel_index(distances.argmax(), distances.shape)
    target = points.targets[column]
    return Distance(float(distances[column, row]), limit, target.obj.name, target.bone_name, float(frames[row]))


def _frames(properties: list[Property]) -> Array:
    """Those of the keys; with a loop, the scene's too."""
    frames = [np.unique(np.concatenate([found.samples.times for found in properties]))]
    if any(found.samples.loops for found in properties):
        frames.append(np.arange(bpy.context.scene.frame_start, bpy.context.scene.frame_end + 1.0))
    return np.unique(np.concatenate(frames))


def _fit(properties: list[Property], **effort: int) -> None:
    for found, fit in zip(properties, fit_samples([found.samples for found in properties], **effort), strict=True):
        found.fit, found.fitted_values = fit, values_of(found.samples, fit.keys)


def _write(journal: Journal, properties: list[Property], locate: Locate = itself) -> dict[ActionUser, Action]:
    """Returns the copy that each user gets. Objects that share a slot get a copy each, as their keys may differ."""
    copies = {}
    taken: dict[object, Action] = {}  # By action, and by the slots that are written already.
    for user, own in grouped((found for found in properties if found.keys), lambda found: found.user).items():
        old = user.channelbag
        if old in taken or old.action not in taken:
            taken[old.action] = journal.adopt(old.action.copy())
        copy = copies[user] = taken[old] = taken[old.action]
        slot = compat.same_slot(copy, old.slot)
        counterpart = dict(zip(old.channels.fcurves, compat.channels_of(copy, slot).fcurves, strict=True))
        for found in own:
            for channel, curve in found.live.items():
                rewrite(counterpart[curve], found.keys, channel)
        journal.assign(locate(user.struct), copy, slot)
    return copies


def _write_lasting(journal: Journal, properties: list[Property]) -> dict[ActionUser, str]:
    copies = _write(journal, properties)
    for copy, old in {copy: user.channelbag.action for user, copy in copies.items()}.items():
        copy.name = f"{old.name.removesuffix(' Reduced')} Reduced"
        if not old.library:
            journal.set(old, "use_fake_user", True)
    return {user: copy.name for user, copy in copies.items()}


def _result(
    target: Target, own: list[Property], names: dict[ActionUser, str], skipped: Skip | None, notes: list[str]
) -> TargetResult:
    if skipped:
        return result_for(target, "skipped", skip=skipped)
    rows = []
    for found in own:
        old = found.user.channelbag
        # The error of a location or a scale is no angle; the report's distance covers it.
        fit = replace(found.fit, keys_before=found.keys_before, error=found.fit.error if found.samples.mode else 0)
        rows.append(action_result(fit, names[found.user], old.slot_name, found.name, old.action.name))
    return result_for(target, "reduced" if rows else "unchanged", actions=tuple(rows), notes=tuple(notes))
